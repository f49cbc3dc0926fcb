"""Turns equations into instructions on virtual registers.

Arithmetic on a `SequencerValue` appends to its `Assembler`. Products and loads are lazy: each is
emitted where it is first used, and a product is then fused with an addition. So the order and shape
of an expression decide both the program and its rounding.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count
from typing import Any, TypeVar

from unhum.compiler.records import flattened
from unhum.compiler.sequencer.instructions import BASE_PORT, LAST_WITH_RESULT, LOADS, Opcode
from unhum.compiler.sequencer.intermediate import (
    Label,
    Statement,
    VirtualInstruction,
    VirtualRegister,
)
from unhum.compiler.sequencer.numbers import FRACTION_BITS, INTEGER_OFFSET, to_short
from unhum.compiler.values import Term, Value

_Values = TypeVar("_Values", bound=Value | Iterable[Any])


class SequencerValue(Value):
    """A vector in a register, or one that is emitted when needed. Above 0 counts as true."""

    def __init__(self, code: "Assembler", source: VirtualRegister | Callable[[], Value]) -> None:
        self.code, self._source = code, source
        self._version = source.version if isinstance(source, VirtualRegister) else 0

    @property
    def register(self) -> VirtualRegister:
        if not isinstance(self._source, VirtualRegister):
            self._source = _register_of(self._source())
            self._version = self._source.version
        assert self._source.version == self._version, f"{self._source.name} has changed since"
        return self._source

    def added_to(self, addend: Term, negate: bool = False) -> Value:
        """Return addend ± self."""
        return self.code.emit(Opcode.MULTIPLY_ADD, self, 1, addend, negate=negate)

    def __mul__(self, other: Term) -> Value:
        return _Product(self, other)

    def __add__(self, other: Term) -> Value:
        if isinstance(other, _Product):
            return other.added_to(self)
        return self if _is_zero(other) else self.added_to(other)

    def __sub__(self, other: Term) -> Value:
        if isinstance(other, SequencerValue):
            return other.added_to(self, negate=True)
        return self.added_to(-other)

    def __rsub__(self, other: float) -> Value:
        return self.added_to(other, negate=True)

    def __gt__(self, other: Term) -> Value:
        return self if _is_zero(other) else self - other

    def __lt__(self, other: Term) -> Value:
        return other - self

    def __and__(self, other: Value) -> Value:
        return self.minimum(other)

    def __or__(self, other: Value) -> Value:
        return self.maximum(other)

    def __invert__(self) -> Value:
        return self.select(0, 1)

    def select(self, then: Term, otherwise: Term) -> Value:
        return self.code.emit(Opcode.SELECT, self, then, otherwise)

    def minimum(self, other: Term) -> Value:
        return self.code.emit(Opcode.MINIMUM, 0, self, other)

    def maximum(self, other: Term) -> Value:
        return self.code.emit(Opcode.MAXIMUM, 0, self, other)

    def reciprocal(self, refinements: int) -> Value:
        guess = self.code.emit(Opcode.RECIPROCAL, 0, 0, self)
        for _ in range(refinements):  # Newton's method
            guess = guess + guess * (1 - self * guess)
        return guess

    def sqrt(self) -> Value:
        return self.code.emit(Opcode.SQRT, 0, 0, self)


class _Product(SequencerValue):
    """Waits to see if it is added to something, which then costs nothing."""

    def __init__(self, first: SequencerValue, second: Term) -> None:
        super().__init__(first.code, lambda: self.added_to(0))
        self._factors, self._versions = (first, second), _versions(first, second)

    def added_to(self, addend: Term, negate: bool = False) -> Value:
        if isinstance(self._source, VirtualRegister):
            return super().added_to(addend, negate)
        assert _versions(*self._factors) == self._versions, "a factor has changed since"
        return self.code.emit(Opcode.MULTIPLY_ADD, *self._factors, addend, negate=negate)


class Variable(SequencerValue):
    """Keeps its register and can be assigned again, so it carries a value around a loop."""

    @property
    def register(self) -> VirtualRegister:
        assert isinstance(self._source, VirtualRegister)
        return self._source

    def set(self, value: Term) -> None:
        code, own = self.code, self.register
        if not isinstance(value, Value):
            code.move(own, to_short(value))
        elif (source := _register_of(value)).is_temporary and code.coalesce(source, own):
            assert isinstance(value, SequencerValue)
            value._source, value._version = own, own.version + 1
        else:
            code.move(own, source)
        own.version += 1
        code.subexpressions.clear()


def evaluated(values: _Values) -> _Values:
    """Emit a value, or all of a record, here: not later in a loop, or after its inputs change."""
    for value in flattened([values]):
        _register_of(value)
    return values


def _register_of(value: Value) -> VirtualRegister:
    assert isinstance(value, SequencerValue)
    return value.register


def _versions(*terms: Term) -> list[int]:
    return [_register_of(term).version for term in terms if isinstance(term, Value)]


def _is_zero(term: Term) -> bool:
    return not isinstance(term, Value) and term == 0


class Assembler:
    """A program as it is written, and what the language of values has no words for.

    Attributes:
        statements: The program so far.
        subexpressions: The results since the last label or assignment, which are used again.
    """

    def __init__(self) -> None:
        self.statements: list[Statement] = []
        self.subexpressions: dict[object, Value] = {}
        self.zero = Variable(self, VirtualRegister("zero"))
        self.zero.set(0)
        self.one = self.variable("one", 1)
        self._minus_offset = self.variable("minus_offset", -INTEGER_OFFSET)

    def variable(self, name: str, value: Term = 0) -> Variable:
        variable = Variable(self, VirtualRegister(name))
        variable.set(value)
        return variable

    def constant(self, value: float, bits: int = FRACTION_BITS + 1) -> Value:
        """Build a constant to so many bits. A plain float in an equation keeps only eight."""
        total = self.emit(Opcode.MULTIPLY_ADD, 1, value)
        rest = value - to_short(value)
        while abs(rest) > abs(value) * 2**-bits:
            total, rest = total + rest, rest - to_short(rest)
        return total

    def integer(self, value: int) -> Value:
        """Build an integer plus INTEGER_OFFSET, as a port takes it."""
        total, rest = to_short(value) - self._minus_offset, value - to_short(value)
        while rest:
            total, rest = total + rest, rest - to_short(rest)
        return total

    def sum_over(self, value: Value, elements: range) -> Value:
        """Give every element the sum of those elements."""
        total: Value = self.zero
        for element in elements:
            total = self.emit(Opcode.GATHER, total, 1, value, element)
        return total

    def broadcast(self, value: Value, element: int) -> Value:
        """Give every element the value of that one."""
        return self.sum_over(value, range(element, element + 1))

    def read(self, port: int) -> Value:
        return self.emit(Opcode.READ, self._minus_offset, 1, 1, port)

    def write(self, port: int, integer: Term = 0, flag: Term = 0) -> None:
        """Write to a port. `integer` must have INTEGER_OFFSET added to it, unless it is 0."""
        self.emit(Opcode.WRITE, integer, flag, flag, port)

    def load(self, address: int, full: bool = False) -> Value:
        """Load a short number from the state RAM, or a `full` one from two words of it."""
        upper = self.emit(Opcode.LOAD, 0, immediate=address)
        return self.emit(Opcode.LOAD_LOW, 0, upper, upper, address + 1) if full else upper

    def loads(self, full: bool = False) -> Iterator[Value]:
        """Yield the numbers from the base on. Each is loaded when needed, to spare registers."""
        for address in count(step=2 if full else 1):
            yield SequencerValue(self, partial(self.load, address, full))

    def store(self, address: int, value: Term, full: bool = False, enable: Term = 1) -> None:
        if full:
            self.emit(Opcode.STORE_HIGH, value, 0, enable, address)
            self.emit(Opcode.STORE_LOW, value, 0, enable, address + 1)
        else:
            self.emit(Opcode.STORE, value, 0, enable, address)

    def store_all(self, record: Iterable[Any], full: bool = False, enable: Term = 1) -> None:
        """Store a record from the base on."""
        values = flattened(evaluated(record))  # a lazy load must come before its word is replaced
        for address, value in zip(count(step=2 if full else 1), values):
            self.store(address, value, full, enable)

    @contextmanager
    def spilled(self, base: int, full: list[Variable], short: list[Variable]) -> Iterator[None]:
        """Keep variables in the state RAM meanwhile, which frees their registers.

        The `short` ones are rounded to eight bits. This changes the base address.
        """
        slots = [(variable, 2 * i, True) for i, variable in enumerate(full)]
        slots += [(variable, i, False) for i, variable in enumerate(short, 2 * len(full))]
        self.write(BASE_PORT, self.integer(base))
        for variable, address, is_full in slots:
            self.store(address, variable, is_full)
        yield
        self.write(BASE_PORT, self.integer(base))
        for variable, address, is_full in slots:
            variable.set(self.load(address, is_full))

    def wait(self) -> None:
        self.emit(Opcode.WAIT, 0)

    def label(self) -> Label:
        self.statements.append(here := Label())
        self.subexpressions.clear()
        return here

    def jump(self, condition: Term, to: Label, iterations: int = 1) -> None:
        """Close a loop. All elements of the condition must agree."""
        a, zero = self._register(condition), self.zero.register
        jump = VirtualInstruction(Opcode.JUMP, None, a, zero, zero, to, iterations=iterations)
        self.statements.append(jump)

    def emit(
        self,
        opcode: Opcode,
        a: Term,
        b: Term = 0,
        c: Term = 0,
        immediate: int = 0,
        negate: bool = False,
    ) -> Value:
        """Append an instruction and return its result, unless that is already known."""
        first, second, third = self._register(a), self._operand(b), self._operand(c)
        if isinstance(second, float) and isinstance(third, float):  # there is room for one
            third = self._register(third)
        key = (opcode, first, second, third, immediate, negate)
        if key in self.subexpressions:
            return self.subexpressions[key]
        target = VirtualRegister() if opcode <= LAST_WITH_RESULT else None
        self.statements.append(
            VirtualInstruction(opcode, target, first, second, third, immediate, negate)
        )
        result = SequencerValue(self, target or self.zero.register)
        if target and opcode not in (Opcode.READ, *LOADS):
            self.subexpressions[key] = result
        return result

    def move(self, target: VirtualRegister, source: VirtualRegister | float) -> None:
        """Copy, as the maximum of the source and itself."""
        zero = self.zero.register
        self.statements.append(VirtualInstruction(Opcode.MAXIMUM, target, zero, source, source))

    def coalesce(self, temporary: VirtualRegister, variable: VirtualRegister) -> bool:
        """Spare a move: have the temporary's instruction write the variable, if that is safe."""
        for op in reversed(self.statements):
            if isinstance(op, Label) or op.opcode in (Opcode.JUMP, Opcode.WAIT):
                break
            if op.target is temporary:
                op.target = variable
                return True
            if {temporary, variable} & {op.target, *op.reads}:
                break
        return False

    def _operand(self, term: Term) -> VirtualRegister | float:
        return self._register(term) if isinstance(term, Value) or term in (0, 1) else to_short(term)

    def _register(self, term: Term) -> VirtualRegister:
        if isinstance(term, Value):
            return _register_of(term)
        if term in (0, 1):
            return (self.one if term else self.zero).register
        return _register_of(self.emit(Opcode.MULTIPLY_ADD, 1, term))
