"""Equations to instructions. `layout` then orders those, and gives them registers."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

from unhum.compiler.records import flattened
from unhum.compiler.values import ComplexValue, Term, Value, maximum, minimum
from unhum.track.fixed.words import INTEGER_OFFSET, Kind, Port, to_float, to_word


@dataclass(eq=False)
class Register:
    name: str = ""  # only those that are assigned more than once have one
    version: int = 0


@dataclass(eq=False)
class Step:
    """An instruction before layout. A number for b or c is a constant."""

    kind: Kind
    target: Register | None
    a: Register
    b: Register | float
    c: Register | float
    n: "int | Label" = 0
    negate: bool = False
    times: int = 1

    @property
    def reads(self) -> list[Register]:
        return [r for r in (self.a, self.b, self.c) if isinstance(r, Register)]


@dataclass(eq=False)
class Label:
    pass


def short(value: float) -> float:
    """The nearest number that fits in an instruction."""
    return to_float((to_word(value) + 0x8000) & 0xFFFF0000)


def next_short(place: int) -> int:
    """The least whole number from there on that fits in an instruction."""
    step = 1 << max(place.bit_length() - 8, 0)
    return -(-place // step) * step


class Number(Value):
    """In a register, or not worked out until it is needed. A truth is a number above 0."""

    def __init__(self, code: "Code", source: Register | Callable[[], Value]) -> None:
        self.code, self._source = code, source
        self._version = source.version if isinstance(source, Register) else 0

    @property
    def register(self) -> Register:
        if not isinstance(self._source, Register):
            self._source = _register_of(self._source())
            self._version = self._source.version
        assert self._source.version == self._version, f"{self._source.name} has changed since"
        return self._source

    def plus(self, addend: Term, negate: bool = False) -> Value:
        return self.code.emit(Kind.MULTIPLY, self, 1, addend, negate=negate)

    def __mul__(self, other: Term) -> Value:
        return _Product(self, other)

    def __add__(self, other: Term) -> Value:
        if isinstance(other, _Product):
            return other.plus(self)
        return self.plus(other) if isinstance(other, Value) or other else self

    def __sub__(self, other: Term) -> Value:
        if isinstance(other, Number):
            return other.plus(self, negate=True)
        return self.plus(-other)

    def __rsub__(self, other: float) -> Value:
        return self.plus(other, negate=True)

    def __gt__(self, other: Term) -> Value:
        return self - other if isinstance(other, Value) or other else self

    def __lt__(self, other: Term) -> Value:
        return other - self

    def __and__(self, other: Value) -> Value:
        return minimum(self, other)

    def __or__(self, other: Value) -> Value:
        return maximum(self, other)

    def __invert__(self) -> Value:
        return self.select(0, 1)

    def select(self, then: Term, otherwise: Term) -> Value:
        return self.code.emit(Kind.SELECT, self, then, otherwise)

    def minimum(self, other: Term) -> Value:
        return self.code.emit(Kind.MINIMUM, 0, self, other)

    def maximum(self, other: Term) -> Value:
        return self.code.emit(Kind.MAXIMUM, 0, self, other)

    def reciprocal(self, refinements: int) -> Value:
        guess = self.code.emit(Kind.RECIPROCAL, 0, 0, self)
        for _ in range(refinements):
            guess = guess + guess * (1 - self * guess)
        return guess

    def sqrt(self) -> Value:
        return self.code.emit(Kind.ROOT, 0, 0, self)


class _Product(Number):
    """Waits to see if it is added to something, which then costs nothing."""

    def __init__(self, first: Number, second: Term) -> None:
        super().__init__(first.code, lambda: self.plus(0))
        self._factors, self._versions = (first, second), _versions(first, second)

    def plus(self, addend: Term, negate: bool = False) -> Value:
        if isinstance(self._source, Register):
            return super().plus(addend, negate)
        assert _versions(*self._factors) == self._versions, "a factor has changed since"
        return self.code.emit(Kind.MULTIPLY, *self._factors, addend, negate=negate)


class Variable(Number):
    """Keeps its register, and may be assigned again."""

    @property
    def register(self) -> Register:
        assert isinstance(self._source, Register)
        return self._source

    def set(self, value: Term) -> None:
        own, fresh = self.register, _register_of(value) if isinstance(value, Value) else None
        if fresh and not fresh.name and self.code.rename(fresh, own):
            assert isinstance(value, Number)
            value._source, value._version = own, own.version + 1
        else:
            source = fresh or short(float(value))  # type: ignore[arg-type]
            self.code.steps.append(Step(Kind.MAXIMUM, own, self.code.zero.register, source, source))
        own.version += 1
        self.code.known.clear()


def _register_of(value: Value) -> Register:
    assert isinstance(value, Number)
    return value.register


def _versions(*terms: Term) -> list[int]:
    return [_register_of(term).version for term in terms if isinstance(term, Value)]


class Code:
    """The steps so far, and what only the engine can do."""

    def __init__(self) -> None:
        self.steps: list[Step | Label] = []
        self.known: dict[object, Value] = {}  # results since the last label or assignment
        self.zero = Variable(self, Register("zero"))
        self.zero.set(0)
        self.one, self._offset = self.variable("one", 1), self.variable("offset", -INTEGER_OFFSET)

    def variable(self, name: str, value: Term | None = 0) -> Variable:
        made = Variable(self, Register(name))
        if value is not None:
            made.set(value)
        return made

    def emit(
        self, kind: Kind, a: Term, b: Term = 0, c: Term = 0, n: int = 0, negate: bool = False
    ) -> Value:
        first, second, third = self._register(a), self._operand(b), self._operand(c)
        if not isinstance(second, Register) and not isinstance(third, Register):
            third = self._register(third)
        if (key := (kind, first, second, third, n, negate)) in self.known:
            return self.known[key]
        target = Register() if kind <= Kind.LOAD_LOW else None
        self.steps.append(Step(kind, target, first, second, third, n, negate))
        result = Number(self, target or self.zero.register)
        if kind < Kind.LOAD and kind != Kind.READ:
            self.known[key] = result
        return result

    def rename(self, old: Register, new: Register) -> bool:
        """Have a recent result go to another register, if nothing has touched that since."""
        for step in reversed(self.steps):
            if isinstance(step, Label) or step.kind >= Kind.JUMP:
                break
            if step.target is old:
                step.target = new
                return True
            if {old, new} & {step.target, *step.reads}:
                break
        return False

    def _operand(self, term: Term) -> Register | float:
        return self._register(term) if isinstance(term, Value) or term in (0, 1) else short(term)

    def _register(self, term: Term) -> Register:
        if isinstance(term, Value):
            return _register_of(term)
        if term in (0, 1):
            return (self.one if term else self.zero).register
        return _register_of(self.emit(Kind.MULTIPLY, 1, term))

    def exact(self, value: float, bits: int = 24) -> Value:
        """A constant of more than the eight bits that an instruction holds."""
        total, rest = self.emit(Kind.MULTIPLY, 1, value), value - short(value)
        while abs(rest) > abs(value) * 2**-bits:
            total, rest = total + rest, rest - short(rest)
        return total

    def integer(self, value: int) -> Value:
        """Plus INTEGER_OFFSET, as a port takes it."""
        total, rest = short(value) - self._offset, value - short(value)
        while rest:
            total, rest = total + rest, rest - short(rest)
        return total

    def total(self, value: Value, count: int, first: int = 0) -> Value:
        """The sum over that many harmonics, which every harmonic then has."""
        so_far: Value = self.zero
        for harmonic in range(first, first + count):
            so_far = self.emit(Kind.GATHER, so_far, 1, value, harmonic)
        return so_far

    def read(self, port: int) -> Value:
        return self.emit(Kind.READ, self._offset, 1, 1, port)

    def write(self, port: int, ready: Term = 0, flag: Term = 0) -> None:
        """`ready` is an integer plus INTEGER_OFFSET, or 0."""
        self.emit(Kind.WRITE, ready, flag, flag, port)

    def load(self, place: int, whole: bool = False) -> Value:
        """A `whole` number takes two places."""
        upper = self.emit(Kind.LOAD, 0, n=place)
        return self.emit(Kind.LOAD_LOW, 0, upper, upper, place + 1) if whole else upper

    def loads(self, whole: bool = False) -> Iterator[Value]:
        """Of all places. Each waits until it is needed, which spares registers."""
        for place in count(step=1 + whole):
            yield Number(self, partial(self.load, place, whole))

    def store(self, place: int, value: Term, whole: bool = False, only: Term = 1) -> None:
        self.emit(Kind.STORE_HIGH if whole else Kind.STORE, value, 0, only, place)
        if whole:
            self.emit(Kind.STORE_LOW, value, 0, only, place + 1)

    def store_all(self, values: Iterable[Any], whole: bool = False, only: Term = 1) -> None:
        """From the first place on. All are worked out first, since they may wait for a load."""
        for i, value in enumerate(list(map(now, flattened(values)))):
            self.store(i * (1 + whole), value, whole, only)

    @contextmanager
    def parked(self, base: int, whole: list[Variable], rough: list[Variable]) -> Iterator[None]:
        """Keep these in the table meanwhile, to free their registers. The rough keep eight bits."""
        places = [(variable, 2 * i, True) for i, variable in enumerate(whole)]
        places += [(variable, i, False) for i, variable in enumerate(rough, 2 * len(whole))]
        self.write(Port.BASE, self.integer(base))
        for variable, place, is_whole in places:
            self.store(place, variable, is_whole)
        yield
        self.write(Port.BASE, self.integer(base))
        for variable, place, is_whole in places:
            variable.set(self.load(place, is_whole))

    def wait(self) -> None:
        self.emit(Kind.WAIT, 0)

    def label(self) -> Label:
        self.steps.append(here := Label())
        self.known.clear()
        return here

    def jump(self, condition: Term, to: Label, times: int = 1) -> None:
        zero = self.zero.register
        self.steps.append(
            Step(Kind.JUMP, None, self._register(condition), zero, zero, to, times=times)
        )


def whole(x: Value) -> Value:
    offset: float = INTEGER_OFFSET
    return x + offset - offset


def turn(angle: Value, halvings: int) -> ComplexValue:
    """exp(i·angle), by a short series for a fraction of the angle, which is then doubled."""
    part = angle * 2.0**-halvings
    square = part * part
    versine = square * (0.5 - square * (1 / 24))
    sine = part - part * (square * (1 / 6))
    for _ in range(halvings):
        twice = sine + sine
        versine, sine = twice * sine, twice - twice * versine
    return ComplexValue(1 - versine, sine)


def now(value: Value) -> Value:
    """Worked out here, and not in the loop that first needs it."""
    _register_of(value)
    return value
