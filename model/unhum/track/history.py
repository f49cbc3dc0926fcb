"""The last seconds of a few channels, decimated to the rate that the acquisition needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.compute import jit
from unhum.compute.arrays import Array


@jit.kernel
def _record(
    x: NDArray[Any],
    rows: NDArray[np.int64],
    start: int,
    stop: int,
    now: int,
    decimation: int,
    ring: Array,
) -> None:
    """Sum the samples into the ring, `decimation` at a time."""
    for i, row in enumerate(rows):
        place, within = now // decimation % ring.shape[1], now % decimation
        for n in range(start, stop):
            ring[i, place] = x[row, n] + (ring[i, place] if within else 0)
            within += 1
            if within == decimation:
                place, within = place + 1 if place + 1 < ring.shape[1] else 0, 0


class History:
    """A ring buffer behind a boxcar decimator. Times are counts of the input's samples."""

    def __init__(self, rows: NDArray[np.int64], decimation: int, length: int) -> None:
        self.rows, self.decimation, self.now = rows, decimation, 0
        self._ring = np.full((len(rows), length // decimation + 2), np.nan)
        jit.load_now(_record, jit.SAMPLES, rows, 0, 0, 0, 0, self._ring)

    def take(self, x: NDArray[Any], start: int, stop: int) -> None:
        _record(x, self.rows, start, stop, self.now, self.decimation, self._ring)
        self.now += stop - start

    def before(self, end: int, length: int) -> Array:
        """Return the decimated samples of the `length` before `end`, as [row, time]."""
        count, size = length // self.decimation, self._ring.shape[1]
        last = end // self.decimation % size
        older = self._ring[:, size - max(count - last, 0) :]
        return np.hstack([older, self._ring[:, max(last - count, 0) : last]])
