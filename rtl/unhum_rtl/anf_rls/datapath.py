"""Lays a unit of the program out as logic, for the `multiclock` core."""

from collections.abc import Mapping, Sequence
from typing import Any

from amaranth import Cat, Const, Elaboratable, Module, Mux, Signal, Value, signed

from unhum.anf_rls.fixed.machine import ONE, Kind, Operation, Role, Word
from unhum.anf_rls.fixed.program import Unit
from unhum_rtl.anf_rls.core import described
from unhum_rtl.blocks import arithmetic
from unhum_rtl.blocks.arithmetic import PRODUCT, WORD, named
from unhum_rtl.blocks.notes import Notes


def sources(unit: Unit, index: int) -> list[Word]:
    """The words whose values a pass takes from outside itself."""
    written: set[Word] = set()
    found: list[Word] = []
    for op in unit.bound(index):
        found += [w for w in (op.a, op.b, op.c, *[op.target] * op.adapts) if w not in written]
        written.add(op.target)
    return found


class Datapath(Elaboratable):
    """One copy of a unit's logic. Each edge of the `sync` clock finishes one of its passes.

    Args:
        unit: The operations, and the words that each pass binds them to.
        wires: The present value of each word that the unit reads, constants apart.
        registers: Where each word that has to outlive a pass is stored.
    """

    def __init__(
        self, unit: Unit, wires: Mapping[Word, Value], registers: Mapping[Word, Signal]
    ) -> None:
        self._unit, self._wires = unit, wires
        targets = (op.target for i in range(len(unit.passes)) for op in unit.bound(i))
        self._registers = {word: registers[word] for word in targets if word in registers}
        self.hold = Signal()
        self.restart = Signal()
        self.saturating = Signal()  # in the pass that the next edge finishes
        # What the next edge stores.
        self.next = {word: Signal(WORD, name=f"{word.name}_next") for word in self._registers}

    @property
    def notes(self) -> Notes:
        unit = self._unit
        bound = [op for i in range(len(unit.passes)) for op in unit.bound(i)]
        words = (w for op in (*unit.operations, *bound) for w in (op.target, op.a, op.b, op.c))
        signals = {word.name: described(word) for word in words}
        signals |= {_step(op, i): str(op) for i, op in enumerate(unit.operations)}
        signals["turn"] = "The pass that the next edge finishes"
        listing = "".join(f"\n  {i:2}: {op}" for i, op in enumerate(unit.operations))
        return Notes(f"{unit.about} Its steps:{listing}", signals)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        passes = self._unit.passes
        turn = Signal(range(max(len(passes), 2)))
        m.d.sync += turn.eq(Mux(turn == len(passes) - 1, 0, turn + 1))
        values: dict[Word, Value] = {}

        def read(word: Word) -> Value:
            if word not in values:
                choices = [self._outside(names.get(word, word)) for names in passes]
                bound = word in passes[0] and len(passes) > 1
                values[word] = named(m, _pick(turn, choices), word.name) if bound else choices[0]
            return values[word]

        flags = []
        for step, op in enumerate(self._unit.operations):
            result, saturated = _lay_out(m, op, read(op.a), read(op.b), read(op.c))
            if op.adapts:
                result, saturated = Mux(self.hold, read(op.target), result), saturated & ~self.hold
            values[op.target] = named(m, result, _step(op, step))
            flags += [] if op.limits else [saturated]
        m.d.comb += self.saturating.eq(Cat(flags).any() & ~self.restart)

        for word, register in self._registers.items():
            m.d.comb += self.next[word].eq(register)
            m.d.sync += register.eq(self.next[word])
        for index, names in enumerate(passes):
            with m.If(turn == index if len(passes) > 1 else 1):
                for target in dict.fromkeys(op.target for op in self._unit.operations):
                    if (word := names.get(target, target)) in self._registers:
                        m.d.comb += self.next[word].eq(
                            Mux(self.restart, word.initial, values[target])
                        )
        return m

    def _outside(self, word: Word) -> Value:
        if word.role == Role.CONSTANT:  # as narrow as it can be, which saves DSP blocks
            return Const(word.initial, signed(word.initial.bit_length() + 1))
        return self._wires[word]


def _step(op: Operation, index: int) -> str:
    return f"{op.target.name}_step{index}"


def _pick(index: Value, choices: Sequence[Value]) -> Value:
    picked = choices[0]
    for i, choice in enumerate(choices[1:], 1):
        picked = Mux(index == i, choice, picked)
    return picked


def _times(a: Value, b: Value) -> Value:
    if isinstance(b, Const) and b.value > 0 and b.value.bit_count() == 1:
        return a.shift_left(b.value.bit_length() - 1)
    return a * b


def _lay_out(m: Module, op: Operation, a: Value, b: Value, c: Value) -> tuple[Value, Value]:
    """One operation's result, and whether it saturated."""
    if op.kind == Kind.MULTIPLY:
        return arithmetic.accumulate(m, c, _times(a, b), op.shift, op.negate)
    if op.kind == Kind.SCALE:
        shift = (op.shift - b)[: (PRODUCT.width - 1).bit_length()]
        return arithmetic.accumulate(m, c, a.shift_left(ONE.fraction), shift, op.negate)
    if op.kind == Kind.DIVIDE:
        dividend = Signal(PRODUCT)
        divisor = Signal(WORD)
        m.d.comb += [dividend.eq(_times(a, b)), divisor.eq(c)]
        return arithmetic.divide(m, dividend, divisor), Const(0)
    takes_b = {Kind.SELECT: a < 0, Kind.MINIMUM: b < c, Kind.MAXIMUM: b > c}[op.kind]
    return Mux(takes_b, b, c), Const(0)
