"""The background around a line: its level, and when it is louder than usual."""

import math
from typing import Any

import numpy as np
from numba import njit
from scipy import fft, ndimage

from unhum.auto.baseband import SPAN, Complex
from unhum.search import Array

_BESIDE = (0.04, 0.2)  # where the background is measured, in cycles a frame from the line
_LOUD = 2.0  # times the usual power, from which a frame counts for less


def density(z: Complex, weights: Array, segments: int = 8) -> Array:
    """[line]: the variance of white noise at the level that z[line, frame] has beside the line."""
    frames = z.shape[-1]
    length = min(frames, 256)
    starts = np.linspace(
        0, frames - length, min(segments, math.ceil(2 * frames / length) - 1)
    ).astype(int)
    picks = starts[:, None] + np.arange(length)
    taper = np.hanning(length + 2)[1:-1] * weights[..., picks]
    cycles = fft.fftfreq(length)
    low = max(_BESIDE[0], min(2 / length, 0.2))
    beside = (np.abs(cycles) >= low) & (np.abs(cycles) <= max(_BESIDE[1], min(8 / length, 0.4)))
    transform = fft.fft(z[:, picks] * taper)[..., beside]
    power = (transform.real**2 + transform.imag**2).sum(1) / np.sinc(cycles[beside]) ** (2 * SPAN)
    worth = max(1.0, min(len(starts), 1.5 * frames / length - 0.5))
    middle = np.sort(power, axis=-1)[:, power.shape[1] // 2] / (1 - 0.31 / worth)
    energy = np.maximum((taper * np.hanning(length + 2)[1:-1]).sum((-1, -2)), 1e-30)
    # The floor keeps a line without any noise from dividing by zero.
    return np.asarray(
        np.maximum(middle / energy, 1e-18 * (np.abs(z[:, starts]) ** 2).max(1) + 1e-290)
    )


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
