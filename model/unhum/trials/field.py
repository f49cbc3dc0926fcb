"""Measures for real recordings, which have no clean signal to compare with.

With hum, the output's spectrum is compared with the noise floor beside each line. Without hum, the
output is compared with the input.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from unhum.compute.arrays import Array

# Offsets from a line. The line itself lies within the first, a hole is looked for within the
# second, and the noise floor is taken between the second and the third.
_LINE_HZ, _HOLE_HZ, _FLANK_HZ = 0.5, 4.0, 8.0
_HOLE_SMOOTHING_HZ = 1.0
_MIN_FLANK_BINS = 3  # a flank that Nyquist cuts shorter gives way to the other one
_MIN_LINE_DB = 3.0  # over the floor, for a harmonic of the input to be scored
_MAX_HARMONICS = 20
_UNSCORED_SECONDS, _WINDOW_SECONDS = 2.0, 4.0
_SHORT_SECONDS = 12.0  # below this, there are so few windows that the spectra are noisy
_MAX_UNCHANGED_DB = 99.0
_MIN_POWER_RATIO = 1e-30  # keeps logarithms finite

# What a method should reach, in dB. "array" is `track` through its core's fixed-point model.
MAX_LEFT_DB = {"auto": 3.0, "track": 5.0, "array": 6.0}
_SHORT_ALLOWANCE_DB = 4.0  # more may be left of a short recording, and its holes are not judged
_DEEPEST_HOLE_DB = -6.0
_MIN_UNCHANGED_DB = 40.0


@dataclass(frozen=True)
class Excerpt:
    """A recording whose clean part is not known."""

    name: str
    samples: Array  # [channel, sample]
    fs: float
    mains: float  # the line's mean frequency, or 0 where there is no hum

    @property
    def short(self) -> bool:
        return bool(self.samples.shape[1] < _SHORT_SECONDS * self.fs)


class Residual(NamedTuple):
    """What a method leaves at the lines, in dB over the noise floor."""

    left: float  # the highest line that remains
    hole: float  # the deepest dip that it has dug


class Verdict(NamedTuple):
    """A method on one recording, in dB. A figure that does not apply is None."""

    holds: bool  # whether it reaches what is wanted
    left: float | None = None
    hole: float | None = None
    unchanged: float | None = None


def _decibels(power_ratio: ArrayLike) -> float:
    return float(10 * np.log10(np.maximum(power_ratio, _MIN_POWER_RATIO)))


def spectrum(x: Array, fs: float, window: int) -> tuple[Array, Array]:
    """Welch's frequencies and density[channel, bin], from windows of that many samples."""
    detrend: Any = "linear"  # scipy-stubs misspells this option
    return signal.welch(x, fs, nperseg=window, detrend=detrend)


def _noise_floor(hertz: Array, power: Array, line: float) -> Array:
    """The floor under a line, drawn log-linearly between the medians of its two flanks."""
    usable = hertz < hertz[-1] - _LINE_HZ
    below, above = usable & (line - hertz > _HOLE_HZ), usable & (hertz - line > _HOLE_HZ)
    flanks = (
        below if below.sum() >= _MIN_FLANK_BINS else above,
        above if above.sum() >= _MIN_FLANK_BINS else below,
    )
    low, high = (np.median(power[:, flank], axis=1, keepdims=True) for flank in flanks)
    position = np.clip((hertz - line) / (_HOLE_HZ + _FLANK_HZ) + 0.5, 0, 1)
    return np.asarray(low ** (1 - position) * high**position + np.finfo(float).tiny)


