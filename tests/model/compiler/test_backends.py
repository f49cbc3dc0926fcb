"""The language, in its NumPy and LLVM back ends, against NumPy's own arithmetic."""

from typing import NamedTuple

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from unhum.compiler import simd, tiles, values
from unhum.compiler.llvm_backend import lowered
from unhum.compiler.numpy_backend import NumpyValue, from_complex, to_complex
from unhum.compiler.records import Layout, flattened
from unhum.compiler.simd import LANES
from unhum.compiler.values import ComplexValue, Value, where

A, B = np.random.default_rng(0).uniform(0.1, 2, (2, LANES))

# Each equation, and its answer.
EQUATIONS = {
    "arithmetic": (lambda a, b: 3 - a * b + 2 * a - b + -a, 3 - A * B + 2 * A - B - A),
    "minimum": (values.minimum, np.minimum(A, B)),
    "maximum": (values.maximum, np.maximum(A, B)),
    "clip": (lambda a, b: values.clip(a, 0.5, b), np.clip(A, 0.5, B)),
    "reciprocal": (lambda a, b: values.reciprocal(a), 1 / A),
    "sqrt": (lambda a, b: a.sqrt(), np.sqrt(A)),
    "total": (lambda a, b: values.total([a, b, a]), 2 * A + B),
    "average": (lambda a, b: values.exponential_average(a, b, 0.25), 0.75 * A + 0.25 * B),
    "leak": (lambda a, b: values.leak(a, 0.25), 0.75 * A),
    "and": (lambda a, b: where((a > 1) & (b < 1), a, 7), np.where((A > 1) & (B < 1), A, 7)),
    "or not": (lambda a, b: where((a > b) | ~(b < 1), 7, b), np.where((A > B) | (B > 1), 7, B)),
}


class Operands(NamedTuple):
    a: Value
    b: Value
    results: list[Value]


class Inner(NamedTuple):
    z: ComplexValue
    count: Value


class Outer(NamedTuple):
    first: Value
    several: list[ComplexValue]
    inner: Inner


OPERANDS = Layout(Operands, list_length=len(EQUATIONS))


@pytest.mark.parametrize(("equation", "answer"), EQUATIONS.values(), ids=EQUATIONS)
def test_numpy_gives_the_answer(equation, answer):
    assert_allclose(equation(NumpyValue(A), NumpyValue(B)).array, answer, rtol=1e-12)


def test_llvm_gives_the_answers_and_stores_them_only_where_asked():
    @lowered(LANES, rows=[OPERANDS], broadcast=[OPERANDS])
    def equations(rows, shared):
        a, b, _ = rows.read()
        results = [equation(a, b) for equation, _ in EQUATIONS.values()]
        rows.write(results=results, only=a > shared.read().b)

    rows, shared = np.zeros((OPERANDS.size, LANES)), np.zeros(OPERANDS.size)
    rows[OPERANDS.at.a], rows[OPERANDS.at.b], shared[OPERANDS.at.b] = A, B, np.sort(A)[2]
    numba.njit(lambda *arrays: equations(arrays))(rows, shared)
    answers = [answer for _, answer in EQUATIONS.values()]
    assert_allclose(rows[OPERANDS.at.results :], np.where(np.sort(A)[2] < A, answers, 0))


def test_complex_values():
    y, z = A + 1j * B, B - 2j * A
    first, second = from_complex(y), from_complex(z)
    assert_allclose(to_complex((first * second - first) * 2 + second), (y * z - y) * 2 + z)
    assert_allclose(first.power.array, abs(y) ** 2)
    assert_allclose(first.quadrature_to(second).array, (y * z.conj()).imag)
    assert_array_equal(to_complex(where(first.real > 1, first, second)), np.where(A > 1, y, z))


def test_python_cannot_branch_on_a_value():
    with pytest.raises(TypeError, match="use `where`"):
        max(NumpyValue(1.0), NumpyValue(2.0))


def test_a_record_is_stored_depth_first():
    layout = Layout(Outer, list_length=2)
    assert (layout.size, layout.at, layout.start("inner")) == (8, Outer(0, 1, Inner(5, 7)), 5)
    record = layout.build(map(NumpyValue, range(100)))
    assert record.several[1].imag.array == 4
    assert [value.array for value in flattened(record)] == list(range(8))


def test_a_kernels_own_vectors():
    @numba.njit
    def kernel(rows):
        a, b = simd.load_pair(rows, 0)
        simd.store(rows, 1, simd.where(simd.finite(b), simd.maximum(a / b, 1), 0 - a))
        return simd.lane_sum(a), simd.lane_maximum(a)

    b = np.r_[np.nan, np.inf, B[2:]]
    rows = np.array([A, b])
    assert kernel(rows) == pytest.approx((A.sum(), A.max()))
    assert_allclose(rows[1], np.r_[-A[:2], np.maximum(A / B, 1)[2:]])


@numba.njit
def _through_a_tile(x, tile, y):
    tiles.read_tile(x, 3, tile)
    tiles.write_tile(tile, y, 3)


@pytest.mark.parametrize("channels", [1, 8, 13, LANES])
def test_a_tile_holds_a_channel_in_each_lane(channels):
    x = np.random.default_rng(0).normal(size=(channels, 30)).astype(np.float32)
    tile, y = np.empty((21, LANES)), np.zeros_like(x)
    _through_a_tile(x, tile, y)
    assert_array_equal(tile[:, :channels], x[:, 3:24].T)
    assert np.isnan(tile[:, channels:]).all()
    assert_array_equal(y, np.pad(x[:, 3:24], [(0, 0), (3, 6)]))
