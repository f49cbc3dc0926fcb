"""Estimates a variance that changes in time, from the power of one band as [row, time]."""

import numpy as np

from unhum.auto.motion.bands import DctBand
from unhum.compute.arrays import Array
from unhum.dsp import averages
from unhum.dsp.statistics import power_evidence

TINY = 1e-12  # of the background's power, so that nothing is divided by zero
_WINDOWS = (128, 32, 8, 3)  # independent samples, over which a variance may change
_CHANGE_NATS = 3.0  # the evidence for such a change: noise gives it in one window of seventy


def local_mean(power: Array, band: DctBand, samples: float) -> Array:
    """A moving average over about so many independent samples."""
    width = samples * band.oversampling / averages.TRIANGLE_LENGTH
    return np.asarray(np.maximum(averages.triangular(power, width), TINY))


def estimate(power: Array, band: DctBand, floor: Array | None = None) -> Array:
    """The variance, which is at least a `floor` that is known to be part of it.

    This is a heuristic: multiscale shrinkage. The excess over the floor starts constant, and
    changes over ever shorter windows as far as the likelihood ratio gives evidence.
    """
    floor = np.full_like(power, TINY) if floor is None else floor
    variance = floor + np.maximum((power - floor).mean(-1, keepdims=True), 0)
    for samples in _WINDOWS:
        if samples < band.count:
            ratio = local_mean(power / variance, band, samples)
            trust = 1 - _CHANGE_NATS / np.maximum(power_evidence(ratio, samples), _CHANGE_NATS)
            variance = np.maximum(variance * ratio**trust, floor)
    return np.asarray(variance)


def resampled(variance: Array, band: DctBand) -> Array:
    """Another band's variance, as its means over this band's samples."""
    length = variance.shape[-1]
    edges = np.linspace(0, length, band.length + 1)
    within = np.minimum(edges.astype(int), length - 1)
    integral = np.cumsum(variance, -1)[:, within] + variance[:, within] * (edges - within - 1)
    return np.asarray(np.maximum(np.diff(integral) * band.length / length, TINY))
