"""A sample's operations as a graph: where each operand comes from, and how large it can be."""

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

_PATIENCE = 3  # a register whose span grows more often is given its whole word


class Span(NamedTuple):
    """The least and the most that an integer can be."""

    low: int
    high: int

    @classmethod
    def of(cls, *values: int) -> "Span":
        return cls(min(values), max(values))

    @classmethod
    def of_bits(cls, bits: int) -> "Span":
        return cls(-(1 << bits - 1), (1 << bits - 1) - 1)

    @property
    def bits(self) -> int:
        """In two's complement."""
        return 1 + max(max(end, ~end).bit_length() for end in self)


_WORD = Span.of_bits(WORD_BITS)


class Needs(StrEnum):
    MULTIPLIER = "multiplier"
    DIVIDER = "divider"
    LOGIC = "logic"  # of its own: a sum, a shift or a choice costs less than sharing would


@dataclass(frozen=True)
class Source:
    """An operand: a step's result, or else `word` as an input or as the last sample left it."""

    word: Word
    span: Span
    step: "Step | None" = None

    @property
    def constant(self) -> int | None:
        return self.span.low if self.span.low == self.span.high else None

    @property
    def only_shifts(self) -> bool:
        """As a factor: it is 0, or a power of two."""
        return self.constant is not None and self.constant >= 0 and self.constant.bit_count() <= 1


@dataclass(eq=False)
class Step:
    """One operation. `kept` is what its target holds before it, if `hold` can skip it."""

    op: Operation
    a: Source
    b: Source
    c: Source
    kept: Source | None
    name: str = ""
    span: Span = field(init=False)
    saturates: bool = field(init=False)

    def __post_init__(self) -> None:
        exact = Span(*self.op.within) if self.op.within else self._exact()
        self.saturates = exact.bits > WORD_BITS
        limited = (min(max(end, _WORD.low), _WORD.high) for end in exact)
        self.span = Span.of(*limited, *(self.kept.span if self.kept else ()))

    @property
    def sources(self) -> list[Source]:
        return [source for source in (self.a, self.b, self.c, self.kept) if source]

    @cached_property
    def needs(self) -> Needs:
        if self.op.kind == Kind.DIVIDE:
            return Needs.DIVIDER
        multiplies = self.op.kind == Kind.MULTIPLY and not self.b.only_shifts
        return Needs.MULTIPLIER if multiplies else Needs.LOGIC

    @property
    def copied(self) -> Source | None:
        """The operand that is its result, if it only moves one."""
        if self.op.kind != Kind.MULTIPLY or self.kept:
            return None
        if self.b.constant == 0:
            return self.c
        plain = self.c.constant == 0 and not self.op.negate
        return self.a if plain and self.b.constant == 1 << self.op.shift else None

    def _exact(self) -> Span:
        """Each operation is monotonic in each operand, so its extremes are at theirs."""
        op, b, c = self.op, self.b.span, self.c.span
        if op.kind == Kind.DIVIDE:
            return Span.of_bits(QUOTIENT_BITS + 1)
        if op.kind == Kind.SELECT:
            return Span.of(*b, *c)
        if op.kind in (Kind.MINIMUM, Kind.MAXIMUM):
            return Span(*map(min if op.kind == Kind.MINIMUM else max, b, c))
        terms = [_term(op, *corner) for corner in product(self.a.span, b)]
        return Span.of(*(start + term for start in c for term in terms))


def _term(op: Operation, a: int, b: int) -> int:
    factor, shift = (ONE.initial, op.shift - b) if op.kind == Kind.SCALE else (b, op.shift)
    rounded = (a * factor + (1 << shift >> 1)) >> shift
    return -rounded if op.negate else rounded


class Dataflow:
    """`last` has each word's source at the end of a sample. The next reads those `carried`."""

    def __init__(self, program: AnfRlsProgram) -> None:
        self._program, self.carried = program, _carried(program)
        spans = {word: Span.of(word.initial) for word in self.carried}
        growths = Counter[Word]()
        while True:
            self.steps, self.last = self._follow(spans)
            wider = {word: Span.of(*span, *self.last[word].span) for word, span in spans.items()}
            if not (grown := [word for word in spans if wider[word] != spans[word]]):
                break
            growths.update(grown)
            spans |= {word: wider[word] if growths[word] <= _PATIENCE else _WORD for word in grown}
        self.spans = spans
        self._name()

    def maker(self, source: Source) -> Step | None:
        """The step whose result it is, in this sample or the last. None for the others."""
        if source.constant is not None:
            return None
        if source.step is None and source.word in self.carried:
            return self.last_step(source.word)
        return source.step

    def last_step(self, word: Word) -> Step:
        """Of a carried word, which always has one of its own."""
        step = self.last[word].step
        assert step
        return step

    def _follow(self, spans: dict[Word, Span]) -> tuple[list[Step], dict[Word, Source]]:
        program = self._program
        spans = spans | {w: Span.of(w.initial) for w in program.words if w.role == Role.CONSTANT}
        spans[program.sample] = Span.of_bits(SAMPLE_BITS)
        spans[program.difference] = Span.of_bits(SAMPLE_BITS + 1)
        now = {word: Source(word, span) for word, span in spans.items()}
        final = {op.target: i for i, op in enumerate(program.operations)}
        steps = []
        for i, op in enumerate(program.operations):
            a, b = now[op.a], now[op.b]
            if op.kind == Kind.MULTIPLY:
                a, b = sorted((a, b), key=lambda source: (source.only_shifts, -source.span.bits))
            step = Step(op, a, b, now[op.c], now[op.target] if op.adapts else None)
            if step.copied and not (op.target in self.carried and final[op.target] == i):
                now[op.target] = step.copied
            else:
                steps.append(step)
                now[op.target] = Source(op.target, step.span, step)
        return steps, now

    def _name(self) -> None:
        """A word's values in a sample are numbered, as error_v1 and error_v2."""
        versions = Counter[Word]()
        for step in self.steps:
            versions[step.op.target] += 1
            step.name = f"{step.op.target.name}_v{versions[step.op.target]}"


def _carried(program: AnfRlsProgram) -> list[Word]:
    written: set[Word] = set()
    read: set[Word] = set()
    for op in program.operations:
        read |= {op.a, op.b, op.c, *[op.target] * op.adapts} - written
        written.add(op.target)
    return [word for word in program.state if word in read]
