"""Moves samples between arrays of [channel, time] and tiles with one channel in each lane."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from unhum.compiler.simd import LANES, address
from unhum.compute.jit import inline


@intrinsic
def _transpose(typing: Any, source: Any, i: Any, j: Any, target: Any, k: Any, m: Any) -> Any:
    """Set target[k:k+8, m:m+8] = source[i:i+8, j:j+8].T, for float arrays with contiguous rows."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def row(at: int, offset: int) -> Any:
            kind, (array, first, column) = signature.args[at], arguments[at : at + 3]
            indices = [builder.add(first, first.type(offset)), column]
            layout = ir.VectorType(context.get_data_type(kind.dtype), 8)
            return builder.bitcast(
                address(context, builder, kind, array, indices), layout.as_pointer()
            )

        rows = [builder.load(row(0, offset), align=1) for offset in range(8)]
        for bit in (1, 2, 4):  # swap this bit of the row number with that of the column number
            # A shuffle picks from two rows, end to end: the one without that bit, and its partner.
            for_first = [c + 8 - bit if c & bit else c for c in range(8)]
            for_partner = [c + bit for c in for_first]
            masks = [ir.VectorType(ir.IntType(32), 8)(picks) for picks in (for_first, for_partner)]
            rows = [
                builder.shuffle_vector(rows[r & ~bit], rows[r | bit], masks[bool(r & bit)])
                for r in range(8)
            ]
        widens = source.dtype.bitwidth < target.dtype.bitwidth
        convert = builder.fpext if widens else builder.fptrunc
        for offset, values in enumerate(rows):
            pointer = row(3, offset)
            builder.store(convert(values, pointer.type.pointee), pointer, align=1)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), generate


@inline
def read_tile(x: Any, start: int, tile: Any) -> None:
    """Set tile[time, lane] = x[lane, start + time]. Lanes past the last row of x become NaN."""
    lanes, count = min(len(x), LANES), len(tile)
    by_blocks = count // 8 * 8 if x.strides[1] == x.itemsize else 0
    for lane in range(0, lanes - 7, 8):
        for n in range(0, by_blocks, 8):
            _transpose(x, lane, start + n, tile, n, lane)
    for lane in range(lanes):
        for n in range(by_blocks if lane < lanes // 8 * 8 else 0, count):
            tile[n, lane] = x[lane, start + n]
    for n in range(count):
        for lane in range(lanes, LANES):
            tile[n, lane] = math.nan


@inline
def write_tile(tile: Any, y: Any, start: int) -> None:
    """Set y[lane, start + time] = tile[time, lane]."""
    lanes, count = min(len(y), LANES), len(tile)
    by_blocks = count // 8 * 8 if y.strides[1] == y.itemsize else 0
    for lane in range(0, lanes - 7, 8):
        for n in range(0, by_blocks, 8):
            _transpose(tile, n, lane, y, lane, start + n)
    for lane in range(lanes):
        for n in range(by_blocks if lane < lanes // 8 * 8 else 0, count):
            y[lane, start + n] = tile[n, lane]


@intrinsic
def _prefetch(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """Ask for array[row, column] to be cached. Any indices will do: a prefetch cannot fault."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = address(context, builder, array, arguments[0], list(arguments[1:]))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[ir.IntType(32)] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, level_two, data = map(ir.IntType(32), (0, 2, 1))
        builder.call(
            function, [builder.bitcast(pointer, cgutils.voidptr_t), for_reading, level_two, data]
        )

    return types.void(array, types.intp, types.intp), generate


@inline
def prefetch_tile(x: Any, start: int, n: int) -> None:
    """Call for each n of one tile, and the tile at `start` comes from memory in the meantime."""
    lane, column = n % LANES, start + n // LANES * LANES
    for offset in range(0, LANES, 8):
        _prefetch(x, lane, column + offset)
