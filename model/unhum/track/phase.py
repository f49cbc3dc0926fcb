"""The shared phase: a bank of Kalman filters, of which the best predictors lead."""

import math

import numpy as np

from unhum.compute.arrays import Array
from unhum.compute.jit import inline
from unhum.mains.kalman import correct, predict

# A filter is a row: the nine values of `kalman`, its two process noises, and its score.
Q_RATE, Q_DRIFT, SCORE, SIZE = range(9, 13)

# The frequency takes a random walk of this many hertz in a second, or its drift does.
WALKS, DRIFTS = np.geomspace(1e-4, 0.05, 7), np.geomspace(3e-4, 0.02, 5)
MEMORY = 500  # blocks over which a filter is judged
WORST = 12.0  # nats behind the best that a filter can fall, so that it can soon lead again


def bank(rate: float, uncertainty: float) -> Array:
    """For `rate` blocks a second, from a frequency that is off by about `uncertainty` hertz."""
    walks = [(w, 0.0) for w in WALKS] + [(0.0, w) for w in DRIFTS]
    filters = np.zeros((len(walks), SIZE))
    filters[:, [Q_RATE, Q_DRIFT]] = (2 * np.pi * np.array(walks)) ** 2 / (rate**3, rate**5)
    filters[:, 6] = (2 * np.pi * uncertainty / rate) ** 2
    filters[:, 8] = (filters[:, Q_DRIFT] > 0) * (2 * np.pi * 0.01 / rate**2) ** 2
    return filters


@inline
def advance(filters: Array, error: float, information: float) -> tuple[float, float]:
    """Take in a block's phase error. Returns how far the next block's phase and rate must move.

    The filters' phases and rates are kept relative to the oscillator's.
    """
    best = -math.inf
    for s in filters:
        s[SCORE] = s[SCORE] * (1 - 1 / MEMORY) + correct(s, error, information)
        if information == 0:  # no grid keeps drifting one way through a long gap
            s[2] *= 0.99
        predict(s, s[Q_RATE], s[Q_DRIFT])
        s[SCORE] -= min(s[3], 1.0) * min(information, 1.0)  # too wide to hold on to so faint a line
        best = max(best, s[SCORE])
    total = phase = rate = 0.0
    for s in filters:
        s[SCORE] = max(s[SCORE] - best, -WORST)
        if s[SCORE] > -WORST:
            weight = math.exp(s[SCORE])
            total, phase, rate = total + weight, phase + weight * s[0], rate + weight * s[1]
    phase, rate = phase / total, rate / total
    for s in filters:
        s[0], s[1] = s[0] - phase, s[1] - rate
        if abs(s[0]) > 1:  # hopelessly behind: start again from where the others are
            s[0] = s[1] = 0.0
    return phase, rate
