"""The `folded` core: one clock, one multiplier, one divider."""

from dataclasses import replace
from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Member, Out

from unhum.anf_rls.fixed.machine import ONE, Kind, Role, Word
from unhum.anf_rls.fixed.program import AnfRlsProgram
from unhum.anf_rls.fixed.words import CLEANED_FRACTION
from unhum_rtl.anf_rls.core import AnfRlsCore, Probe, described
from unhum_rtl.anf_rls.microcode import Microcode
from unhum_rtl.anf_rls.watchdog import DIFFERENCE, Watchdog
from unhum_rtl.blocks import arithmetic
from unhum_rtl.blocks.arithmetic import DIVISION_STEPS, PRODUCT, WORD, named
from unhum_rtl.blocks.notes import Notes
from unhum_rtl.blocks.pipeline import held
from unhum_rtl.blocks.rom import rom

_RESTART_TIMING = """ A sample that restarts the
core, as the first does, is quicker and passes unchanged."""
_ACTIVITY_SAMPLES = 12  # every sample runs the same microcode, so a few give its mean power
_MICROCODE = (
    "The microcode. A word starts the operation beside it, and finishes the one above. Numbers in "
    "brackets are the paper's equations."
)
_SIGNALS = {
    "counter": "The address of `op`",
    "op": "The present word of microcode. An address with its top bit set is a port or a constant",
    "a_then_c": "Operand a while multiplying, and c after",
    "product": "a·b; in a division the sign, the remainder and the quotient so far",
    "steps_left": "Of a division",
    "wide": "The product at the target's binary point, over its rounding bit",
    "total": "c ± the rounded product, before it saturates",
    "result": "Of the operation that is finishing",
}