def _at_line(
    hertz: Array, before: Array, after: Array, line: float, mean_over_median: float
) -> tuple[float, Residual]:
    """One line's height in the input's spectrum, and what is left of it in the output's."""
    smoothing = int(_HOLE_SMOOTHING_HZ / hertz[1]) | 1  # an odd number of bins
    near = np.abs(hertz - line) <= _FLANK_HZ
    hertz, before, after = hertz[near], before[:, near], after[:, near]
    offset = np.abs(hertz - line)
    floor = mean_over_median * _noise_floor(hertz, before, line)
    height, left = (_decibels((p / floor)[:, offset <= _LINE_HZ].mean()) for p in (before, after))

    # A hole lies under the input and under both floors. Strong hum has skirts that raise the
    # input's floor, and removing them digs no hole.
    lower_floor = np.minimum(mean_over_median * _noise_floor(hertz, after, line) / floor, 1)
    was, now = (ndimage.uniform_filter1d(p / floor, smoothing) for p in (before, after))
    dips = (now / np.minimum(was, lower_floor))[:, offset <= _HOLE_HZ].min(axis=1)
    return height, Residual(left, _decibels(np.median(dips)))


def residual(excerpt: Excerpt, output: Array) -> Residual:
    """The worst figures over the harmonics that the input shows, or else the fundamental's."""
    x, fs, mains = excerpt.samples, excerpt.fs, excerpt.mains
    scored = np.s_[x.std(axis=1) > 0, int(_UNSCORED_SECONDS * fs) :]
    length = x[scored].shape[1]
    window = int(min(_WINDOW_SECONDS * fs, length))
    hertz, before = spectrum(x[scored], fs, window)
    _, after = spectrum(output[scored], fs, window)
    # A bin is chi-squared, with two degrees of freedom a window. This is Wilson and Hilferty's
    # approximation to that distribution's mean over its median.
    windows = 2 * length // window - 1
    mean_over_median = (1 - 1 / (9 * windows)) ** -3

    harmonics = min(_MAX_HARMONICS, int((fs / 2 - _LINE_HZ) / mains))
    lines = [
        _at_line(hertz, before, after, k * mains, mean_over_median) for k in range(1, harmonics + 1)
    ]
    shown = [found for height, found in lines if height >= _MIN_LINE_DB] or [lines[0][1]]
    return Residual(max(found.left for found in shown), min(found.hole for found in shown))


def unchanged(excerpt: Excerpt, output: Array) -> float:
    """The recording's power over that of the change, in dB, in the worst channel."""
    power = excerpt.samples.var(axis=1)
    change = np.mean((output - excerpt.samples) ** 2, axis=1) + _MIN_POWER_RATIO * power
    return min(_decibels(np.min(power / change)), _MAX_UNCHANGED_DB)


def _diverged(excerpt: Excerpt, output: Array) -> bool:
    """Whether any sample is not finite, or has changed by over twice its channel's range."""
    change = np.abs(output - excerpt.samples).max(axis=1)
    return not np.all(change <= 2 * np.ptp(excerpt.samples, axis=1))


def judge(excerpt: Excerpt, output: Array, max_left_db: float) -> Verdict:
    """The figures of an output, and whether they hold. One that has diverged has no figures."""
    if _diverged(excerpt, output):
        return Verdict(holds=False)
    if not excerpt.mains:
        decibels = unchanged(excerpt, output)
        return Verdict(decibels >= _MIN_UNCHANGED_DB, unchanged=decibels)
    left, hole = residual(excerpt, output)
    if excerpt.short:
        return Verdict(left <= max_left_db + _SHORT_ALLOWANCE_DB, left, hole)
    return Verdict(left <= max_left_db and hole >= _DEEPEST_HOLE_DB, left, hole)


def levels(x: Array, fs: float) -> tuple[Array, Array]:
    """The frequencies, and each channel's spectrum in dB as [channel, bin]."""
    hertz, power = signal.welch(x, fs, nperseg=round(_WINDOW_SECONDS * fs))
    power[:, -1] *= 2  # Welch gives the bin at Nyquist half the weight of the others
    return hertz, 10 * np.log10(power)


def line_heights(x: Array, fs: float, lines: Iterable[float]) -> list[float]:
    """Each line's height in dB over the bins 1.5 to 4 Hz from it, as the median over channels."""
    hertz, decibels = levels(x, fs)
    heights = []
    for line in lines:
        offset = np.abs(hertz - line)
        floor = np.median(decibels[:, (offset >= 1.5) & (offset <= 4)], axis=1)
        heights.append(float(np.median(decibels[:, offset.argmin()] - floor)))
    return heights
