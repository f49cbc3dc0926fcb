"""The arithmetic of `multiclock`: its shared multipliers and divider, and the steps' own logic."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

from amaranth import Cat, Const, Elaboratable, Module, Mux, Signal, Value, signed

from unhum.anf_rls.fixed.machine import ONE, WORD_BITS, Kind
from unhum_rtl.anf_rls.dataflow import Step
from unhum_rtl.blocks import arithmetic
from unhum_rtl.blocks.arithmetic import PRODUCT, WORD, named
from unhum_rtl.blocks.notes import Notes


class Turn(NamedTuple):
    """A step on a shared unit, with the wires that it has in its slot."""

    step: Step
    slot: int
    active: Value
    hold: Value
    a: Value
    b: Value
    c: Value


class SharedUnit(Elaboratable):
    about: str

    def __init__(self, name: str) -> None:
        self.turns: Sequence[Turn] = ()
        self.result = Signal(WORD, name=f"{name}_result")
        self.saturated = Signal(name=f"{name}_saturated")

    @property
    def notes(self) -> Notes:
        listing = (f"\n  {turn.slot:2}: {turn.step.op}" for turn in self.turns)
        return Notes(f"{self.about} By a sample's slots:{''.join(listing)}")


class Multiplier(SharedUnit):
    about = "c ± a·b, rounded and saturated. A step that is held takes 0 for b."

    def elaborate(self, platform: Any) -> Module:
        m, turns = Module(), self.turns
        assert all(turn.step.kept in (None, turn.step.c) for turn in turns)
        a = _pick(m, "a", ((t.active, t.a) for t in turns))
        b = _pick(m, "b", ((t.active & ~t.hold if t.step.kept else t.active, t.b) for t in turns))
        c = _pick(m, "c", ((t.active, t.c) for t in turns))
        doubled = named(m, a * b, "product").shift_left(1)
        shifted = {t.step.op.shift: doubled.shift_right(t.step.op.shift) for t in turns}
        wide = _pick(m, "wide", ((t.active, shifted[t.step.op.shift]) for t in turns))
        negate = named(m, Cat(t.active for t in turns if t.step.op.negate).any(), "negate")
        result, saturated = arithmetic.add_rounded(m, c, wide, negate)
        m.d.comb += [self.result.eq(result), self.saturated.eq(saturated)]
        return m


class Divider(SharedUnit):
    about = "A whole restoring division in a slot. The quotient is limited, and never flagged."

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        dividend, divisor = Signal(PRODUCT), Signal(WORD)
        m.d.comb += [
            dividend.eq(_pick(m, "dividend", ((t.active, _times(t.a, t.b)) for t in self.turns))),
            divisor.eq(_pick(m, "divisor", ((t.active, t.c) for t in self.turns))),
            self.result.eq(arithmetic.divide(m, dividend, divisor)),
        ]
        return m


def own_logic(m: Module, step: Step, a: Value, b: Value, c: Value) -> tuple[Value, Value]:
    """The result of a step that needs no shared unit, and whether it saturated."""
    op = step.op
    if op.kind not in (Kind.MULTIPLY, Kind.SCALE):
        takes_b = {Kind.SELECT: a < 0, Kind.MINIMUM: b < c, Kind.MAXIMUM: b > c}[op.kind]
        return Mux(takes_b, b, c), Const(0)
    if op.kind == Kind.SCALE:
        # Only the shifts that b can ask for are built.
        least, most = step.b.interval
        further = (most - b)[: (most - least).bit_length()]
        wide = a.shift_left(ONE.fraction + 1 + most - op.shift) >> further
    else:
        wide = _times(a, b).shift_left(1).shift_right(op.shift)
    total = -wide.shift_right(1) if op.negate else wide.shift_right(1)
    if step.c.constant != 0:
        total = c - wide.shift_right(1) if op.negate else c + total
    if op.kind == Kind.SCALE or b.value % (1 << op.shift):
        total = total - wide[0] if op.negate else total + wide[0]
    if not step.saturates:
        return total, Const(0)
    return arithmetic.saturate(m, named(m, total, f"{step.name}_exact"), WORD_BITS, step.name)


def _times(a: Value, factor: Const) -> Value:
    """For 0, or a power of two."""
    return a.shift_left(factor.value.bit_length() - 1) if factor.value else Const(0, signed(1))


def _pick(m: Module, name: str, choices: Iterable[tuple[Value, Value]]) -> Signal:
    """The signed value whose condition holds, or 0. An X in the others does not get through."""
    values, conditions = dict[object, Value](), dict[object, list[Value]]()
    for condition, value in choices:
        key = value.value if isinstance(value, Const) else ("wire", id(value))
        values[key] = value
        conditions.setdefault(key, []).append(condition)
    gated = [Mux(Cat(conditions[key]).any(), value, 0) for key, value in values.items() if key]
    return named(m, reduce(or_, gated) if gated else Const(0, signed(1)), name)
