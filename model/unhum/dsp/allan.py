"""The Allan variance of a demodulator's envelopes, with a weight for each frame."""

from functools import cache
from typing import NamedTuple

import numpy as np

from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import compiled
from unhum.dsp.demodulator import FRAME_COVARIANCE, SPAN

DYNAMIC_RANGE = 1e-18  # of a line's power: the least noise, so that a pure tone has a finite SNR
_PEAK_FRAMES = 400  # frames that are sampled to find that power


class AllanVariance(NamedTuple):
    """How much each envelope's means over 1, 2, 4... frames differ. Scale s is 2**s frames.

    The variance at each scale is multiplied by that scale's length, and corrected for the overlap
    of the frames. So white noise has the same `power` at every scale: its spectral density.
    """

    power: Array  # [line, scale]
    counts: Array  # [line, scale]: how many differences each power is the mean of
    peaks: Array  # [line, scale]: the largest of them, not corrected for the overlap

    @classmethod
    def of(cls, z: Complex, weights: Array) -> "AllanVariance":
        """Measure z[line, frame], with weights[line, frame] that are 1 for a usual frame."""
        scales = z.shape[1].bit_length() - 1
        power, counts, peaks = _haar_powers(z, weights, scales)
        line_power = np.abs(z[:, :: 1 + z.shape[1] // _PEAK_FRAMES]).max(1, keepdims=True) ** 2
        minimum = DYNAMIC_RANGE * line_power + 1e-250
        return cls(np.maximum(power / _overlap_gains(scales), minimum), counts + 1e-9, peaks)

    def finest(self, scales: int | None) -> "AllanVariance":
        """Only so many scales, or all of them."""
        return AllanVariance(*(values[:, :scales] for values in self))


@cache
def _overlap_gains(scales: int) -> Array:
    """By how much the frames' overlap lowers white noise's variance, at each scale."""
    lags, sizes = np.arange(1, SPAN), 2 ** np.arange(scales)[:, None]
    haar_correlation = np.where(lags < sizes, 2 * sizes - 3 * lags, np.minimum(lags - 2 * sizes, 0))
    return np.asarray(FRAME_COVARIANCE[0] + haar_correlation / sizes @ FRAME_COVARIANCE[1:])


@compiled(fastmath=True, error_model="numpy")
def _haar_powers(z: Complex, weights: Array, scales: int) -> tuple[Array, Array, Array]:
    """A weighted Haar transform: each scale takes differences of pairs, and hands on their sums."""
    shape = len(z), scales
    power, counts, peaks = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for k in range(len(z)):
        sums, weight_sums = z[k] * weights[k], weights[k]
        for scale in range(scales):
            size = len(sums) // 2
            pair_sums, pair_weights = np.empty(size, np.complex128), np.empty(size)
            total = pairs = peak = 0.0
            for n in range(size):
                a, b = sums[2 * n], sums[2 * n + 1]
                u, v = weight_sums[2 * n], weight_sums[2 * n + 1]
                pair_sums[n], pair_weights[n] = a + b, u + v
                # The means differ by a/u - b/v, with variance 1/u + 1/v. A pair counts
                # 4uv / (u + v)² times, which is 1 if its halves weigh the same and 0 without one.
                inverse = 1 / (u + v + 1e-30)
                real, imag = a.real * v - b.real * u, a.imag * v - b.imag * u
                change = 4 * (real * real + imag * imag) * inverse**3
                total, peak = total + change, max(peak, change)
                pairs += 4 * u * v * inverse**2
            power[k, scale], counts[k, scale], peaks[k, scale] = total / (pairs + 1e-9), pairs, peak
            sums, weight_sums = pair_sums, pair_weights
    return power, counts, peaks
