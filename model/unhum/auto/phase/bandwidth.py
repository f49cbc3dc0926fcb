"""Smooths a measured phase by Kalman's smoother, at the bandwidth that makes it most likely.

The states are the phase, its frequency, and the drift of that. A model is the variance of a random
walk in each of the three, which is the smoother's process noise and sets its bandwidth.
"""

import math
from collections.abc import Callable

import numpy as np

from unhum.auto.phase.pilots import MIN_AVERAGE, SECOND
from unhum.compute.arrays import Array
from unhum.dsp import smoother
from unhum.dsp.averages import block_sums

_MAX_BANDWIDTH = 2 * np.pi * 3 / SECOND  # in radians a frame: 3 Hz
_MIN_BLOCKS = 16  # a short recording has shorter blocks, so as to have this many
_MAX_INFORMATION = 1e10  # of one frame, for a line with no noise
_LOSSY_JUMPS = 3  # from so many, a link is taken to lose packets
_LOSSY_BANDWIDTHS = 6  # a phase that walks is tried down to about 0.25 Hz,
_LOSSY_SHARE = 1e-3  # with so much of the walk that was best without it
# Variances at the start: of any phase, a frequency that is 1 Hz off, and a drift of 0.05 Hz/s.
_PRIOR = np.array([10, (2 * np.pi / SECOND) ** 2, (2 * np.pi * 0.05 / SECOND**2) ** 2])


def smoothed(phase: Array, gradient: Array, information: Array, jump_variances: Array) -> Array:
    """Smooth phase + gradient / information, whose variance is 1 / information. All are [frame].

    jump_variances[phase or frequency, frame] is process noise that comes only at some frames.
    """
    frames, measured = len(phase), phase + gradient / information
    # Models are compared on blocks of frames, which is quicker and loses nothing that matters.
    block = max(1, min(round(MIN_AVERAGE), frames // _MIN_BLOCKS))
    block_errors = block_sums(gradient, block) / block_sums(information, block)
    block_phase = block_sums(phase, block) / block + block_errors
    information = np.minimum(information, _MAX_INFORMATION)
    block_information = block_sums(information, block)
    units = float(block) ** np.array([0, 2, 4])  # of the states' variances, with time in blocks
    block_jumps = block_sums(jump_variances, block) * units[:2, None]

    def likelihood(model: Array) -> float:
        noise = _process_noise(model * units * block, block_jumps)
        return smoother.likelihood(block_phase, block_information, *noise, _PRIOR * units)

    # A walk of variance q in the state of order n gives the bandwidth (q·information)^(1/(2n+2)).
    bandwidths = np.geomspace(_MAX_BANDWIDTH, 1 / frames, max(3, round(2 * math.log(frames))))
    phase_walks, frequency_walks, drift_walks = (
        bandwidths[:, None] ** (2 * n + 2) / information.mean() * np.eye(3)[n] for n in range(3)
    )
    finalists = [_likeliest(walks, likelihood) for walks in (frequency_walks, drift_walks)]
    best = max(finalists, key=likelihood)
    if np.count_nonzero(jump_variances[0]) >= _LOSSY_JUMPS:
        # A heuristic: where packets are lost, more are too faint to find, and the phase walks.
        lossy = _likeliest(phase_walks[:_LOSSY_BANDWIDTHS] + best * _LOSSY_SHARE, likelihood)
        best = max(best, lossy, key=likelihood)
    noise = _process_noise(best, jump_variances)
    return np.asarray(smoother.smooth(measured, information, *noise, _PRIOR))


def _process_noise(model: Array, jump_variances: Array) -> tuple[Array, float, float]:
    """A model as the smoother takes it: the phase's walk is a small jump at every step."""
    phase_walk, frequency_walk, drift_walk = model
    return jump_variances + np.array([[phase_walk], [0]]), frequency_walk, drift_walk


def _likeliest(models: Array, likelihood: Callable[[Array], float]) -> Array:
    """The best of models that are in order. Every other is tried, then the winner's neighbours."""
    scores = {i: likelihood(models[i]) for i in range(1, len(models), 2)}
    top = max(scores, key=scores.__getitem__)
    scores |= {i: likelihood(models[i]) for i in (top - 1, top + 1) if i < len(models)}
    return np.asarray(models[max(scores, key=scores.__getitem__)])