class Folded(AnfRlsCore):
    """Steps through the program, with every register in one small RAM.

    An operation takes two cycles. In `fetch`, a and b are read while the previous operation is
    rounded and written. In `multiply`, their product is formed while c is read. A division then
    works on the product in place. If `tunable`, each rate is a port, taken with the sample.
    With `ahead`, constants are looked up a clock early, which is faster and takes two registers.
    """

    name, number = "folded", 0
    fits_tiny_tapeout = True
    timing_text = AnfRlsCore.timing_text + _RESTART_TIMING
    harness = "folded.v", "folded.cpp"

    def __init__(self, program: AnfRlsProgram, tunable: bool = False, ahead: bool = False) -> None:
        self._ahead = ahead
        self._tuned = program.tunable if tunable else {}
        self._code = Microcode(program, list(self._tuned))
        super().__init__(program)

    def _ports(self) -> dict[str, Member]:
        stream = {"in_valid": In(1), "in_ready": Out(1), "out_ready": In(1)}
        rates = {rate.name: In(rate.bits) for rate in self._tuned.values()}
        return stream | rates | super()._ports()

    @property
    def latency(self) -> int:
        """A restart takes fewer."""
        operations = self.program.operations
        divisions = sum(op.kind == Kind.DIVIDE for op in operations)
        return 2 * len(operations) + (1 + DIVISION_STEPS) * divisions + 1

    @property
    def clocks_per_frame(self) -> int:
        return self.latency + 2

    @property
    def activity_samples(self) -> int:
        return _ACTIVITY_SAMPLES

    def tunable(self) -> "Folded":
        return Folded(self.program, tunable=True)

    def fitted(self, clock_hz: float, may_grow: bool, large_ram: str) -> "Folded":
        return Folded(self.program, ahead=True)

    @property
    def notes(self) -> Notes:
        cells = self._code.cells
        state = [f"  {cells[w]:2}: {w.name}: {described(w)}" for w in self.program.state]
        ram = ["The registers, and after them the temporaries, which share cells.", *state]
        return replace(
            super().notes,
            signals={**super().notes.signals, **_SIGNALS, "ram": "\n".join(ram)},
            codes={"op.kind": {kind.value: f"kind_{kind.name}" for kind in Kind}},
        )

    def probe(self, word: Word) -> Probe:
        return Probe(f"ram[{self._code.cells[word]}]")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        code, program = self._code, self.program
        m.submodules.watchdog = watchdog = Watchdog(program.design.flat_samples)
        m.submodules.ram = ram = Memory(shape=WORD, depth=code.depth, init=[])
        write = ram.write_port()

        take = named(m, self.in_valid & self.in_ready, "take")
        m.d.comb += [
            watchdog.sample.eq(self.in_sample),
            watchdog.hold.eq(self.hold),
            watchdog.advance.eq(take),
        ]
        difference = Signal(DIFFERENCE, reset_less=True)
        holding = Signal(reset_less=True)
        bypassing = Signal(reset_less=True)
        with m.If(take):
            m.d.sync += [
                difference.eq(watchdog.difference),
                holding.eq(self.hold),
                bypassing.eq(self.bypass | watchdog.restart),
                self.out_sample.eq(self.in_sample),
                self.out_saturated.eq(self.out_saturated | watchdog.railed),
            ]

        inputs = {
            code.ports[program.sample]: watchdog.previous,
            code.ports[program.difference]: difference,
        }
        inputs |= {
            code.ports[word]: held(m, getattr(self, rate.name), f"{rate.name}_taken", take)
            for word, rate in self._tuned.items()
        }

        def operand(name: str, fields: str, address: Value, enable: Value) -> Signal:
            """The word at `address`, from the next cycle on."""
            at = Signal(code.address_bits, reset_less=True, name=f"{name}_address")
            following = named(m, Mux(enable, address, at), f"{name}_following")
            m.d.sync += at.eq(following)
            read = ram.read_port(transparent_for=[write])
            m.d.comb += read.addr.eq(following)
            read_here = code.reads(fields)
            table = {place: n for n, place in code.constants.items() if place in read_here}
            sought = following if self._ahead else at
            special = rom(m, f"{name}_constant", sought, table, WORD, _constants(program, table))
            for place, value in inputs.items():
                if place in read_here:
                    special = Mux(sought == place, value, special)
            if self._ahead:
                special = held(m, special, f"{name}_special")
            return named(m, Mux(at[-1], special, read.data), name)

        op = Signal(code.layout, reset_less=True)
        fetch, multiply, advance = (Signal(name=n) for n in ("fetch", "multiply", "advance"))
        self._sequence(m, op, advance, watchdog.restart)
        a = c = operand("a_then_c", "ac", Mux(fetch, op.a, op.c), fetch | multiply)
        b = operand("b", "b", op.b, fetch)

        product = Signal(PRODUCT, reset_less=True)
        a_negative = Signal(reset_less=True)
        steps_left = Signal(range(DIVISION_STEPS))
        divided = arithmetic.division_step(m, product, c, first=True)
        with m.FSM():
            with m.State("idle"):
                m.d.comb += self.in_ready.eq(1)
                with m.If(self.in_valid):
                    m.next = "fetch"
            with m.State("fetch"):
                m.d.comb += fetch.eq(1)
                with m.If(op.last):
                    m.next = "offer"
                with m.Else():
                    m.next = "multiply"
            with m.State("multiply"):
                m.d.comb += multiply.eq(1)
                m.d.sync += [product.eq(a * Mux(op.scales, ONE.initial, b)), a_negative.eq(a < 0)]
                with m.If(op.divides):
                    m.next = "magnitude"
                with m.Else():
                    m.d.comb += advance.eq(1)
                    m.next = "fetch"
            with m.State("magnitude"):
                m.d.sync += product.eq(arithmetic.division_start(product))
                m.d.sync += steps_left.eq(DIVISION_STEPS - 1)
                m.next = "divide"
            with m.State("divide"):
                m.d.sync += [product.eq(divided), steps_left.eq(steps_left - 1)]
                with m.If(steps_left == 0):
                    m.d.comb += advance.eq(1)
                    m.next = "fetch"
            with m.State("offer"):
                m.d.comb += self.out_valid.eq(1)
                with m.If(self.out_ready):
                    m.next = "idle"

        result, saturated = _finish(m, op, product, a_negative, b, c)
        m.d.comb += [write.addr.eq(op.target), write.data.eq(result)]
        with m.If(fetch & op.writes & ~(op.adapts & holding)):
            m.d.comb += write.en.eq(~op.target[-1])
            with m.If(saturated & ~op.limits):
                m.d.sync += self.out_saturated.eq(1)
            with m.If((op.target == code.ports[program.cleaned]) & ~bypassing):
                m.d.sync += self.out_sample.eq(result[CLEANED_FRACTION:])
            with m.If(op.target == code.ports[program.hertz]):
                m.d.sync += self.out_frequency.eq(result)
        return m

    def _sequence(self, m: Module, op: Any, advance: Value, restart: Value) -> None:
        """Load `op` with a sample's first instruction while idle, and the next on `advance`."""
        code, idle = self._code, self.in_ready
        counter = Signal(range(len(code.instructions)), reset_less=True)
        following = Signal.like(counter)
        m.d.comb += following.eq(Mux(idle, Mux(restart, 0, code.restart_length), counter + 1))
        table = dict(enumerate(code.instructions))
        fields = ", ".join(f"{name} ({field.width})" for name, field in code.layout)
        about = f"{_MICROCODE}\nFrom bit 0: {fields}."
        notes = Notes(about, words=dict(enumerate(code.listing)))
        instruction = rom(m, "instruction", following, table, code.layout.size, notes)
        with m.If(idle | advance):
            m.d.sync += [counter.eq(following), op.eq(instruction)]


def _constants(program: AnfRlsProgram, table: dict[int, int]) -> Notes:
    def names(value: int) -> str:
        fixed = (w for w in program.words if w.role in (Role.CONSTANT, Role.STATE))
        return ", ".join(w.name for w in fixed if w.initial == value) if value else "zero"

    about = "Constants and the registers' values at a restart, by an operand's address."
    return Notes(about, words={place: names(value) for place, value in table.items()})


def _finish(
    m: Module, op: Any, product: Value, a_negative: Value, b: Value, c: Value
) -> tuple[Signal, Signal]:
    """An operation's result, and whether it saturated."""
    shift = named(m, (op.shift - Mux(op.kind == Kind.SCALE, b, 0))[: len(op.shift)], "shift")
    total, clipped = arithmetic.accumulate(m, c, product, shift, op.negate)
    result = Signal(WORD)
    saturated = Signal()
    with m.Switch(op.kind):
        with m.Case(Kind.MULTIPLY, Kind.SCALE):
            m.d.comb += [result.eq(total), saturated.eq(clipped)]
        with m.Case(Kind.DIVIDE):
            m.d.comb += result.eq(arithmetic.division_result(product, c))
        with m.Default():
            takes_b = Mux(op.kind == Kind.SELECT, a_negative, (b < c) ^ (op.kind == Kind.MAXIMUM))
            m.d.comb += result.eq(Mux(takes_b, b, c))
    return result, saturated
