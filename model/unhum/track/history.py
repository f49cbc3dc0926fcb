"""The last seconds of a few channels, at no higher a rate than the search needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.compute import jit
from unhum.compute.arrays import Array


@jit.kernel
def _record(
    x: NDArray[Any], rows: NDArray[np.int64], start: int, stop: int, now: int, run: int, ring: Array
) -> None:
    """Each place of the ring sums a run of samples."""
    for i, row in enumerate(rows):
        place, within = now // run % ring.shape[1], now % run
        for n in range(start, stop):
            ring[i, place] = x[row, n] + (ring[i, place] if within else 0)
            within += 1
            if within == run:
                place, within = place + 1 if place + 1 < ring.shape[1] else 0, 0


class History:
    """Times are counts of the input's samples. `run` of those make one of its own."""

    def __init__(self, rows: NDArray[np.int64], run: int, length: int) -> None:
        self.rows, self.run, self.now = rows, run, 0
        self._ring = np.full((len(rows), length // run + 2), np.nan)
        jit.load_now(_record, jit.SAMPLES, rows, 0, 0, 0, 0, self._ring)

    def take(self, x: NDArray[Any], start: int, stop: int) -> None:
        _record(x, self.rows, start, stop, self.now, self.run, self._ring)
        self.now += stop - start

    def before(self, end: int, length: int) -> Array:
        """[row, time]"""
        count, size = length // self.run, self._ring.shape[1]
        last = end // self.run % size
        older = self._ring[:, size - max(count - last, 0) :]
        return np.hstack([older, self._ring[:, max(last - count, 0) : last]])
