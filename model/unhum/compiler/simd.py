"""A vector of LANES doubles for Numba kernels: one channel in each lane.

Numba's auto-vectoriser keeps no filter state in registers and gives up without a word. With this
type a kernel reads like scalar code and is always SIMD; LLVM splits it to fit narrower machines.
Arithmetic and comparisons take vectors or numbers. All but `zeros` work in compiled code only.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

from unhum.compute.jit import inline

LANES = 16  # two of the widest registers, so one can work while the other waits for a result

Vector = Any  # for annotations

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)


def zeros(shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    raw = np.zeros(size + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + size].reshape(shape)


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


def _reduce(builder: Any, vector: Any, join: Callable[[Any, Any], Any]) -> Any:
    terms = [builder.extract_element(vector, _lane(i)) for i in range(LANES)]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=True)
        terms = [join(a, b) for a, b in pairs]
    return terms[0]


def _greatest(builder: Any, vector: Any) -> Any:
    return _reduce(
        builder, vector, lambda a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b)
    )


_FUSE = ("contract",)
_operator(operator.add, _vector, lambda builder, a, b: builder.fadd(a, b, flags=_FUSE))
_operator(operator.sub, _vector, lambda builder, a, b: builder.fsub(a, b, flags=_FUSE))
_operator(operator.mul, _vector, lambda builder, a, b: builder.fmul(a, b, flags=_FUSE))
_operator(operator.truediv, _vector, lambda builder, a, b: builder.fdiv(a, b))
_operator(operator.lt, _mask, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_operator(operator.gt, _mask, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_operator(operator.ne, _mask, lambda builder, a, b: builder.fcmp_unordered("!=", a, b))
_operator(operator.and_, _mask, lambda builder, a, b: builder.and_(a, b))
_operator(operator.or_, _mask, lambda builder, a, b: builder.or_(a, b))

spread = _function(_vector, lambda builder, a: a)
where = _function(_vector, lambda builder, mask, a, b: builder.select(mask, a, b))
finite = _function(_mask, lambda builder, a: builder.fcmp_ordered("ord", builder.fsub(a, a), a))
total = _function(types.float64, lambda builder, a: _reduce(builder, a, builder.fadd))
greatest = _function(types.float64, _greatest)


def _address(context: Any, builder: Any, kind: Any, array: Any, indices: list[Any]) -> Any:
    view = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, view, indices)


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    indices = [arguments[1], context.get_constant(types.intp, 0)]
    first = _address(context, builder, signature.args[0], arguments[0], indices)
    return builder.bitcast(first, _DOUBLES.as_pointer())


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
def _transpose(typing: Any, source: Any, i: Any, j: Any, target: Any, k: Any, m: Any) -> Any:
    """target[k:k+8, m:m+8] = source[i:i+8, j:j+8].T, for float arrays with contiguous rows."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def row(at: int, offset: int) -> Any:
            kind, (array, first, column) = signature.args[at], arguments[at : at + 3]
            indices = [builder.add(first, first.type(offset)), column]
            layout = ir.VectorType(context.get_data_type(kind.dtype), 8)
            return builder.bitcast(
                _address(context, builder, kind, array, indices), layout.as_pointer()
            )

        rows = [builder.load(row(0, offset), align=1) for offset in range(8)]
        for bit in (1, 2, 4):  # swap this bit of the row number with that of the column number
            picks = [[c + 8 - bit if c & bit else c for c in range(8)]]
            picks.append([c + bit for c in picks[0]])
            masks = [ir.VectorType(ir.IntType(32), 8)(pick) for pick in picks]
            rows = [
                builder.shuffle_vector(rows[r & ~bit], rows[r | bit], masks[bool(r & bit)])
                for r in range(8)
            ]
        convert = (
            builder.fpext if source.dtype.bitwidth < target.dtype.bitwidth else builder.fptrunc
        )
        for offset, values in enumerate(rows):
            address = row(3, offset)
            builder.store(convert(values, address.type.pointee), address, align=1)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), generate


@inline
def read_tile(x: Any, start: int, tile: Any) -> None:
    """tile[time, lane] = x[lane, start + time]. Lanes past the last row of x become NaN."""
    lanes, count = min(len(x), LANES), len(tile)
    quick = count // 8 * 8 if x.strides[1] == x.itemsize else 0
    for lane in range(0, lanes - 7, 8):
        for n in range(0, quick, 8):
            _transpose(x, lane, start + n, tile, n, lane)
    for lane in range(lanes):
        for n in range(quick if lane < lanes // 8 * 8 else 0, count):
            tile[n, lane] = x[lane, start + n]
    for n in range(count):
        for lane in range(lanes, LANES):
            tile[n, lane] = math.nan


@inline
def write_tile(tile: Any, y: Any, start: int) -> None:
    """The reverse of `read_tile`."""
    lanes, count = min(len(y), LANES), len(tile)
    quick = count // 8 * 8 if y.strides[1] == y.itemsize else 0
    for lane in range(0, lanes - 7, 8):
        for n in range(0, quick, 8):
            _transpose(tile, n, lane, y, lane, start + n)
    for lane in range(lanes):
        for n in range(quick if lane < lanes // 8 * 8 else 0, count):
            y[lane, start + n] = tile[n, lane]


@intrinsic
def _prefetch(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """Any indices will do: a prefetch cannot fault."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, array, arguments[0], list(arguments[1:]))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[ir.IntType(32)] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, level_two, data = _lane(0), _lane(2), _lane(1)
        builder.call(
            function, [builder.bitcast(address, cgutils.voidptr_t), for_reading, level_two, data]
        )

    return types.void(array, types.intp, types.intp), generate


@inline
def prefetch_tile(x: Any, start: int, n: int) -> None:
    """Call for each n of one tile, and the tile at `start` comes from memory in the meantime."""
    lane, column = n % LANES, start + n // LANES * LANES
    for offset in range(0, LANES, 8):
        _prefetch(x, lane, column + offset)


@inline
def load_pair(s: Any, at: int) -> tuple[Vector, Vector]:
    return load(s, at), load(s, at + 1)


@inline
def store_pair(s: Any, at: int, real: Vector, imaginary: Vector) -> None:
    store(s, at, real)
    store(s, at + 1, imaginary)


@inline
def lesser(a: Vector, b: Vector) -> Vector:
    return where(a < b, a, b)


@inline
def greater(a: Vector, b: Vector) -> Vector:
    return where(a > b, a, b)
