"""The background around a line: its level, and when it is louder than usual."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import fft, ndimage

from unhum.arrays import Array, Complex
from unhum.auto.baseband import SPAN

_BESIDE = (0.04, 0.2)  # where the background is measured, in cycles a frame from the line
_LOUD = 2.0  # times the usual power, from which a frame counts for less


@lru_cache(maxsize=8)
def _plan(frames: int, segments: int) -> tuple[NDArray[np.int64], Array, NDArray[np.bool_], Array]:
    """The frames of each segment, their window, the bins beside the line, and the gains there."""
    length = min(frames, 256)
    count = min(segments, math.ceil(2 * frames / length) - 1)
    picks = np.linspace(0, frames - length, count).astype(np.int64)[:, None] + np.arange(length)
    cycles = np.abs(fft.fftfreq(length))
    low, high = max(_BESIDE[0], min(2 / length, 0.2)), max(_BESIDE[1], min(8 / length, 0.4))
    beside = (cycles >= low) & (cycles <= high)
    median = 1 - 0.31 / max(1.0, min(count, 1.5 * frames / length - 0.5))  # over the mean
    return (
        picks,
        np.hanning(length + 2)[1:-1],
        beside,
        np.sinc(cycles[beside]) ** (2 * SPAN) * median,
    )


def density(z: Complex, weights: Array, mean: Complex | float = 0, segments: int = 8) -> Array:
    """[line]: the variance of white noise at the level that z[line, frame] has beside the line."""
    picks, window, beside, gains = _plan(z.shape[-1], segments)
    pieces, taper = z.take(picks, axis=-1), window * weights.take(picks, axis=-1)
    # The floor keeps a line without any noise from dividing by zero.
    floor = 1e-18 * (np.abs(pieces[..., 0]) ** 2).max(1) + 1e-290
    pieces -= np.reshape(mean, (-1, 1, 1))
    pieces *= taper
    transform = fft.fft(pieces, overwrite_x=True).compress(beside, axis=-1)
    power = (transform.real**2 + transform.imag**2).sum(1) / gains
    middle = np.sort(power, axis=-1)[:, power.shape[1] // 2]
    return np.asarray(np.maximum(middle / np.maximum((taper * window).sum((-1, -2)), 1e-30), floor))


@njit(cache=True, nogil=True)
def quietness(z: Complex, valid: Array) -> Array:
    """[line, frame]: 1 for a usual frame, and less under an artefact, a spike or a heartbeat.

    The second difference sees these, and hardly sees a line that has been brought to rest.
    """
    lines, frames = z.shape
    weights, bend = np.zeros((lines, frames)), np.zeros(frames + 4)
    seen = np.flatnonzero(valid)
    for k in range(lines if len(seen) else 0):
        row, local = z[k], weights[k]
        for n in range(1, frames - 1):
            change = row[n + 1] + row[n - 1] - 2 * row[n]
            bend[n + 2] = valid[n] * (change.real**2 + change.imag**2)
        bend[:3], bend[-3:] = bend[3], bend[-4]
        for n in range(frames):
            local[n] = bend[n] + bend[n + 1] + bend[n + 2] + bend[n + 3] + bend[n + 4]
        usual = _LOUD * np.median(local[seen[:: max(1, len(seen) // 400)]]) + 1e-300
        for n in range(frames):
            local[n] = valid[n] * usual / max(local[n], usual)
    return weights


def lowpass(z: Complex, width: float, weights: Array) -> Complex:
    """A weighted mean over about `width` frames."""
    size = int(width / 2) * 2 + 1

    def twice(a: Any) -> Any:
        once = ndimage.uniform_filter1d(a, size, mode="constant")
        return ndimage.uniform_filter1d(once, size, mode="constant")

    return np.asarray(twice(z * weights) / (twice(weights) + 1e-6))
