"""The LLVM back end's values as a Numba type, for the loops of a kernel: one channel in each lane.

Numba's auto-vectoriser keeps no filter state in registers and gives up without a word. With this
type a kernel reads like scalar code and is always SIMD; LLVM splits it to fit narrower machines.
Arithmetic and comparisons take vectors or numbers, and so do `where`, `minimum` and `maximum` of
the language. All but `zeros` work in compiled code only.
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

from unhum.compiler import values
from unhum.compiler.llvm_backend import LlvmValue
from unhum.compute.arrays import Array
from unhum.compute.jit import inline

LANES = 16  # two of the widest registers, so one can work while the other waits for a result

Vector = Any  # for annotations

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_CACHE_LINE = 8  # doubles


def zeros(shape: tuple[int, ...]) -> Array:
    """Return zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    raw = np.zeros(size + _CACHE_LINE)
    skip = -(raw.ctypes.data // raw.itemsize) % _CACHE_LINE
    return raw[skip : skip + size].reshape(shape)


class _VectorType(types.Type):
    pass


_vector, _mask = _VectorType("unhum.vector"), _VectorType("unhum.mask")


@register_model(_VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        layout = _DOUBLES if kind == _vector else ir.VectorType(ir.IntType(1), LANES)
        super().__init__(manager, kind, layout)


def _intrinsic(result: Any, arity: int, equation: Callable[..., Any]) -> Any:
    """Let a kernel call a function of values. Numbers are broadcast to all lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = []
        for argument, kind in zip(arguments, signature.args, strict=True):
            if isinstance(kind, _VectorType):
                operands.append(LlvmValue(builder, argument))
            else:
                double = context.cast(builder, argument, kind, types.float64)
                operands.append(LlvmValue.broadcast(builder, double, LANES))
        return equation(*operands).vector

    typers = {  # Numba reads the number of arguments from the signature
        1: lambda typing, a: (result(a), generate),
        2: lambda typing, a, b: (result(a, b), generate),
        3: lambda typing, a, b, c: (result(a, b, c), generate),
    }
    return intrinsic(typers[arity])


def _overload_binary(function: Any, result: Any, equation: Any = None) -> None:
    """Make a function of two operands take vectors. By default it is its own equation."""
    emit = _intrinsic(result, 2, equation or function)

    @overload(function)
    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba compares the two signatures
        if isinstance(a, _VectorType) or isinstance(b, _VectorType):
            return lambda a, b: emit(a, b)
        return None


for _function in (operator.add, operator.sub, operator.mul, values.minimum, values.maximum):
    _overload_binary(_function, _vector)
for _function in (operator.lt, operator.gt, operator.and_, operator.or_):
    _overload_binary(_function, _mask)
_overload_binary(operator.truediv, _vector, lambda a, b: a.apply("divide", a, b))
_overload_binary(operator.ne, _mask, lambda a, b: a.apply("not_equal", a, b))

where = _intrinsic(_vector, 3, values.where)
minimum: Any = values.minimum
maximum: Any = values.maximum
spread = _intrinsic(_vector, 1, lambda a: a)
finite = _intrinsic(_mask, 1, lambda a: a.apply("isfinite", a))


def _reduction(join: Callable[[Any, Any, Any], Any]) -> Any:
    """Make an intrinsic that joins a vector's lanes into one number, by a balanced tree."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = [builder.extract_element(arguments[0], ir.IntType(32)(i)) for i in range(LANES)]
        while len(terms) > 1:
            terms = [join(builder, a, b) for a, b in zip(terms[::2], terms[1::2], strict=True)]
        return terms[0]

    return intrinsic(lambda typing, vector: (types.float64(vector), generate))


lane_sum = _reduction(lambda builder, a, b: builder.fadd(a, b))
lane_maximum = _reduction(
    lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b)
)


def address(context: Any, builder: Any, kind: Any, array: Any, indices: list[Any]) -> Any:
    """Emit the pointer to an item of an array."""
    view = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, view, indices)


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    indices = [arguments[1], context.get_constant(types.intp, 0)]
    first = address(context, builder, signature.args[0], arguments[0], indices)
    return builder.bitcast(first, _DOUBLES.as_pointer())


def _is_rows(array: Any) -> bool:
    return bool(array.ndim == 2 and array.layout == "C" and array.dtype == types.float64)


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Return array[row] of a contiguous float64 array of shape (rows, LANES)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=8)

    return (_vector(array, types.intp), generate) if _is_rows(array) else None


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Set array[row], the reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=8)

    return (types.void(array, types.intp, _vector), generate) if _is_rows(array) else None


@inline
def load_pair(array: Any, row: int) -> tuple[Vector, Vector]:
    return load(array, row), load(array, row + 1)


@inline
def store_pair(array: Any, row: int, real: Vector, imaginary: Vector) -> None:
    store(array, row, real)
    store(array, row + 1, imaginary)
