"""A vector of LANES doubles for Numba kernels: one channel in each lane.

Numba's auto-vectoriser keeps no filter state in registers and gives up without a word. With this
type a kernel reads like scalar code and is always SIMD; LLVM splits it to fit narrower machines.
Arithmetic and comparisons take vectors or numbers. The functions work in compiled code only.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 8

Vector = Any  # for annotations

# Kernels allocate nothing. Without Numba's runtime, a slice costs no reference counting.
kernel = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
inline = njit(inline="always")

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)


class _VectorType(types.Type):
    pass


_vector, _mask = _VectorType("unhum.vector"), _VectorType("unhum.mask")


@register_model(_VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        layout = _DOUBLES if kind == _vector else ir.VectorType(ir.IntType(1), LANES)
        super().__init__(manager, kind, layout)


def _lane(i: int) -> Any:
    return ir.IntType(32)(i)


def _pack(builder: Any, values: list[Any]) -> Any:
    packed = _DOUBLES(ir.Undefined)
    for i, value in enumerate(values):
        packed = builder.insert_element(packed, value, _lane(i))
    return packed


def _function(result: Any, build: Callable[..., Any]) -> Callable[..., Any]:
    """An intrinsic that calls `build(builder, *arguments)`, with numbers spread over all lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        spread = [
            value
            if isinstance(kind, _VectorType)
            else _pack(builder, [context.cast(builder, value, kind, types.float64)] * LANES)
            for value, kind in zip(arguments, signature.args, strict=True)
        ]
        return build(builder, *spread)

    typers = {
        1: lambda typing, a: (result(a), generate),
        2: lambda typing, a, b: (result(a, b), generate),
        3: lambda typing, a, b, c: (result(a, b, c), generate),
    }
    function: Callable[..., Any] = intrinsic(typers[build.__code__.co_argcount - 1])
    return function


def _operator(symbol: Any, result: Any, build: Callable[[Any, Any, Any], Any]) -> None:
    function = _function(result, build)

    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba compares the two signatures
        if isinstance(a, _VectorType) or isinstance(b, _VectorType):
            return lambda a, b: function(a, b)
        return None

    overload(symbol)(choose)


def _greatest(builder: Any, vector: Any) -> Any:
    terms = [builder.extract_element(vector, _lane(i)) for i in range(LANES)]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=True)
        terms = [builder.select(builder.fcmp_ordered(">", a, b), a, b) for a, b in pairs]
    return terms[0]


_FUSE = ("contract",)
_operator(operator.add, _vector, lambda builder, a, b: builder.fadd(a, b, flags=_FUSE))
_operator(operator.sub, _vector, lambda builder, a, b: builder.fsub(a, b, flags=_FUSE))
_operator(operator.mul, _vector, lambda builder, a, b: builder.fmul(a, b, flags=_FUSE))
_operator(operator.truediv, _vector, lambda builder, a, b: builder.fdiv(a, b))
_operator(operator.lt, _mask, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_operator(operator.gt, _mask, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_operator(operator.ne, _mask, lambda builder, a, b: builder.fcmp_unordered("!=", a, b))
_operator(operator.and_, _mask, lambda builder, a, b: builder.and_(a, b))

spread = _function(_vector, lambda builder, a: a)
where = _function(_vector, lambda builder, mask, a, b: builder.select(mask, a, b))
finite = _function(_mask, lambda builder, a: builder.fcmp_ordered("ord", builder.fsub(a, a), a))
greatest = _function(types.float64, _greatest)


def _address(context: Any, builder: Any, kind: Any, array: Any, indices: list[Any]) -> Any:
    view = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, view, indices)


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    indices = [arguments[1], context.get_constant(types.intp, 0)]
    first = _address(context, builder, signature.args[0], arguments[0], indices)
    return builder.bitcast(first, _DOUBLES.as_pointer())


def _column(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    kind, (array, n) = signature.args[0], arguments[:2]
    rows = builder.extract_value(context.make_array(kind)(context, builder, array).shape, 0)
    last = builder.sub(rows, rows.type(1))
    lanes = [rows.type(i) for i in range(LANES)]
    clamped = [builder.select(builder.icmp_signed("<", i, last), i, last) for i in lanes]
    return [_address(context, builder, kind, array, [i, n]) for i in clamped]


def _is_rows(array: Any) -> bool:
    return bool(array.ndim == 2 and array.layout == "C" and array.dtype == types.float64)


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """array[row] of a contiguous float64 array of shape (rows, LANES)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=8)

    return (_vector(array, types.intp), generate) if _is_rows(array) else None


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=8)

    return (types.void(array, types.intp, _vector), generate) if _is_rows(array) else None


@intrinsic
def load_column(typing: Any, array: Any, n: Any) -> Any:
    """array[:LANES, n] of any 2-D array. Lanes past its last row repeat that row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = map(builder.load, _column(context, builder, signature, arguments))
        wide = [context.cast(builder, value, array.dtype, types.float64) for value in values]
        return _pack(builder, wide)

    return _vector(array, types.intp), generate


@intrinsic
def store_column(typing: Any, array: Any, n: Any, value: Any) -> Any:
    """The reverse of `load_column`. Lanes past the last row are dropped."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        # Backwards, so that the last row's own lane is the one that stays.
        for i, address in reversed(
            list(enumerate(_column(context, builder, signature, arguments)))
        ):
            wide = builder.extract_element(arguments[2], _lane(i))
            builder.store(context.cast(builder, wide, types.float64, array.dtype), address)

    return types.void(array, types.intp, _vector), generate
