"""Emits equations as LLVM vector code, inside a Numba kernel."""

from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, Generic

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from unhum.compiler.records import Layout, Record, flattened
from unhum.compiler.values import DoubleValue, Term, Value, where

_FUSED = ("contract",)  # lets LLVM fuse a product with a sum


def _sqrt(builder: Any, a: Any) -> Any:
    kind, name = ir.FunctionType(a.type, [a.type]), f"llvm.sqrt.v{a.type.count}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a])


# The one table of LLVM's operators, by their names in NumPy.
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": lambda builder, a, b: builder.fadd(a, b, flags=_FUSED),
    "subtract": lambda builder, a, b: builder.fsub(a, b, flags=_FUSED),
    "multiply": lambda builder, a, b: builder.fmul(a, b, flags=_FUSED),
    "divide": lambda builder, a, b: builder.fdiv(a, b),
    "greater": lambda builder, a, b: builder.fcmp_ordered(">", a, b),
    "less": lambda builder, a, b: builder.fcmp_ordered("<", a, b),
    "not_equal": lambda builder, a, b: builder.fcmp_unordered("!=", a, b),
    "isfinite": lambda builder, a: builder.fcmp_ordered("ord", builder.fsub(a, a), a),
    "logical_and": lambda builder, a, b: builder.and_(a, b),
    "logical_or": lambda builder, a, b: builder.or_(a, b),
    "logical_not": lambda builder, a: builder.not_(a),
    "where": lambda builder, condition, a, b: builder.select(condition, a, b),
    "sqrt": _sqrt,
}


class LlvmValue(DoubleValue):
    """One double, or one truth, in each lane of an LLVM vector."""

    def __init__(self, builder: Any, vector: Any) -> None:
        self._builder, self.vector = builder, vector

    @classmethod
    def broadcast(cls, builder: Any, double: Any, lanes: int) -> "LlvmValue":
        empty = ir.VectorType(ir.DoubleType(), lanes)(ir.Undefined)
        first = builder.insert_element(empty, double, ir.IntType(32)(0))
        all_from_first = ir.VectorType(ir.IntType(32), lanes)(None)
        return cls(builder, builder.shuffle_vector(first, first, all_from_first))

    def apply(self, operation: str, *operands: Term) -> Value:
        vectors = map(self._vector_of, operands)
        return LlvmValue(self._builder, _OPERATIONS[operation](self._builder, *vectors))

    def _vector_of(self, term: Term) -> Any:
        if isinstance(term, LlvmValue):
            return term.vector
        lanes = self.vector.type.count
        return ir.VectorType(ir.DoubleType(), lanes)([ir.DoubleType()(term)] * lanes)


class Stored(Generic[Record]):
    """Records in a contiguous float64 array.

    Each place holds a row with a number for each lane, or else one number that is `broadcast`.
    """

    def __init__(
        self, builder: Any, data: Any, layout: Layout[Record], lanes: int, broadcast: bool
    ) -> None:
        self._builder, self._data, self._layout = builder, data, layout
        self._lanes, self._broadcast = lanes, broadcast

    def read(self, index: int = 0) -> Record:
        """Load a whole record. LLVM drops the loads of fields that are not used."""
        return self._layout.build(map(self._load, count(index * self._layout.size)))

    def write(self, *, only: Value | None = None, **fields: Any) -> None:
        """Store these fields of the first record, `only` in the lanes where that is true."""
        assert not self._broadcast
        for name, field in fields.items():
            for place, value in enumerate(flattened([field]), self._layout.start(name)):
                kept = value if only is None else where(only, value, self._load(place))
                assert isinstance(kept, LlvmValue)
                self._builder.store(kept.vector, self._row(place), align=8)

    def _load(self, place: int) -> Value:
        builder = self._builder
        if self._broadcast:
            double = builder.load(builder.gep(self._data, [ir.IntType(64)(place)]))
            return LlvmValue.broadcast(builder, double, self._lanes)
        return LlvmValue(builder, builder.load(self._row(place), align=8))

    def _row(self, place: int) -> Any:
        pointer = ir.VectorType(ir.DoubleType(), self._lanes).as_pointer()
        return self._builder.gep(
            self._builder.bitcast(self._data, pointer), [ir.IntType(64)(place)]
        )


def lowered(
    lanes: int, rows: Sequence[Layout[Any]], broadcast: Sequence[Layout[Any]] = ()
) -> Callable[[Callable[..., None]], Any]:
    """Let a kernel call a function of `Stored` records, with one tuple of as many arrays.

    The first arrays hold `rows` of `lanes` numbers. Those after them are `broadcast`.
    """
    layouts = [*rows, *broadcast]

    def decorate(function: Callable[..., None]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            kinds, arrays = signature.args[0], cgutils.unpack_tuple(builder, arguments[0])
            records = []
            for i, (layout, kind, array) in enumerate(zip(layouts, kinds, arrays, strict=True)):
                data = context.make_array(kind)(context, builder, array).data
                records.append(Stored(builder, data, layout, lanes, broadcast=i >= len(rows)))
            function(*records)

        def typed(typing: Any, arrays: Any) -> Any:
            assert all(kind.layout == "C" and kind.dtype == types.float64 for kind in arrays)
            return types.void(arrays), generate

        return intrinsic(typed)

    return decorate
