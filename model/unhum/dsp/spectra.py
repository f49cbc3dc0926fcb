"""The pieces that short-time spectra share: the window, the segments, and a peak's place."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from unhum.compute.arrays import Array


@lru_cache(maxsize=8)
def hann(length: int) -> Array:
    """A Hann window without its two zeros. Callers share it, so it is read-only."""
    window = np.hanning(length + 2)[1:-1]
    window.flags.writeable = False
    return window


def segment_starts(total: int, length: int, max_count: float = math.inf) -> NDArray[np.int64]:
    """Evenly spaced starts of segments that reach both ends of `total` values.

    They overlap by at least half, as in Welch's method, unless that takes more than `max_count`.
    """
    count = int(min(math.ceil(2 * total / length) - 1, max_count))
    return np.linspace(0, total - length, count).astype(np.int64)


def parabolic_offset(before: float, top: float, after: float) -> float:
    """Where the parabola through three values peaks, in bins from the middle one."""
    return 0.5 * (after - before) / max(2 * top - before - after, 1e-9)
