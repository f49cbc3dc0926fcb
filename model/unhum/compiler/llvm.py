"""Runs `equations` on the CPU, as part of a Numba kernel."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from unhum.compiler.values import Term, Value, flattened, where

_FUSE = ("contract",)


class _Lanes(Value):
    """One double, or one truth, in each lane of an LLVM vector."""

    def __init__(self, builder: Any, vector: Any) -> None:
        self._builder, self.vector = builder, vector

    def _of(self, term: Term) -> Any:
        if isinstance(term, _Lanes):
            return term.vector
        lanes = self.vector.type.count
        return ir.VectorType(ir.DoubleType(), lanes)([ir.DoubleType()(term)] * lanes)

    def _made(self, vector: Any) -> Value:
        return _Lanes(self._builder, vector)

    def __add__(self, other: Term) -> Value:
        return self._made(self._builder.fadd(self.vector, self._of(other), flags=_FUSE))

    def __sub__(self, other: Term) -> Value:
        return self._made(self._builder.fsub(self.vector, self._of(other), flags=_FUSE))

    def __rsub__(self, other: float) -> Value:
        return self._made(self._builder.fsub(self._of(other), self.vector, flags=_FUSE))

    def __mul__(self, other: Term) -> Value:
        return self._made(self._builder.fmul(self.vector, self._of(other), flags=_FUSE))

    def __gt__(self, other: Term) -> Value:
        return self._made(self._builder.fcmp_ordered(">", self.vector, self._of(other)))

    def __lt__(self, other: Term) -> Value:
        return self._made(self._builder.fcmp_ordered("<", self.vector, self._of(other)))

    def __and__(self, other: Value) -> Value:
        return self._made(self._builder.and_(self.vector, self._of(other)))

    def __or__(self, other: Value) -> Value:
        return self._made(self._builder.or_(self.vector, self._of(other)))

    def __invert__(self) -> Value:
        return self._made(self._builder.not_(self.vector))

    def choose(self, then: Term, otherwise: Term) -> Value:
        return self._made(self._builder.select(self.vector, self._of(then), self._of(otherwise)))

    def extreme(self, other: Term, greatest: bool) -> Value:
        return where(self > other if greatest else self < other, self, other)

    def reciprocal(self, refinements: int) -> Value:
        return self._made(self._builder.fdiv(self._of(1), self.vector))

    def root(self) -> Value:
        kind, builder = self.vector.type, self._builder
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(kind, [kind]), f"llvm.sqrt.v{kind.count}f64"
        )
        return self._made(builder.call(function, [self.vector]))


class Memory:
    """A contiguous float64 array: of rows with a number for each lane, or of numbers for all."""

    def __init__(self, builder: Any, data: Any, lanes: int, shared: bool) -> None:
        self._builder, self._data, self._lanes, self._shared = builder, data, lanes, shared
        self._vector = ir.VectorType(ir.DoubleType(), lanes)

    def _address(self, place: int) -> Any:
        assert self._lanes == 1 or not self._shared
        rows = self._builder.bitcast(self._data, self._vector.as_pointer())
        return self._builder.gep(rows, [ir.IntType(64)(place)])

    def __getitem__(self, place: int) -> Value:
        builder = self._builder
        if not self._shared:
            return _Lanes(builder, builder.load(self._address(place), align=8))
        number = builder.load(builder.gep(self._data, [ir.IntType(64)(place)]))
        first = builder.insert_element(self._vector(ir.Undefined), number, ir.IntType(32)(0))
        everywhere = ir.VectorType(ir.IntType(32), self._lanes)(None)
        return _Lanes(builder, builder.shuffle_vector(first, first, everywhere))

    def __setitem__(self, place: int, value: Value) -> None:
        assert isinstance(value, _Lanes)
        self._builder.store(value.vector, self._address(place), align=8)

    def read(self, start: int = 0) -> Iterator[Value]:
        """From that place on, as far as the caller takes them."""
        return map(self.__getitem__, count(start))

    def write(self, start: int, values: Iterable[Any], only: Value | None = None) -> None:
        """Flattened, from that place on, and `only` in those lanes."""
        for place, value in enumerate(flattened(values), start):
            self[place] = value if only is None else where(only, value, self[place])


def lowered(lanes: int) -> Callable[[Callable[..., None]], Any]:
    """Lets a kernel call a function of `Memory`s, with a tuple of arrays.

    An array of two dimensions has rows of `lanes` numbers.
    """

    def decorate(function: Callable[..., None]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            arrays = zip(
                signature.args[0], cgutils.unpack_tuple(builder, arguments[0]), strict=True
            )
            memories = [
                Memory(
                    builder,
                    context.make_array(kind)(context, builder, array).data,
                    lanes,
                    kind.ndim == 1,
                )
                for kind, array in arrays
            ]
            function(*memories)

        def typed(typing: Any, arrays: Any) -> Any:
            assert len(arrays) == len(inspect.signature(function).parameters)
            assert all(kind.layout == "C" and kind.dtype == types.float64 for kind in arrays)
            return types.void(arrays), generate

        return intrinsic(typed)

    return decorate
