"""Checks an ADC's own test signal, as a recorder gave it."""

from typing import NamedTuple

import numpy as np

from unhum.compute.arrays import Array
from unhum_boards.adc.adc import SquareWave

PERIODS = 2  # hold three edges or more, and so a whole period between two alike
# The ADS1299's sheet gives its height to 2 %. This leaves room, and still shows a wrong gain.
_TOLERANCE = 0.1
_SETTLING = 4  # samples around an edge, in which the chip's filter moves


class MeasuredWave(NamedTuple):
    height_uv: float  # from the middle
    period: float  # in samples; 0 if there is none
    stray: float  # the most that a settled sample is off its level, over the height

    @classmethod
    def of(cls, microvolts: Array) -> "MeasuredWave":
        low, high = np.percentile(microvolts, [20, 80])
        above = microvolts > (low + high) / 2
        edges = np.flatnonzero(np.diff(above))
        if len(edges) < 3 or high == low:
            return cls(float(high - low) / 2, 0, 0)
        distance = np.abs(np.arange(len(above))[:, None] - [0, len(above), *edges]).min(1)
        off = np.abs(microvolts - np.where(above, high, low))[distance > _SETTLING]
        height = float(high - low) / 2
        return cls(height, float(np.mean(edges[2:] - edges[:-2])), off.max(initial=0) / height)

    def fault(self, wanted: SquareWave, fs: float) -> str:
        """What is wrong with it, if anything. One clock sets both rates, so the period is exact."""
        height, period = wanted.height_uv, fs / wanted.hertz
        if abs(self.height_uv / height - 1) > _TOLERANCE:
            return f"is ±{self.height_uv:.0f} µV, not ±{height:.0f}; {wanted.if_height_is_wrong}"
        if abs(self.period - period) > 1:
            return f"has a period of {self.period:.0f} samples, not {period:.0f}; frames are lost"
        if self.stray > _TOLERANCE:
            return f"has wrong samples in it; {wanted.if_samples_are_wrong}"
        return ""
