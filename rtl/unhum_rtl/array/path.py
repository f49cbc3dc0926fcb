"""The sample path: subtract the hum, high-pass the error, and correlate it with the oscillator.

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
    """It never stalls. `take` may come every `turns` clocks, and `gives` follows by `delay`."""

    def __init__(self, design: ArrayDesign, style: str = "", rates: int = 0) -> None:
        self._design, self._style, terms = design, style, 2 * design.harmonics
        self._columns = terms if design.parallel else 1
        self.turns = terms // self._columns
        self._summed = 4 + design.parallel  # clocks from `take` to the first term's subtraction
        self.delay = self._summed + self.turns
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
        design, bus, end = self._design, self.bus, self.delay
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

        x, stray, whole = sample(end), self._where(end).stray, total[_SHIFT:].as_signed()
        error, clipped = saturate(m, whole, d.SAMPLE_BITS)
        railed = (x == -(1 << design.bits - 1)) | (x == (1 << design.bits - 1) - 1)
        m.d.comb += [
            self.gives.eq(pulses[end]),
            self.result.sample.eq(Mux(stray | bypass(end), x, error[pad:])),
            self.result.first.eq(first(end)),
            self.result.stray.eq(stray),
            self.result.saturated.eq(~stray & (railed | clipped)),
        ]

        filtered = self._high_pass(m, held(m, error, "unfiltered"))
        octets = Cat(Const(0, pad), x)
        digest = octets[: d.HASH_BITS] ^ octets[d.HASH_BITS : -d.HASH_BITS] ^ octets[-d.HASH_BITS :]
        block = self._watch(
            m, filtered, self._carrier(m, "digest", digest, end)(end + 2), hold(end + 2)
        )
        self._answer(m, weights, self._correlate(m, filtered), block)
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

    def _references(self, m: Module, name: str, address: Value) -> list[Value]:
        """Two banks: the oscillator fills one while a frame uses the other."""
        found = []
        for column in range(self._columns):
            bank = ram.add(m, f"{name}{column}", Ram(d.REFERENCE_BITS, 2 * self.turns))
            mine = self.load_term == column if self._design.parallel else 1
            m.d.comb += [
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
        weights, products = [], []
        for column, reference in enumerate(self._references(m, "synthesis", Cat(place.bank, turn))):
            value, gate = self.bus.value[column // 2], self.bus.flag[column // 2]
            words = []
            for port, word in (
                (Port.COARSE, Cat(value[: d.COARSE_BITS], gate)),
                (Port.FINE, value[: d.FINE_BITS]),
            ):
                store = ram.add(
                    m,
                    f"{port.name.lower()}{column}",
                    self._line_ram(len(word), single=True, style=self._style),
                )
                m.d.comb += [
                    store.address.eq(address),
                    store.write_data.eq(word),
                    store.write.eq(self._engine_writes(port, column)),
                ]
                words.append(store.read_data)
            coarse, fine = words
            weight = (coarse[:-1].as_signed() << d.COARSE_SHIFT + d.WEIGHT_FRACTION) + fine[
                d.FINE_FRACTION - d.WEIGHT_FRACTION :
            ].as_signed()
            width = d.COARSE_BITS + d.COARSE_SHIFT + d.WEIGHT_FRACTION + 1
            used = held(m, Mux(coarse[-1], weight, 0)[:width].as_signed(), f"weight{column}")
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

    def _channel_ram(self, m: Module, name: str, clock: int, new: Value, port: int) -> Value:
        """Read before `clock`, and written in it. The engine can read it, and clear it."""
        store = ram.add(m, name, Ram(len(new), self._design.channels))
        clears, place = (
            named(m, self.bus.write & (self.bus.port == port), "clears"),
            self._where(clock),
        )
        m.d.comb += [
            store.read_address.eq(Mux(self._access, self._pointer, self._where(clock - 1).channel)),
            store.write_address.eq(Mux(clears, self._pointer, place.channel)),
            store.write.eq(clears | self._pulses[clock] & ~place.stray),
            store.write_data.eq(Mux(clears, 0, new)),
        ]
        return store.read_data

    def _high_pass(self, m: Module, error: Value) -> Value:
        pole, clock = self._design.pole_shift, self.delay + 1
        layout = data.StructLayout(
            {"level": signed(d.SAMPLE_BITS + pole), "slope": signed(d.SAMPLE_BITS + 1 + pole)}
        )
        new = Signal(layout, name="sections")
        old = layout(self._channel_ram(m, "high_pass", clock, new.as_value(), Port.SIZE_LOW))
        for section in ("level", "slope"):
            error = named(m, error - old[section][pole:].as_signed(), f"less_{section}")
            m.d.comb += new[section].eq(old[section] + error)
        return held(m, error, "filtered", self._pulses[clock])

    def _watch(self, m: Module, error: Value, digest: Value, hold: Value) -> Any:
        layout = data.StructLayout(
            {
                "size": self._design.sum_bits - 1,
                "digest": d.HASH_BITS,
                "seen": 1,
                "moved": 1,
                "held": 1,
            }
        )
        new = Signal(layout, name="block")
        old = layout(self._channel_ram(m, "block", self.delay + 2, new.as_value(), Port.SIZE_HIGH))
        m.d.comb += [
            new["size"].eq(old["size"] + (error[:-1] ^ error[-1].replicate(len(error) - 1))),
            new.digest.eq(digest),
            new.seen.eq(1),
            new.moved.eq(old.moved | old.seen & (digest != old.digest)),
            new.held.eq(old.held | hold),
        ]
        return old

    def _correlate(self, m: Module, error: Value) -> list[Value]:
        clock = self.delay + 1
        turn, place = self._terms(m, "correlation", clock)
        read = held(m, Cat(turn, place.channel), "sum_read")
        written = held(m, read, "sum_written")
        live = Cat(self._pulses[clock : clock + self.turns]).any() & ~place.stray
        writes = flag(m, flag(m, live, "sum_reads"), "sum_writes")
        reading = named(m, Mux(self._access, self._engine_address(), read), "sum_reading")
        writing = named(m, Mux(self._access, self._engine_address(), written), "sum_writing")
        sums = []
        for column, reference in enumerate(
            self._references(m, "correlation", Cat(place.bank, turn))
        ):
            store = ram.add(m, f"sum{column}", self._line_ram(self._design.sum_bits))
            product = held(m, error * reference, f"term{column}")
            total = (
                store.read_data
                + product[d.REFERENCE_SHIFT :].as_signed()
                + product[d.REFERENCE_SHIFT - 1]
            )
            m.d.comb += [
                store.read_address.eq(reading),
                store.write_address.eq(writing),
                store.write.eq(writes | self._engine_writes(Port.SUM_HIGH, column)),
                store.write_data.eq(Mux(writes, total, 0)),
            ]
            sums.append(store.read_data)
        return sums

    def _answer(
        self, m: Module, weights: list[tuple[Value, Value]], sums: list[Value], block: Any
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
                Port.COARSE: coarse[:-1].as_signed(),
                Port.FINE: fine.as_signed(),
                Port.SUM_HIGH: total[half:].as_signed(),
                Port.SUM_LOW: total[:half],
                Port.OPEN: coarse[-1],
                Port.SIZE_HIGH: block["size"][half:],
                Port.SIZE_LOW: block["size"][:half],
                Port.HEALTH: Mux(block.held, 0, Mux(block.moved, 1, -1)),
            } | dict(enumerate(self.rates, Port.RATES))
            with m.Switch(port):
                for number, word in words.items():
                    with m.Case(*range(number, number + 1 + (number < Port.OPEN))):
                        m.d.comb += answer.eq(word)
                with m.Default():
                    m.d.comb += answer.eq(turn + lane + 1)


def _total(terms: list[Value]) -> Value:
    half = len(terms) // 2
    return _total(terms[:half]) + _total(terms[half:]) if half else terms[0]
