"""The sample path: subtract the hum, high-pass the error, correlate it, and apply the wide notch.

A line's real and imaginary parts are terms. A parallel design has a column of multipliers and
memories for each term; the other kind has one column, and takes the terms in turns.
"""

import math
from collections.abc import Callable
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.wiring import Component, In, Out
from amaranth.utils import ceil_log2

from unhum.track.fixed import design as d
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.words import GAIN_BITS, Port
from unhum_rtl.array import engine
from unhum_rtl.blocks import ram
from unhum_rtl.blocks.arithmetic import named, saturate
from unhum_rtl.blocks.pipeline import flag, held
from unhum_rtl.blocks.ram import Ram

_SHIFT = d.REFERENCE_SHIFT + d.WEIGHT_FRACTION


def result_layout(design: ArrayDesign) -> data.StructLayout:
    return data.StructLayout(
        {"sample": signed(design.bits), "first": 1, "stray": 1, "saturated": 1}
    )


class SamplePath(Component):
    """Subtracts the hum from each sample, and sums what is left for the engine.

    It never stalls. `take` may come every `turns` clocks, and `gives` follows by `delay`.
    """

    def __init__(self, design: ArrayDesign, style: str = "", rates: int = 0) -> None:
        self._design, self._style, terms = design, style, 2 * design.harmonics
        self._columns = terms if design.parallel else 1
        self.turns = terms // self._columns
        self._summed = 4 + design.parallel  # clocks from `take` to the first term's subtraction
        self._cleaned = self._summed + self.turns  # and to the last term's
        self.delay = self._cleaned + d.NOTCH_CLOCKS
        self._pulses: list[Value] = []
        super().__init__(
            dict.fromkeys(("take", "first", "stray", "bypass", "hold", "bank"), In(1))
            | {"sample": In(signed(design.bits)), "channel": In(range(design.channels))}
            | {"gives": Out(1), "result": Out(result_layout(design)), "busy": Out(1)}
            | {"loads": In(1), "load_bank": In(1), "load_term": In(range(terms))}
            | {"reference": In(signed(d.REFERENCE_BITS)), "bus": In(engine.bus(design))}
            | {"rates": In(data.ArrayLayout(GAIN_BITS, rates))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, bus, end = self._design, self.bus, self._cleaned
        self._pulses = pulses = [self.take]
        for clock in range(1, end + 3 + self.turns):
            pulses.append(flag(m, pulses[-1], f"pulse{clock}"))
        m.d.comb += self.busy.eq(Cat(pulses[1:]).any())

        pointer = Signal(range(design.channels), reset_less=True)
        with m.If(bus.write & (bus.port == Port.CHANNEL)):
            m.d.sync += pointer.eq(bus.value[0])
        self._pointer, self._access = (
            pointer,
            named(m, (bus.read | bus.write) & (bus.port < Port.HARMONIC), "access"),
        )
        self._asks = self._access & bus.read
        where = data.StructLayout({"channel": len(pointer), "bank": 1, "stray": 1})
        at = self._carrier(m, "where", Cat(self.channel, self.bank, self.stray), 0)
        self._where: Callable[[int], Any] = lambda clock: where(at(clock))
        sample = self._carrier(m, "sample", self.sample, 0)
        first, bypass, hold = (
            self._carrier(m, n, getattr(self, n), 0) for n in ("first", "bypass", "hold")
        )

        weights, hum = self._synthesise(m)
        pad = d.SAMPLE_BITS - design.bits
        start = Cat(Const(1 << pad + _SHIFT - 1, pad + _SHIFT), sample(self._summed)).as_signed()
        total = Signal(
            signed(d.SAMPLE_BITS + _SHIFT + ceil_log2(2 * design.harmonics + 2)), reset_less=True
        )
        m.d.sync += total.eq(Mux(pulses[self._summed] | design.parallel, start, total) - hum)

        error, clipped = saturate(m, total[_SHIFT:].as_signed(), d.SAMPLE_BITS)
        unfiltered = self._carrier(m, "error", error, end)
        filtered, band = self._high_pass(m, unfiltered(end + 1))
        octets = Cat(Const(0, pad), sample(end + 2))
        digest = octets[: d.HASH_BITS] ^ octets[d.HASH_BITS : -d.HASH_BITS] ^ octets[-d.HASH_BITS :]
        block, notch, depth = self._watch(m, band, digest, hold(end + 2))
        self._answer(m, weights, self._correlate(m, filtered), block, notch)

        late = self._carrier(m, "late_band", band, end + 2)(self.delay)
        notched = named(
            m, unfiltered(self.delay) - _scaled(m, late, depth, d.DEPTH_SHIFT), "notched"
        )
        result, clipped_again = saturate(m, notched, d.SAMPLE_BITS)
        x, stray = sample(self.delay), self._where(self.delay).stray
        railed = (x == -(1 << design.bits - 1)) | (x == (1 << design.bits - 1) - 1)
        clipped = self._carrier(m, "clipped", clipped, end)(self.delay) | clipped_again
        m.d.comb += [
            self.gives.eq(pulses[self.delay]),
            self.result.sample.eq(Mux(stray | bypass(self.delay), x, result[pad:])),
            self.result.first.eq(first(self.delay)),
            self.result.stray.eq(stray),
            self.result.saturated.eq(~stray & (railed | clipped)),
        ]
        return m

    def _carrier(self, m: Module, name: str, value: Value, born: int) -> Any:
        """A function that gives a sample's `value` at a later clock. A register serves `turns`."""
        chain = [value]

        def at(clock: int) -> Value:
            for link in range(len(chain), math.ceil((clock - born) / self.turns) + 1):
                enable = self._pulses[born + (link - 1) * self.turns] if self.turns > 1 else 1
                chain.append(held(m, chain[-1], f"{name}{link}", enable))
            return chain[math.ceil((clock - born) / self.turns)]

        return at

    def _terms(self, m: Module, name: str, clock: int) -> tuple[Signal, Any]:
        """From `clock` on: the term of this turn, and the sample's place."""
        turn = Signal(range(self.turns), name=f"{name}_turn", reset_less=True)
        m.d.sync += turn.eq(Mux(self._pulses[clock - 1], 0, turn + 1))
        if (clock - 1) % self.turns == 0:
            return turn, self._where(clock)
        place = self._where(clock - 1)
        return turn, place.shape()(
            held(m, place.as_value(), f"{name}_place", self._pulses[clock - 1])
        )

    def _during(self, clock: int) -> Value:
        """Whether a sample has one of its turns, which begin at `clock`."""
        return Cat(self._pulses[clock : clock + self.turns]).any()

    def _references(self, m: Module, name: str, address: Value, clock: int) -> list[Value]:
        """Two banks: the oscillator fills one while a frame uses the other."""
        found, enable = [], named(m, self._during(clock), f"{name}_enable")
        for column in range(self._columns):
            bank = ram.add(m, f"{name}{column}", Ram(d.REFERENCE_BITS, 2 * self.turns))
            mine = self.load_term == column if self._design.parallel else 1
            m.d.comb += [
                bank.read.eq(enable),
                bank.read_address.eq(address),
                bank.write_address.eq(Cat(self.load_bank, self.load_term)),
                bank.write.eq(self.loads & mine),
                bank.write_data.eq(self.reference),
            ]
            found.append(bank.read_data.as_signed())
        return found

    def _line_ram(self, width: int, **options: Any) -> Ram:
        return Ram(width, self._design.channels << ceil_log2(self.turns), **options)

    def _engine_address(self) -> Value:
        return (
            self._pointer
            if self._design.parallel
            else Cat(self.bus.port[0], self.bus.turn, self._pointer)
        )

    def _engine_writes(self, port: int, column: int) -> Value:
        if self._design.parallel:
            return self.bus.write & (self.bus.port == port + column % 2)
        return self.bus.write & (self.bus.port[1:] == port // 2)

    def _synthesise(self, m: Module) -> tuple[list[tuple[Value, Value]], Value]:
        """Each column's two words of weight; and the hum of this turn's terms."""
        turn, place = self._terms(m, "synthesis", 1)
        address = named(
            m, Mux(self._access, self._engine_address(), Cat(turn, place.channel)), "weight_address"
        )
        enable = named(m, self._during(1) | self._asks, "weight_enable")
        references = self._references(m, "synthesis", Cat(place.bank, turn), 1)
        weights, products = [], []
        for column, reference in enumerate(references):
            value = self.bus.value[column // 2]
            words = []
            for port, word in (
                (Port.COARSE, value[: d.COARSE_BITS]),
                (Port.FINE, value[: d.FINE_BITS]),
            ):
                store = ram.add(
                    m,
                    f"{port.name.lower()}{column}",
                    self._line_ram(len(word), single=True, style=self._style),
                )
                m.d.comb += [
                    store.read.eq(enable),
                    store.address.eq(address),
                    store.write_data.eq(word),
                    store.write.eq(self._engine_writes(port, column)),
                ]
                words.append(store.read_data)
            coarse, fine = words
            weight = (coarse.as_signed() << d.COARSE_SHIFT + d.WEIGHT_FRACTION) + fine[
                d.FINE_FRACTION - d.WEIGHT_FRACTION :
            ].as_signed()
            width = d.COARSE_BITS + d.COARSE_SHIFT + d.WEIGHT_FRACTION + 1
            used = held(m, weight[:width].as_signed(), f"weight{column}")
            products.append(
                held(m, used * held(m, reference, f"reference{column}"), f"product{column}")
            )
            weights.append((coarse, fine))
        if self._design.parallel:
            size = math.ceil(math.sqrt(self._columns))
            products = [
                held(m, _total(products[i : i + size]), f"partial{i}")
                for i in range(0, self._columns, size)
            ]
        return weights, _total(products)

    def _channel_ram(
        self, m: Module, name: str, clock: int, new: Value, port: int, given: Value | int = 0
    ) -> Value:
        """Read before `clock`, and written in it. The engine reads it, and writes `given`."""
        store = ram.add(m, name, Ram(len(new), self._design.channels))
        clears, place = (
            named(m, self.bus.write & (self.bus.port == port), "clears"),
            self._where(clock),
        )
        m.d.comb += [
            store.read.eq(named(m, self._pulses[clock - 1] | self._asks, f"{name}_enable")),
            store.read_address.eq(Mux(self._access, self._pointer, self._where(clock - 1).channel)),
            store.write_address.eq(Mux(clears, self._pointer, place.channel)),
            store.write.eq(clears | self._pulses[clock] & ~place.stray),
            store.write_data.eq(Mux(clears, given, new)),
        ]
        return store.read_data

    def _high_pass(self, m: Module, error: Value) -> tuple[Value, Value]:
        """Also the second section's new state, which is a band-pass."""
        (times, shift), clock, bits = (
            self._design.pole,
            self._cleaned + 1,
            self._design.section_bits,
        )
        layout = data.StructLayout({"level": signed(bits), "slope": signed(bits + 1)})
        new = Signal(layout, name="sections")
        old = layout(self._channel_ram(m, "high_pass", clock, new.as_value(), Port.HIGH_PASS))
        for section in ("level", "slope"):
            terms = [old[section] << bit for bit in range(times.bit_length()) if times >> bit & 1]
            level = named(m, _total(terms), f"times_{section}")[shift:].as_signed()
            error = named(m, error - level, f"less_{section}")
            m.d.comb += new[section].eq(old[section] + error)
        band = new["slope"][shift - d.BAND_SHIFT :].as_signed()
        filtered = named(m, error, "filtering")[: d.ERROR_BITS].as_signed()
        pulse = self._pulses[clock]
        return held(m, filtered, "filtered", pulse), held(m, band, "band", pulse)

    def _watch(self, m: Module, band: Value, digest: Value, hold: Value) -> tuple[Any, Any, Value]:
        """What the block is like, the wide notch's state, and its depth for this sample."""
        clock, bus = self._cleaned + 2, self.bus
        layout = data.StructLayout(
            {"digest": d.HASH_BITS} | dict.fromkeys(("seen", "moved", "held", "exceeded"), 1)
        )
        new = Signal(layout, name="block")
        old = layout(self._channel_ram(m, "block", clock, new.as_value(), Port.HEALTH))

        layout = data.StructLayout(
            {"level": d.LEVEL_BITS, "depth": d.DEPTH_BITS, "ready": 1, "tripped": 1}
        )
        writes_depth = bus.write & (bus.port == Port.DEPTH)
        next_depth = held(m, bus.value[0][: d.DEPTH_BITS], "next_depth", writes_depth)
        given = Cat(bus.value[0][: d.LEVEL_BITS], next_depth, bus.flag[0])
        after = Signal(layout, name="notch")
        notch = layout(self._channel_ram(m, "notch", clock, after.as_value(), Port.NOTCH, given))

        size = named(m, (band[:-1] ^ band[-1].replicate(len(band) - 1))[d.LEVEL_SHIFT :], "size")
        trips = notch.ready & (size > notch.level + notch.level[1:]) & ~new.held
        m.d.comb += [
            new.digest.eq(digest),
            new.seen.eq(1),
            new.moved.eq(old.moved | old.seen & (digest != old.digest)),
            new.held.eq(old.held | hold),
            new.exceeded.eq(old.exceeded | (size > notch.level)),
            after.eq(Cat(notch.level, notch.depth, notch.ready, notch.tripped | trips)),
        ]
        depth = Mux(new.held, 0, Mux(after.tripped, self._design.full_depth, notch.depth))
        return old, notch, held(m, depth, "depth")

    def _correlate(self, m: Module, error: Value) -> list[Value]:
        clock = self._cleaned + 1
        turn, place = self._terms(m, "correlation", clock)
        read = held(m, Cat(turn, place.channel), "sum_read")
        written = held(m, read, "sum_written")
        reads = flag(m, self._during(clock) & ~place.stray, "sum_reads")
        writes, enable = flag(m, reads, "sum_writes"), named(m, reads | self._asks, "sum_enable")
        reading = named(m, Mux(self._access, self._engine_address(), read), "sum_reading")
        writing = named(m, Mux(self._access, self._engine_address(), written), "sum_writing")
        sums = []
        for column, reference in enumerate(
            self._references(m, "correlation", Cat(place.bank, turn), clock)
        ):
            store = ram.add(m, f"sum{column}", self._line_ram(self._design.sum_bits))
            product = held(m, error * reference, f"term{column}")
            total = (
                store.read_data
                + product[d.REFERENCE_SHIFT :].as_signed()
                + product[d.REFERENCE_SHIFT - 1]
            )
            m.d.comb += [
                store.read.eq(enable),
                store.read_address.eq(reading),
                store.write_address.eq(writing),
                store.write.eq(writes | self._engine_writes(Port.SUM_HIGH, column)),
                store.write_data.eq(Mux(writes, total, 0)),
            ]
            sums.append(store.read_data)
        return sums

    def _answer(
        self,
        m: Module,
        weights: list[tuple[Value, Value]],
        sums: list[Value],
        block: Any,
        notch: Any,
    ) -> None:
        port, turn = held(m, self.bus.port[:4], "asked"), held(m, self.bus.turn, "asked_turn")
        half = self._design.sum_bits // 2
        for lane, answer in enumerate(self.bus.answer):
            columns = [(*weights[i], sums[i]) for i in range(self._columns)][
                2 * lane : 2 * lane + 2
            ]
            coarse, fine, total = (
                named(m, Mux(port[0], pair[-1], pair[0]), "part")
                for pair in zip(*columns, strict=True)
            )
            words: dict[int, Value] = {
                Port.COARSE: coarse.as_signed(),
                Port.FINE: fine.as_signed(),
                Port.SUM_HIGH: total[half:].as_signed(),
                Port.SUM_LOW: total[:half],
                Port.HIGH_PASS: block.exceeded,
                Port.NOTCH: notch.tripped,
                Port.HEALTH: Mux(block.held, 0, Mux(block.moved, 1, -1)),
            } | dict(enumerate(self.rates, Port.RATES))
            with m.Switch(port):
                for number, word in words.items():
                    with m.Case(*range(number, number + 1 + (number < Port.HIGH_PASS))):
                        m.d.comb += answer.eq(word)
                with m.Default():
                    m.d.comb += answer.eq(turn + lane + 1)


def _scaled(m: Module, value: Value, factor: Value, shift: int) -> Value:
    """value · factor >> shift, by adders: the iCE40 has no multiplier to spare."""
    rows = [Mux(bit, value, 0) << i for i, bit in enumerate(factor)]
    return named(m, _total(rows), "scaled")[shift:].as_signed()


def _total(terms: list[Value]) -> Value:
    half = len(terms) // 2
    return _total(terms[:half]) + _total(terms[half:]) if half else terms[0]
