"""The weights of equation (4): a frame counts for less while the background is loud.

Inverse-variance weighting is textbook. The way in which the variance is followed is a heuristic.
"""

import math

import numpy as np

from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import compiled
from unhum.dsp.statistics import median

_SPIKE_FRAMES = 2  # on each side, over which a spike or a heartbeat is told
_BURST_FRAMES = 16  # in a block, over three of which a burst of muscle is told
_LOUD_RATIO = 2.0  # times the power around it, from which one frame counts for less. Tuned
_MIN_POWER = 0.1  # of the usual power, so that no frame counts more than ten times
_MAX_RATIO = 1e6  # to the usual power, either way: no one frame may decide a geometric mean
_PRIOR_COUNT = 4  # values of the usual power join that mean, so that a few cannot decide it
_SAMPLED_FRAMES = 400  # are enough to tell the usual power

_compiled = compiled(fastmath=True, error_model="numpy")


def inverse_variance(z: Complex, valid: Array) -> Array:
    """The background's usual power over its present one, as [line, frame]; 0 where not `valid`.

    The power is that of the second difference of z[line, frame]. That sees a heartbeat or a burst
    of muscle, and hardly sees a derotated line. It also sees hum that moves fast, so these weights
    serve only for what holds still.
    """
    power, measurable = np.zeros(z.shape), np.zeros(z.shape[1])
    measurable[1:-1] = valid[:-2] * valid[1:-1] * valid[2:]
    frames = np.flatnonzero(measurable)
    if not len(frames):
        return np.zeros(z.shape) + valid
    _spike_power(z, measurable, power)
    usual = median(power[:, frames[:: 1 + len(frames) // _SAMPLED_FRAMES]])
    return np.asarray(_invert(power, usual, measurable, valid))


@_compiled
def _invert(power: Array, usual: Array, measurable: Array, valid: Array) -> Array:
    """Turn power[line, frame] into the weights, in place."""
    lines, frames = power.shape
    for k in range(lines):
        scale = 1 / usual[k] if usual[k] > 0 else 0.0
        for n in range(frames):
            power[k, n] *= scale
    around = _burst_power(power, measurable)
    for row in power:
        for n in range(frames):
            row[n] = valid[n] / max(around[n], row[n] / _LOUD_RATIO)
    return power


@_compiled
def _spike_power(z: Complex, measurable: Array, out: Array) -> None:
    """Fill out[line, frame] with the power of the second difference, summed over a few frames."""
    lines, frames = z.shape
    padded = np.zeros(frames + 2 * _SPIKE_FRAMES)
    for k in range(lines):
        line, row = z[k], out[k]
        for n in range(1, frames - 1):
            change = line[n + 1] + line[n - 1] - 2 * line[n]
            padded[n + _SPIKE_FRAMES] = measurable[n] * (change.real**2 + change.imag**2)
        for n in range(_SPIKE_FRAMES + 1):  # the first and the last value go on past the ends
            padded[n], padded[-n - 1] = padded[_SPIKE_FRAMES + 1], padded[-_SPIKE_FRAMES - 2]
        for n in range(frames):
            total = 0.0
            for i in range(2 * _SPIKE_FRAMES + 1):
                total += padded[n + i]
            row[n] = total


@_compiled
def _burst_power(power: Array, measurable: Array) -> Array:
    """The geometric mean of all lines' power around each frame, which a spike hardly moves."""
    lines, frames = power.shape
    blocks = (frames + _BURST_FRAMES - 1) // _BURST_FRAMES
    logs, counts = np.zeros(blocks + 2), np.zeros(blocks + 2)  # with an empty block at each end
    for block in range(blocks):
        first, last = block * _BURST_FRAMES, min((block + 1) * _BURST_FRAMES, frames)
        for k in range(lines):
            product = 1.0
            for n in range(first, last, 2 * _SPIKE_FRAMES):  # those between are much the same
                if measurable[n] > 0.5:
                    product *= min(max(power[k, n], 1 / _MAX_RATIO), _MAX_RATIO)
                    counts[block + 1] += 1
            logs[block + 1] += math.log(product)
    around = np.zeros(frames)
    for block in range(blocks):
        total = logs[block] + 2 * logs[block + 1] + logs[block + 2]
        count = counts[block] + 2 * counts[block + 1] + counts[block + 2] + _PRIOR_COUNT
        mean = max(math.exp(total / count), _MIN_POWER)
        for n in range(block * _BURST_FRAMES, min((block + 1) * _BURST_FRAMES, frames)):
            around[n] = mean
    return around
