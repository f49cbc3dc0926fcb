"""A sample's operations as a graph: where each operand comes from, and how large it can be.

The sizes come from interval analysis. It runs the program on intervals in place of numbers, again
and again until the registers' intervals stop growing. Each wire then gets only the bits it needs.
"""

from collections import Counter
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from itertools import product
from typing import NamedTuple

from unhum.anf_rls.fixed.machine import (
    ONE,
    QUOTIENT_BITS,
    SAMPLE_BITS,
    WORD_BITS,
    Kind,
    Operation,
    Role,
    Word,
)
from unhum.anf_rls.fixed.program import AnfRlsProgram

_WIDEN_AFTER = 3  # growths of a register's interval, after which it is given its whole word


class Interval(NamedTuple):
    """The least and the most that an integer can be."""

    low: int
    high: int

    @classmethod
    def of(cls, *values: int) -> "Interval":
        return cls(min(values), max(values))

    @classmethod
    def of_bits(cls, bits: int) -> "Interval":
        return cls(-(1 << (bits - 1)), (1 << (bits - 1)) - 1)

    @property
    def bits(self) -> int:
        """In two's complement."""
        return 1 + max(max(end, ~end).bit_length() for end in self)


_WORD = Interval.of_bits(WORD_BITS)


class Resource(StrEnum):
    """What a step runs on."""

    MULTIPLIER = "multiplier"
    DIVIDER = "divider"
    LOGIC = "logic"  # of its own: a sum, a shift or a choice costs less than sharing would


@dataclass(frozen=True)
class Operand:
    """A step's result, or else `word` as an input or as the last sample left it."""

    word: Word
    interval: Interval
    step: "Step | None" = None

    @property
    def constant(self) -> int | None:
        return self.interval.low if self.interval.low == self.interval.high else None

    @property
    def only_shifts(self) -> bool:
        """As a factor: it is 0, or a power of two."""
        return self.constant is not None and self.constant >= 0 and self.constant.bit_count() <= 1


@dataclass(eq=False)
class Step:
    """One operation. `kept` is what its target holds before it, if `hold` can skip it."""

    op: Operation
    a: Operand
    b: Operand
    c: Operand
    kept: Operand | None
    name: str = ""
    interval: Interval = field(init=False)
    saturates: bool = field(init=False)

    def __post_init__(self) -> None:
        exact = Interval(*self.op.within) if self.op.within else self._exact()
        self.saturates = exact.bits > WORD_BITS
        limited = (min(max(end, _WORD.low), _WORD.high) for end in exact)
        self.interval = Interval.of(*limited, *(self.kept.interval if self.kept else ()))

    @property
    def operands(self) -> list[Operand]:
        return [operand for operand in (self.a, self.b, self.c, self.kept) if operand]

    @cached_property
    def resource(self) -> Resource:
        if self.op.kind == Kind.DIVIDE:
            return Resource.DIVIDER
        multiplies = self.op.kind == Kind.MULTIPLY and not self.b.only_shifts
        return Resource.MULTIPLIER if multiplies else Resource.LOGIC

    @property
    def copied(self) -> Operand | None:
        """The operand that is its result, if it only moves one."""
        if self.op.kind != Kind.MULTIPLY or self.kept:
            return None
        if self.b.constant == 0:
            return self.c
        plain = self.c.constant == 0 and not self.op.negate
        return self.a if plain and self.b.constant == (1 << self.op.shift) else None

    def _exact(self) -> Interval:
        """Each operation is monotonic in each operand, so its extremes are at theirs."""
        op, b, c = self.op, self.b.interval, self.c.interval
        if op.kind == Kind.DIVIDE:
            return Interval.of_bits(QUOTIENT_BITS + 1)
        if op.kind == Kind.SELECT:
            return Interval.of(*b, *c)
        if op.kind in (Kind.MINIMUM, Kind.MAXIMUM):
            return Interval(*map(min if op.kind == Kind.MINIMUM else max, b, c))
        terms = [_term(op, *corner) for corner in product(self.a.interval, b)]
        return Interval.of(*(start + term for start in c for term in terms))


def _term(op: Operation, a: int, b: int) -> int:
    factor, shift = (ONE.initial, op.shift - b) if op.kind == Kind.SCALE else (b, op.shift)
    half_lsb = (1 << shift) >> 1
    rounded = (a * factor + half_lsb) >> shift
    return -rounded if op.negate else rounded


class Dataflow:
    """`last` has each word's operand at the end of a sample. The next reads those `carried`."""

    def __init__(self, program: AnfRlsProgram) -> None:
        self._program, self.carried = program, _carried(program)
        intervals = {word: Interval.of(word.initial) for word in self.carried}
        growths = Counter[Word]()
        while True:
            self.steps, self.last = self._follow(intervals)
            wider = {
                word: Interval.of(*interval, *self.last[word].interval)
                for word, interval in intervals.items()
            }
            if not (grown := [word for word in intervals if wider[word] != intervals[word]]):
                break
            growths.update(grown)
            intervals |= {
                word: wider[word] if growths[word] <= _WIDEN_AFTER else _WORD for word in grown
            }
        self.intervals = intervals
        self._name()

    def maker(self, operand: Operand) -> Step | None:
        """The step whose result it is, in this sample or the last. None for the others."""
        if operand.constant is not None:
            return None
        if operand.step is None and operand.word in self.carried:
            return self.last_step(operand.word)
        return operand.step

    def last_step(self, word: Word) -> Step:
        """Of a carried word, which always has one of its own."""
        step = self.last[word].step
        assert step
        return step

    def _follow(self, intervals: dict[Word, Interval]) -> tuple[list[Step], dict[Word, Operand]]:
        program = self._program
        intervals = intervals | {
            w: Interval.of(w.initial) for w in program.words if w.role == Role.CONSTANT
        }
        intervals[program.sample] = Interval.of_bits(SAMPLE_BITS)
        intervals[program.difference] = Interval.of_bits(SAMPLE_BITS + 1)
        now = {word: Operand(word, interval) for word, interval in intervals.items()}
        final = {op.target: i for i, op in enumerate(program.operations)}
        steps = []
        for i, op in enumerate(program.operations):
            a, b = now[op.a], now[op.b]
            if op.kind == Kind.MULTIPLY:
                a, b = sorted(
                    (a, b), key=lambda operand: (operand.only_shifts, -operand.interval.bits)
                )
            step = Step(op, a, b, now[op.c], now[op.target] if op.adapts else None)
            if step.copied and not (op.target in self.carried and final[op.target] == i):
                now[op.target] = step.copied
            else:
                steps.append(step)
                now[op.target] = Operand(op.target, step.interval, step)
        return steps, now

    def _name(self) -> None:
        """A word's values in a sample are numbered, as error_v1 and error_v2."""
        versions = Counter[Word]()
        for step in self.steps:
            versions[step.op.target] += 1
            step.name = f"{step.op.target.name}_v{versions[step.op.target]}"


def _carried(program: AnfRlsProgram) -> list[Word]:
    """The words that a sample reads before it writes them."""
    written: set[Word] = set()
    read: set[Word] = set()
    for op in program.operations:
        inputs = {op.a, op.b, op.c, op.target} if op.adapts else {op.a, op.b, op.c}
        read |= inputs - written
        written.add(op.target)
    return [word for word in program.state if word in read]
