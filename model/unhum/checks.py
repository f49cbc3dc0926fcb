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


def bad_samples(bad: ArrayLike, shape: tuple[int, ...], axis: int, fs: float) -> NDArray[np.bool_]:
    """A mask for data of `shape`, with its time axis moved last."""
    marks, length = np.asarray(bad), shape[axis]
    if marks.dtype == np.bool_ and marks.shape == shape:
        return np.moveaxis(marks, axis, -1)
    if marks.dtype != np.bool_ or marks.shape != (length,):
        spans = marks.reshape(-1, 2) if marks.size == 0 or marks.shape == (2,) else marks
        pairs = spans.dtype.kind in "iuf" and spans.shape[1:] == (2,)
        if not (pairs and (spans[:, 0] <= spans[:, 1]).all()):
            raise ValueError(
                f"bad must be (start, stop) pairs in seconds, or booleans of shape {shape} or "
                f"({length},); got {marks.dtype} of shape {marks.shape}"
            )
        marks = np.zeros(length, np.bool_)
        for start, stop in np.clip(spans * fs, 0, length):
            marks[math.floor(start) : math.ceil(stop)] = True
    others = (size for i, size in enumerate(shape) if i != axis % len(shape))
    return np.broadcast_to(marks, (*others, length))
