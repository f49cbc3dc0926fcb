"""Equations to instructions. `layout` then orders those, and gives them registers."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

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


class Value:
    """A register, or a product that waits to see if it is added to something."""

    def __init__(self, code: "Code", held: Register | None, *factors: "Term") -> None:
        self.code, self._held, self._factors = code, held, factors
        self._version = held.version if held else 0
        self._versions = [f.register.version for f in factors if isinstance(f, Value)]

    @property
    def register(self) -> Register:
        if self._held is None:
            self._held = self.plus(0).register
        assert self._held.version == self._version, f"{self._held.name} has changed since"
        return self._held

    def plus(self, addend: "Term", negate: bool = False) -> "Value":
        a, b = (self, 1) if self._held else self._factors
        if not self._held:
            now = [f.register.version for f in self._factors if isinstance(f, Value)]
            assert now == self._versions, "a factor has changed since"
        return self.code.emit(Kind.MULTIPLY, a, b, addend, negate=negate)

    def __mul__(self, other: "Term") -> "Value":
        return Value(self.code, None, self, other)

    def __add__(self, other: "Term") -> "Value":
        waiting = isinstance(other, Value) and not other._held
        return other.plus(self) if isinstance(other, Value) and waiting else self.plus(other)

    def __sub__(self, other: "Term") -> "Value":
        if not isinstance(other, Value):
            return self.plus(-other)
        return other.plus(self, negate=True)

    def __rsub__(self, other: float) -> "Value":
        return self.plus(other, negate=True)

    def __neg__(self) -> "Value":
        return self.plus(0, negate=True)

    __radd__, __rmul__ = __add__, __mul__


class Variable(Value):
    """Keeps its register, and may be assigned again."""

    @property
    def register(self) -> Register:
        assert self._held
        return self._held

    def set(self, value: "Term") -> None:
        steps, own = self.code.steps, self.register
        fresh = value.register if isinstance(value, Value) else None
        last = steps[-1] if steps else None
        if isinstance(last, Step) and fresh and last.target is fresh and not fresh.name:
            assert isinstance(value, Value)
            last.target, value._held, value._version = own, own, own.version + 1
        else:
            source = fresh or short(float(value))  # type: ignore[arg-type]
            steps.append(Step(Kind.MAXIMUM, own, self.code.zero.register, source, source))
        own.version += 1


Term = Value | float


@dataclass
class Code:
    """Conditions are numbers, true when positive: `least` is "and", and `most` is "or"."""

    steps: list[Step | Label] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.zero = Variable(self, Register("zero"))
        self.zero.set(0)
        self.one, self._offset = self.variable("one", 1), self.variable("offset", -INTEGER_OFFSET)

    def variable(self, name: str, value: Term) -> Variable:
        made = Variable(self, Register(name))
        made.set(value)
        return made

    def emit(
        self,
        kind: Kind,
        a: Term,
        b: Term = 0,
        c: Term = 0,
        n: int | Label = 0,
        negate: bool = False,
    ) -> Value:
        first, second, third = self._register(a), self._operand(b), self._operand(c)
        if not isinstance(second, Register) and not isinstance(third, Register):
            third = self._register(third)
        target = Register() if kind <= Kind.LOAD_LOW else None
        self.steps.append(Step(kind, target, first, second, third, n, negate))
        return Value(self, target or self.zero.register)

    def _operand(self, term: Term) -> Register | float:
        return self._register(term) if isinstance(term, Value) or term in (0, 1) else short(term)

    def _register(self, term: Term) -> Register:
        if isinstance(term, Value):
            return term.register
        if term in (0, 1):
            return (self.one if term else self.zero).register
        return self.emit(Kind.MULTIPLY, 1, term).register

    def exact(self, value: float) -> Value:
        """A constant of more than the eight bits that an instruction holds."""
        total, rest = self.emit(Kind.MULTIPLY, 1, value), value - short(value)
        while abs(rest) > abs(value) * 2**-24:
            total, rest = total + rest, rest - short(rest)
        return total

    def where(self, condition: Value, then: Term, otherwise: Term) -> Value:
        return self.emit(Kind.SELECT, condition, then, otherwise)

    def least(self, first: Term, *others: Term) -> Value:
        return self._fold(Kind.MINIMUM, first, others)

    def most(self, first: Term, *others: Term) -> Value:
        return self._fold(Kind.MAXIMUM, first, others)

    def _fold(self, kind: Kind, total: Term, others: tuple[Term, ...]) -> Value:
        for other in others:
            total = self.emit(kind, 0, total, other)
        assert isinstance(total, Value)
        return total

    def clip(self, value: Value, low: Term, high: Term) -> Value:
        return self.least(self.most(value, low), high)

    def over(self, x: Value, refinements: int = 0) -> Value:
        """1/x for x > 0, within 6 %. Each refinement squares that."""
        guess = self.emit(Kind.RECIPROCAL, 0, 0, x)
        for _ in range(refinements):
            guess = guess + guess * (1 - x * guess)
        return guess

    def whole(self, x: Value) -> Value:
        return x.plus(INTEGER_OFFSET).plus(-INTEGER_OFFSET)

    def turn(self, angle: Value, halvings: int) -> tuple[Value, Value]:
        """cos and sin, by a short series for a fraction of the angle, which is then doubled."""
        part = angle * 2.0**-halvings
        square = part * part
        versine = square * (0.5 - square * (1 / 24))
        sine = part - part * (square * (1 / 6))
        for _ in range(halvings):
            twice = sine + sine
            versine, sine = twice * sine, twice - twice * versine
        return 1 - versine, sine

    def total(self, value: Value, count: int) -> Value:
        """The sum over the first `count` harmonics, which every harmonic then has."""
        so_far: Term = 0
        for harmonic in range(count):
            so_far = self.emit(Kind.GATHER, so_far, 1, value, harmonic)
        assert isinstance(so_far, Value)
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

    def store(self, place: int, value: Term, whole: bool = False) -> None:
        self.emit(Kind.STORE_HIGH if whole else Kind.STORE, value, n=place)
        if whole:
            self.emit(Kind.STORE_LOW, value, n=place + 1)

    @contextmanager
    def parked(self, base: int, variables: list[Variable]) -> Iterator[None]:
        """Keep these in the table meanwhile, to free their registers."""
        self.write(Port.BASE, self.exact(base + INTEGER_OFFSET))
        for i, variable in enumerate(variables):
            self.store(2 * i, variable, whole=True)
        yield
        self.write(Port.BASE, self.exact(base + INTEGER_OFFSET))
        for i, variable in enumerate(variables):
            variable.set(self.load(2 * i, whole=True))

    def wait(self) -> None:
        self.emit(Kind.WAIT, 0)

    def label(self) -> Label:
        self.steps.append(here := Label())
        return here

    def jump(self, condition: Term, to: Label, times: int = 1) -> None:
        zero = self.zero.register
        self.steps.append(
            Step(Kind.JUMP, None, self._register(condition), zero, zero, to, times=times)
        )

    @contextmanager
    def unless(self, condition: Value) -> Iterator[None]:
        self.jump(condition, after := Label())
        yield
        self.steps.append(after)
