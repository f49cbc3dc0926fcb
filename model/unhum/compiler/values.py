"""The language of equations that are written once, and run by any back end.

With most back ends a function of `Value`s computes nothing: calling it emits instructions. So it
may loop over Python's lists and branch on Python's flags, but must choose between values with
`where`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any, overload


class Value(ABC):
    """A real number; or the result of a comparison, which `&`, `|`, `~` and `where` take."""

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
    def select(self, then: "Term", otherwise: "Term") -> "Value": ...

    @abstractmethod
    def minimum(self, other: "Term") -> "Value": ...

    @abstractmethod
    def maximum(self, other: "Term") -> "Value": ...

    @abstractmethod
    def reciprocal(self, refinements: int) -> "Value": ...

    @abstractmethod
    def sqrt(self) -> "Value":
        """Return the square root, to 4.1 % or better."""

    def __radd__(self, other: float) -> "Value":
        return self + other

    def __rmul__(self, other: float) -> "Value":
        return self * other

    def __neg__(self) -> "Value":
        return 0 - self

    def __bool__(self) -> bool:
        raise TypeError("a Value is not known until its program runs: use `where`")


Term = Value | float


class DoubleValue(Value):
    """A value of a back end that has IEEE 754 doubles, and so needs only one method."""

    @abstractmethod
    def apply(self, operation: str, *operands: Term) -> Value:
        """Apply the elementwise operation that NumPy knows by this name."""

    def __add__(self, other: Term) -> Value:
        return self.apply("add", self, other)

    def __sub__(self, other: Term) -> Value:
        return self.apply("subtract", self, other)

    def __rsub__(self, other: float) -> Value:
        return self.apply("subtract", other, self)

    def __mul__(self, other: Term) -> Value:
        return self.apply("multiply", self, other)

    def __gt__(self, other: Term) -> Value:
        return self.apply("greater", self, other)

    def __lt__(self, other: Term) -> Value:
        return self.apply("less", self, other)

    def __and__(self, other: Value) -> Value:
        return self.apply("logical_and", self, other)

    def __or__(self, other: Value) -> Value:
        return self.apply("logical_or", self, other)

    def __invert__(self) -> Value:
        return self.apply("logical_not", self)

    def select(self, then: Term, otherwise: Term) -> Value:
        return self.apply("where", self, then, otherwise)

    def minimum(self, other: Term) -> Value:
        return where(self < other, self, other)

    def maximum(self, other: Term) -> Value:
        return where(self > other, self, other)

    def reciprocal(self, refinements: int) -> Value:
        return self.apply("divide", 1, self)

    def sqrt(self) -> Value:
        return self.apply("sqrt", self)


@dataclass(frozen=True)
class ComplexValue:
    """A complex number, as two values."""

    real: Value
    imag: Value

    def __add__(self, other: "ComplexValue") -> "ComplexValue":
        return ComplexValue(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "ComplexValue") -> "ComplexValue":
        return ComplexValue(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "ComplexValue | Term") -> "ComplexValue":
        if not isinstance(other, ComplexValue):
            return ComplexValue(self.real * other, self.imag * other)
        return ComplexValue(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
        )

    def __iter__(self) -> Iterator[Value]:
        return iter((self.real, self.imag))

    @property
    def power(self) -> Value:
        """The squared magnitude."""
        return self.real * self.real + self.imag * self.imag

    def quadrature_to(self, other: "ComplexValue") -> Value:
        """Return Im(self · conj(other)): the sine of the angle between, times both magnitudes."""
        return self.imag * other.real - self.real * other.imag


@overload
def where(condition: Value, then: Term, otherwise: Term) -> Value: ...
@overload
def where(condition: Value, then: ComplexValue, otherwise: ComplexValue) -> ComplexValue: ...
def where(condition: Value, then: Any, otherwise: Any) -> Any:
    if isinstance(then, ComplexValue):
        return ComplexValue(*map(condition.select, then, otherwise))
    return condition.select(then, otherwise)


def minimum(first: Value, second: Term) -> Value:
    return first.minimum(second)


def maximum(first: Value, second: Term) -> Value:
    return first.maximum(second)


def clip(value: Value, low: Term, high: Term) -> Value:
    return minimum(maximum(value, low), high)


def reciprocal(x: Value, refinements: int = 0) -> Value:
    """Return 1/x for x > 0. A back end may be off by 6 %, and each Newton step squares that."""
    return x.reciprocal(refinements)


def total(values: Iterable[Value]) -> Value:
    return reduce(lambda so_far, value: value + so_far, values)


def exponential_average(average: Value, sample: Value, step: Term) -> Value:
    """Return the average after one more sample."""
    return average + (sample - average) * step


def leak(value: Value, share: float) -> Value:
    """Return (1 - share) · value. The sequencer's short constants would round 1 - share to 1."""
    return value - value * share
