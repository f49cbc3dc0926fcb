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
        kind = f"a positive number of {unit}" if unit else "a positive number"
        raise ValueError(f"{name} must be {kind}, got {value!r}")
    return float(value)


def store_positive(settings: object, **units: str) -> None:
    """Check these fields of frozen settings, and leave them as floats."""
    for name, unit in units.items():
        object.__setattr__(settings, name, positive(name, getattr(settings, name), unit))


def store_widths(settings: object, *names: str) -> None:
    """The same for fields that hold hertz: one number, or one for each harmonic."""
    for name in names:
        value = getattr(settings, name)
        listed = isinstance(value, list | tuple) or np.ndim(value) == 1
        if listed and len(value):
            object.__setattr__(settings, name, tuple(positive(name, v, "hertz") for v in value))
        else:
            store_positive(settings, **{name: "hertz"})


def flag(name: str, value: object) -> None:
    if value not in (True, False):
        raise ValueError(f"{name} must be True or False, got {value!r}")


def count(name: str, value: object, most: int, least: int = 1) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    raise ValueError(f"{name} must be a whole number from {least} to {most}, got {value!r}")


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
