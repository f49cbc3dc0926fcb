"""`interpolate`: Leske & Dalal's spectrum interpolation."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from unhum.classic.channelwise import Estimator, Lines
from unhum.classic.sines import Sines
from unhum.compute import checks
from unhum.compute.arrays import Array

_SLACK = 1e-6  # of a bin or a cycle, for rounding errors
_FADE_PERIODS = 8  # of the half width: so slow a fade keeps the hum within the replaced band
_MAX_FADE_SECONDS = 60
_EDGE_SECONDS = 0.5  # at each end, from which the hum is continued


@dataclass(frozen=True, kw_only=True)
class Interpolate:
    """Settings of the `interpolate` method.

    Each is in Hz: one number, or one for each harmonic, of which the last serves all higher ones.

    Attributes:
        half_width: The spectrum this near a line is replaced, the edges included.
        neighbour_width: It takes the mean amplitude of a band this wide on each side.
    """

    half_width: float | tuple[float, ...] = 1.0
    neighbour_width: float | tuple[float, ...] = 2.0

    def __post_init__(self) -> None:
        checks.store_widths(self, "half_width", "neighbour_width")


def prepare(settings: Interpolate, lines: Lines) -> Estimator:
    half_widths = lines.each(settings.half_width)
    cycles = lines.length * lines.mains / lines.fs
    size, close = lines.length, None
    if abs(cycles - round(cycles)) > _SLACK:
        size, close = _loop(lines, float(half_widths.min()))
    bands = _bands(lines, size, half_widths, lines.each(settings.neighbour_width))

    def hum(x: Array) -> Array:
        spectrum = fft.rfft(x if close is None else close(x))
        removed = np.zeros_like(spectrum)
        for band, neighbours in bands:
            kept = np.abs(spectrum[neighbours]).mean() * np.exp(1j * np.angle(spectrum[band]))
            removed[band] = spectrum[band] - kept
        return np.asarray(fft.irfft(removed, size, overwrite_x=True)[: len(x)])

    return hum


def _bands(
    lines: Lines, size: int, half_widths: Array, neighbour_widths: Array
) -> list[tuple[slice, NDArray[np.intp]]]:
    """The bins to replace and those to average; at least one of each on each side that has any."""
    scale, top = size / lines.fs, size // 2

    def within(hertz: float, reach: float) -> tuple[int, int]:
        nearest = min(round(hertz * scale), top)
        first = min(math.ceil((hertz - reach) * scale - _SLACK), nearest)
        return first, max(math.floor((hertz + reach) * scale + _SLACK), nearest)

    free, bands = np.arange(top + 1) > 0, []
    replaced = [within(*line) for line in zip(lines.hertz, half_widths, strict=True)]
    for first, last in replaced:
        free[max(first, 0) : last + 1] = False
    reaches = half_widths + neighbour_widths
    for hertz, reach, (first, last) in zip(lines.hertz, reaches, replaced, strict=True):
        low, high = within(hertz, reach)
        around = np.arange(max(min(low, first - 1), 0), min(max(high, last + 1), top) + 1)
        if not free[around].any():
            raise ValueError(f"half_width must leave the line at {hertz:g} Hz some neighbours")
        bands.append((slice(max(first, 1), last + 1), around[free[around]]))
    return bands


def _loop(lines: Lines, half_width: float) -> tuple[int, Callable[[Array], Array]]:
    """A longer size, and what extends a channel to it so that its end runs into its start.

    The transform takes the record for a loop. Unless that holds whole cycles, the hum jumps at the
    join, and leaks out of the replaced band. So the hum at the end fades into that at the start,
    slowly enough to stay in the band.
    """
    fs, length = lines.fs, lines.length
    fade_seconds = min(_FADE_PERIODS / half_width, _MAX_FADE_SECONDS)
    size = fft.next_fast_len(length + round(fade_seconds * fs), real=True)
    edge, gap = min(length, round(_EDGE_SECONDS * fs)), size - length
    sines = Sines(2 * np.pi * lines.hertz / fs, edge + gap)
    fit, fade = sines.fitter(edge - 1), np.sin(np.linspace(0, np.pi / 2, gap)) ** 2
    # Differences are fitted, since the background is nearly white in them.
    integrator = 1 / (np.exp(2j * np.pi * lines.hertz / fs) - 1)

    def close(x: Array) -> Array:
        ends = np.stack([x[-edge:], x[:edge][::-1]])
        onward = sines.samples(fit(np.diff(ends)) * integrator)
        onward += (ends[:, -1] - onward[:, edge - 1])[:, None]
        return np.concatenate(
            [x, onward[0, edge:] * (1 - fade) + onward[1, : edge - 1 : -1] * fade]
        )

    return size, close
