"""The Kalman filter of `kalman` over a whole recording: its likelihood, and its smoother.

Both take the same arguments:

- `y` and `information`: the measured phase at each step, and 1 over its variance.
- `kicks[:, n]`: the variances of a jump in the phase and in its rate, just before y[n].
- `q_rate` and `q_drift`: the variances that the rate and the drift gain in each step.
- `prior`: the first variances of the phase, the rate and the drift.
"""

import math
from typing import Any

import numpy as np

from unhum.compute.arrays import Array
from unhum.compute.jit import allocating_kernel
from unhum.dsp.kalman import KalmanState, predict, update

_LARGEST_PRODUCT = 1e100  # far from overflow, with one more factor
_HISTORY = 4  # numbers kept of each prediction: the phase, and its row of the covariance


@allocating_kernel
def _filter(
    y: Array,
    information: Array,
    kicks: Array,
    q_rate: float,
    q_drift: float,
    prior: Array,
    history: Array,
) -> float:
    """Return the log-likelihood, and fill `history` unless it is empty."""
    zero: Any = 0.0
    s: Any = KalmanState(y[0], zero, zero, prior[0], zero, zero, prior[1], zero, prior[2])
    deviance, variances = 0.0, 1.0
    for n in range(len(y)):
        xx, vv = s.xx + kicks[0, n], s.vv + kicks[1, n]
        s = KalmanState(s.x, s.v, s.a, xx, s.xv, s.xa, vv, s.va, s.aa)
        if len(history):
            history[n, 0], history[n, 1], history[n, 2], history[n, 3] = s.x, s.xx, s.xv, s.xa
        s, innovation = update(s, y[n], information[n])
        deviance += innovation.weighted * innovation.error
        variances *= 1 + innovation.excess
        if variances > _LARGEST_PRODUCT:  # one logarithm of many factors costs less than many
            deviance, variances = deviance + math.log(variances), 1.0
        s = predict(s, q_rate, q_drift)
    return -0.5 * (deviance + math.log(variances))


def likelihood(
    y: Array, information: Array, kicks: Array, q_rate: float, q_drift: float, prior: Array
) -> float:
    """Return the log-likelihood of y, but for a term that only `information` sets."""
    return float(_filter(y, information, kicks, q_rate, q_drift, prior, np.empty((0, _HISTORY))))


@allocating_kernel
def smooth(
    y: Array, information: Array, kicks: Array, q_rate: float, q_drift: float, prior: Array
) -> Array:
    """Return the phase given all of y, by the Bryson-Frazier recursion, which inverts nothing."""
    history, smoothed = np.empty((len(y), _HISTORY)), np.empty(len(y))
    _filter(y, information, kicks, q_rate, q_drift, prior, history)
    adjoint_x = adjoint_v = adjoint_a = 0.0
    for n in range(len(y) - 1, -1, -1):
        x, xx, xv, xa = history[n, 0], history[n, 1], history[n, 2], history[n, 3]
        adjoint_v, adjoint_a = adjoint_x + adjoint_v, adjoint_v + adjoint_a
        precision = information[n] / (1 + xx * information[n])
        adjoint_x += precision * (y[n] - x - xx * adjoint_x - xv * adjoint_v - xa * adjoint_a)
        smoothed[n] = x + xx * adjoint_x + xv * adjoint_v + xa * adjoint_a
    return smoothed
