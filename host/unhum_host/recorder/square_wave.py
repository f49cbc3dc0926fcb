"""Judges the ADS1299's own test signal, as a recorder gave it."""

from typing import NamedTuple

import numpy as np

from unhum.compute.arrays import Array
from unhum_boards.adc import ads1299

PERIODS = 2  # hold three edges or more, and so a whole period between two alike
# The data sheet gives the signal's height to 2 %. This leaves room, and still shows a wrong gain.
_TOLERANCE = 0.1
_SETTLING = 4  # samples around an edge, in which the chip's filter moves


class Wave(NamedTuple):
    height_uv: float  # from the middle
    period: float  # in samples; 0 if there is none
    stray: float  # the most that a settled sample is off its level, over the height

    @classmethod
    def of(cls, microvolts: Array) -> "Wave":
        low, high = np.percentile(microvolts, [20, 80])
        above = microvolts > (low + high) / 2
        edges = np.flatnonzero(np.diff(above))
        if len(edges) < 3 or high == low:
            return cls(float(high - low) / 2, 0, 0)
        distance = np.abs(np.arange(len(above))[:, None] - [0, len(above), *edges]).min(1)
        off = np.abs(microvolts - np.where(above, high, low))[distance > _SETTLING]
        height = float(high - low) / 2
        return cls(height, float(np.mean(edges[2:] - edges[:-2])), off.max(initial=0) / height)

    def fault(self, fs: float) -> str:
        """The chip's one clock sets both rates, so a period's samples are exact."""
        height, period = 1e6 * ads1299.TEST_VOLTS, fs / ads1299.TEST_HZ
        if abs(self.height_uv / height - 1) > _TOLERANCE:
            return f"is ±{self.height_uv:.0f} µV, not ±{height:.0f}; check AVDD and the reference"
        if abs(self.period - period) > 1:
            return f"has a period of {self.period:.0f} samples, not {period:.0f}; frames are lost"
        if self.stray > _TOLERANCE:
            return "has wrong samples in it; check DOUT and SCLK, and keep their wires short"
        return ""
