"""Argument checks. Each error names what was expected and what came."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

MAX_CHANNELS = 16_384


def positive(name: str, value: object, unit: str) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:  # as scipy.io.loadmat gives a scalar
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive number of {unit}, got {value!r}")
    return float(value)


def count(name: str, value: object, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise ValueError(f"{name} must be a whole number from 1 to {most}, got {value!r}")
    return int(value)


def samples(name: str, value: ArrayLike) -> NDArray[Any]:
    """`value` as an array of real numbers, without a copy. Masked samples become NaN."""
    array = np.asarray(value)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold real numbers, got dtype {array.dtype}")
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        return np.where(np.ma.getmaskarray(value), np.nan, array)
    return array


def looks_swapped(channels: int, length: int) -> bool:
    """Whether a recording's shape says that time runs along the other axis."""
    return channels > MAX_CHANNELS or (0 < length <= 64 and channels > 8 * length)
