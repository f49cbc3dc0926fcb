"""The arithmetic of the fixed-point canceller: its words, and six operations on them.

Every word is a signed 24-bit integer with its own binary point. An operation reads up to three
words a, b and c, computes exactly, rounds once and saturates. Nothing ever wraps.

Operations are written as equations, such as `let(f, f - k * g)`. The shift that aligns the binary
points is derived from the formats, so it is stated nowhere else.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, IntEnum

from fxpmath import Fxp

SAMPLE_BITS = 16
WORD_BITS = 24
COEFFICIENT_BITS = 18  # of a coefficient that multiplies: one input of an FPGA's DSP block
QUOTIENT_BITS = 20  # and a sign
MAX_SHIFT = 2 * WORD_BITS - 1

SAMPLE_MAX = (1 << (SAMPLE_BITS - 1)) - 1
SAMPLE_MIN = -SAMPLE_MAX - 1
WORD_MAX = (1 << (WORD_BITS - 1)) - 1


class Role(Enum):
    INPUT = "input"
    OUTPUT = "output"
    STATE = "state"
    TEMPORARY = "temporary"  # written before it is read, in every sample
    CONSTANT = "constant"


class Kind(IntEnum):
    """What an operation stores. `round` adds half and then floors."""

    MULTIPLY = 0  # c ± round(a·b / 2^shift)
    SCALE = 1  # c + round(a·ONE / 2^(shift - b)), for an integer b
    DIVIDE = 2  # floor(a·b / c), limited to QUOTIENT_BITS; 0 unless c > 0. b is a power of two
    SELECT = 3  # b if a < 0, else c
    MINIMUM = 4  # of b and c
    MAXIMUM = 5  # of b and c


@dataclass(frozen=True)
class Word:
    """A register or constant. Its value is its integer divided by 2^fraction."""

    name: str
    role: Role
    fraction: int
    initial: int = 0  # the integer after a restart, or that of a constant
    meaning: str = field(default="", compare=False)

    @property
    def value(self) -> float:
        return math.ldexp(self.initial, -self.fraction)

    def __mul__(self, other: "Word") -> "Term":
        return Term(Kind.MULTIPLY, self, other)

    def __add__(self, other: "Word | Term") -> "Term":
        return replace(_term(other), c=self)

    def __sub__(self, other: "Word | Term") -> "Term":
        return replace(_term(other), c=self, negate=True)

    def __lshift__(self, places: int) -> "Term":
        return _term(self) << places

    def __rshift__(self, places: int) -> "Term":
        return _term(self) >> places


ZERO = Word("zero", Role.CONSTANT, 0)
ONE = Word("one", Role.CONSTANT, WORD_BITS - 2, 1 << (WORD_BITS - 2))


@dataclass(frozen=True)
class Term:
    """The right-hand side of an equation. `<<` and `>>` scale its product, at no cost."""

    kind: Kind
    a: Word
    b: Word
    c: Word = ZERO
    negate: bool = False
    places: int = 0

    def __lshift__(self, places: int) -> "Term":
        return replace(self, places=self.places + places)

    def __rshift__(self, places: int) -> "Term":
        return self << -places


def _term(value: Word | Term) -> Term:
    return value * ONE if isinstance(value, Word) else value


def scaled(a: Word, exponent: Word) -> Term:
    return Term(Kind.SCALE, a, exponent)


def quotient(a: Word, divisor: Word) -> Term:
    return Term(Kind.DIVIDE, a, ONE, divisor)


def if_negative(a: Word, then: Word, otherwise: Word) -> Term:
    return Term(Kind.SELECT, a, then, otherwise)


def minimum(b: Word, c: Word) -> Term:
    return Term(Kind.MINIMUM, ZERO, b, c)


def maximum(b: Word, c: Word) -> Term:
    return Term(Kind.MAXIMUM, ZERO, b, c)


@dataclass(frozen=True)
class Operation:
    kind: Kind
    target: Word
    a: Word
    b: Word
    c: Word
    shift: int = 0
    negate: bool = False
    limits: bool = False  # saturating is part of the design here, so it does not raise the flag
    adapts: bool = False  # skipped while `hold` is set
    equation: str = field(default="", compare=False)  # its number in the paper
    # The result's least and most, where the operations before it keep it close.
    within: tuple[int, int] | None = field(default=None, compare=False)

    def __str__(self) -> str:
        text = f"{self.target.name} = {self._right_side()}"
        if self.adapts:
            text += ", unless held"
        return f"{text}  ({self.equation})" if self.equation else text

    def _right_side(self) -> str:
        a, b, c = self.a.name, self.b.name, self.c.name
        if self.kind == Kind.SELECT:
            return f"{a} < 0 ? {b} : {c}"
        if self.kind in (Kind.MINIMUM, Kind.MAXIMUM):
            return b if b == c else f"{self.kind.name[:3].lower()}({b}, {c})"
        places = self.a.fraction - self.target.fraction
        if self.kind == Kind.DIVIDE:
            term, places = f"{a} / {c}", places - self.c.fraction + self.b.initial.bit_length() - 1
        elif self.kind == Kind.SCALE:
            term, places = f"{a} * 2^{b}", places + ONE.fraction - self.shift
        else:
            term, places = (
                a if self.b == ONE else f"{a} * {b}",
                places + self.b.fraction - self.shift,
            )
        if places:
            term += f" {'*' if places > 0 else '/'} {2 ** abs(places)}"
        if self.kind == Kind.DIVIDE or self.c == ZERO:
            return f"-{term}" if self.negate else term
        return f"{c} {'-' if self.negate else '+'} {term}"

    def bound(self, names: Mapping[Word, Word]) -> "Operation":
        target, a, b, c = (names.get(w, w) for w in (self.target, self.a, self.b, self.c))
        return replace(self, target=target, a=a, b=b, c=c)


def let(
    target: Word,
    value: Word | Term,
    *,
    limits: bool = False,
    adapts: bool = False,
    equation: str = "",
    within: tuple[int, int] | None = None,
) -> Operation:
    """The operation that stores `value` in `target`."""
    term = _term(value)
    kind, a, b, c = term.kind, term.a, term.b, term.c
    shift = 0
    if kind == Kind.DIVIDE:
        places = target.fraction + c.fraction - a.fraction + term.places
        _require(0 <= places <= ONE.fraction, target)
        b = Word(f"two_to_{places}", Role.CONSTANT, 0, 1 << places)
    elif kind in (Kind.MULTIPLY, Kind.SCALE):
        factor = ONE if kind == Kind.SCALE else b
        shift = a.fraction + factor.fraction - target.fraction - term.places
        _require(0 <= shift <= MAX_SHIFT, target)
        assert c == ZERO or c.fraction == target.fraction, target.name
    else:
        assert all(w == ZERO or w.fraction == target.fraction for w in (b, c)), target.name
    return Operation(kind, target, a, b, c, shift, term.negate, limits, adapts, equation, within)


def _require(fits: bool, target: Word) -> None:
    if not fits:
        raise ValueError(
            f"these settings do not fit {WORD_BITS}-bit words: the terms of `{target.name}` "
            "lie too many binary places apart"
        )


def fraction_for(bound: float, bits: int = WORD_BITS) -> int:
    """The most fraction bits with which a signed word holds ±bound."""
    return bits - 1 - math.frexp(bound * (1 + 2.0 ** (2 - bits)))[1]


def quantise(value: float, fraction: int, bits: int = WORD_BITS) -> int:
    """The nearest integer of that format."""
    number = Fxp(float(value), True, bits, fraction, rounding="around", overflow="saturate")
    assert not number.status["overflow"], (value, fraction)
    assert not number.status["underflow"], (value, fraction)
    return int(number.val)
