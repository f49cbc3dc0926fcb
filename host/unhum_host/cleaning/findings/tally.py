"""What was done to the channels of one rate, gathered tile by tile."""

import numpy as np

from unhum.compute.arrays import Array
from unhum.interface.cleaner import Result
from unhum.methods import Job
from unhum_host.formats.storage import Rows

_POINTS, _BINS = 2000, 200  # over the whole recording: of the frequency, and of what was removed


class Tally:
    """A row is a place in `channels`."""

    def __init__(self, job: Job, channels: list[int], length: int) -> None:
        self._job, self._length, self.channels = job, length, channels
        # [row, bin]: the sum of squares, in stored units.
        self.removed = np.zeros((len(channels), min(_BINS, length)))
        self.frequency: list[Array] = []  # each is [seconds or hertz, point]
        self.locks: dict[int, list[float]] = {}  # where each channel's frequency settled
        self.saturated: set[int] = set()  # channels, in the fixed-point canceller
        self.rounded_away: set[int] = set()  # channels in which rounding undid a tile's cleaning
        self.clipped = 0  # samples, in the file's type
        self.apart = False  # whether the channels were cleaned in several groups
        self.short = 0  # pieces that were too short to clean

    @property
    def changed(self) -> list[int]:
        """The channels from which anything was removed."""
        return [i for i, removed in zip(self.channels, self.removed, strict=True) if removed.any()]

    def add_result(self, rows: list[int], start: int, result: Result) -> None:
        assert result.frequency is not None
        locks = [self._job.settled(hertz) for hertz in result.frequency]
        for i, row in enumerate(rows):
            if (lock := locks[i % len(locks)]) is not None:
                self.locks.setdefault(self.channels[row], []).append(lock)
            if result.saturated[i]:
                self.saturated.add(self.channels[row])
        if rows[0] == 0:
            hertz = result.frequency[next((i for i, lock in enumerate(locks) if lock), 0)]
            step = max(self._length // _POINTS, 1)
            picks = np.arange(-start % step, len(hertz), step)
            self.frequency.append(np.array([(start + picks) / self._job.fs, hertz[picks]]))

    def add_change(self, row: int, start: int, before: Rows, after: Rows) -> None:
        """Add the energy of what was removed from a run of samples to its bins of time."""
        count = self.removed.shape[1]
        edges = -(-np.arange(count) * self._length // count) - start  # each bin's first sample
        bins = np.arange(np.searchsorted(edges, 0, "right") - 1, np.searchsorted(edges, len(after)))
        with np.errstate(invalid="ignore"):
            change = np.subtract(before, after, dtype=np.float64)
        change[np.isnan(change)] = 0
        self.removed[row, bins] += np.add.reduceat(np.square(change, change), edges[bins].clip(0))
