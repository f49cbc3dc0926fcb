"""Numbers for equations that are written once, and run on more than one kind of machine.

A function of `Value`s computes nothing. Calling it writes the machine's instructions: `lowering`
does so for a CPU, and `unhum.track.fixed.assembler` for the `array` core's engine. So it may loop
over Python's lists and branch on Python's flags, but must choose between Values with `where`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any


class Value(ABC):
    """A number; or the truth of a comparison, which `&`, `|`, `~` and `where` take."""

    @abstractmethod
    def __add__(self, other: "Term") -> "Value": ...

    @abstractmethod
    def __sub__(self, other: "Term") -> "Value": ...

    @abstractmethod
    def __rsub__(self, other: float) -> "Value": ...

    @abstractmethod
    def __mul__(self, other: "Term") -> "Value": ...

    @abstractmethod
    def __gt__(self, other: "Term") -> "Value": ...

    @abstractmethod
    def __lt__(self, other: "Term") -> "Value": ...

    @abstractmethod
    def __and__(self, other: "Value") -> "Value": ...

    @abstractmethod
    def __or__(self, other: "Value") -> "Value": ...

    @abstractmethod
    def __invert__(self) -> "Value": ...

    @abstractmethod
    def choose(self, then: "Term", otherwise: "Term") -> "Value": ...

    @abstractmethod
    def extreme(self, other: "Term", greatest: bool) -> "Value": ...

    @abstractmethod
    def reciprocal(self, refinements: int) -> "Value": ...

    @abstractmethod
    def root(self) -> "Value":
        """The square root, to 4 % or better."""

    def __radd__(self, other: float) -> "Value":
        return self + other

    def __rmul__(self, other: float) -> "Value":
        return self * other

    def __neg__(self) -> "Value":
        return 0 - self

    def __bool__(self) -> bool:
        raise TypeError("a Value is not known until the machine runs: use `where`")


Term = Value | float


def where(condition: Value, then: Term, otherwise: Term) -> Value:
    return condition.choose(then, otherwise)


def least(first: Value, *others: Term) -> Value:
    return reduce(lambda so_far, other: so_far.extreme(other, greatest=False), others, first)


def most(first: Value, *others: Term) -> Value:
    return reduce(lambda so_far, other: so_far.extreme(other, greatest=True), others, first)


def clip(value: Value, low: Term, high: Term) -> Value:
    return least(most(value, low), high)


def over(x: Value, refinements: int = 0) -> Value:
    """1/x for x > 0. A machine may be off by 6 %, and each refinement squares that."""
    return x.reciprocal(refinements)


def total(values: Iterable[Value]) -> Value:
    return reduce(lambda so_far, value: value + so_far, values)


def towards(mean: Value, sample: Value, pace: Term) -> Value:
    """A running mean, after one more sample."""
    return mean + (sample - mean) * pace


def faded(value: Value, pace: float) -> Value:
    """Not a product with 1 - pace, which a machine's short constants would round to 1."""
    return value - value * pace


@dataclass(frozen=True)
class Pair:
    """A complex number."""

    real: Value
    imag: Value

    def __add__(self, other: "Pair") -> "Pair":
        return Pair(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Pair") -> "Pair":
        return Pair(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Pair | Term") -> "Pair":
        if not isinstance(other, Pair):
            return Pair(self.real * other, self.imag * other)
        return Pair(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
        )

    def __iter__(self) -> Iterator[Value]:
        return iter((self.real, self.imag))

    @property
    def power(self) -> Value:
        return self.real * self.real + self.imag * self.imag

    def ahead_of(self, other: "Pair") -> Value:
        """The sine of the angle by which it leads the other, times both their sizes."""
        return self.imag * other.real - self.real * other.imag

    def unless(self, condition: Value, other: "Pair") -> "Pair":
        return Pair(
            where(condition, other.real, self.real), where(condition, other.imag, self.imag)
        )


def flattened(values: Iterable[Any]) -> Iterator[Value]:
    """The Values in nested tuples, lists and Pairs, in order."""
    for value in values:
        yield from [value] if isinstance(value, Value) else flattened(value)
