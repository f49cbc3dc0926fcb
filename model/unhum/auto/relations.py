"""Keeps the linear relations among channels, such as an average reference or Einthoven's law.

Each channel's hum is estimated with an error of its own, which would raise the recording's rank.
So what is removed is projected onto the space that the recording spans: equation (12) of
docs/auto.md.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.compute.arrays import Array

_MAX_CHANNELS = 1024  # the SVD's cost is cubic
_PAIRS_A_CHANNEL, _MIN_PAIRS = 4, 512  # of samples: an exact relation shows in any of them
# The power of what was removed along a direction, over all that the recording had there. Hum
# cannot exceed 1, so more shows a relation, even one that holds only to a file's rounding.
_MAX_REMOVED = 2.0
_MIN_INVOLVEMENT = 1e-4  # a channel with a smaller share in the relations is not corrected
_CHUNK = 8192  # samples of each channel that are corrected at once


def sample_times(channels: int, length: int, cycle: float) -> NDArray[np.int64]:
    """Times half a `cycle` of the mains apart, as [2, pair]. Their differences have no offset."""
    lag = max(round(cycle / 2), 1)
    count = min(max(_PAIRS_A_CHANNEL * channels, _MIN_PAIRS), length - lag)
    first = np.sort(np.random.default_rng(0).choice(length - lag, count, replace=False))
    return np.array([first, first + lag])


@dataclass(frozen=True)
class Relations:
    """Combinations of the channels `rows` that were constant, and how to make them so again."""

    rows: NDArray[np.int64]
    combinations: Array  # [relation, row]
    corrections: Array  # [row, relation]: the least change that raises one combination by 1

    @classmethod
    def broken(cls, before: NDArray[Any], after: NDArray[Any]) -> "Relations | None":
        """The relations that cleaning broke, from samples[channel, 2, pair] at `sample_times`."""
        with np.errstate(invalid="ignore"):
            x, y = (np.diff(part.astype(np.float64), axis=1)[:, 0] for part in (before, after))
        known = np.isfinite(x)
        # The channels that are mostly there and not flat, at the times when all of those are there.
        rows = np.flatnonzero((known.mean(1) > 0.5) & np.where(known, x, 0).any(1))
        x, y = (part[rows][:, known[rows].all(0)] for part in (x, y))
        if not 1 < len(rows) <= min(_MAX_CHANNELS, x.shape[1] // 2) or not x.any(1).all():
            return None
        scale = np.abs(x).mean(1, keepdims=True)
        directions, singular_values, _ = np.linalg.svd(x / scale, full_matrices=False)
        removed = ((directions.T @ ((x - y) / scale)) ** 2).sum(1)
        null = directions[:, removed > _MAX_REMOVED * singular_values**2]
        if not null.size:
            return None
        involved = null * ((null**2).sum(1, keepdims=True) > _MIN_INVOLVEMENT)
        return cls(rows, (null / scale).T, scale * involved @ np.linalg.inv(null.T @ involved))

    def restore(self, before: NDArray[Any], after: NDArray[Any]) -> None:
        """Correct after[channel, time] in place, except at times when a relation has a gap."""
        involved = self.corrections.any(1)
        for start in range(0, before.shape[1], _CHUNK):
            part = np.s_[self.rows, start : start + _CHUNK]
            with np.errstate(invalid="ignore"):
                removed = before[part].astype(np.float64) - after[part]
            known = np.isfinite(removed)
            violation = self.combinations @ np.where(known, removed, 0)
            after[part] += self.corrections @ (violation * known[involved].all(0))
