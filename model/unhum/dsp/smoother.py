"""A Kalman smoother for a phase whose frequency, or the drift of that, takes a random walk."""

import math

import numpy as np

from unhum.compute.arrays import Array
from unhum.compute.jit import allocating_kernel, inline

_LARGE = 1e100


@inline
def predict(s: Array, q_rate: float, q_drift: float) -> None:
    """One step of s: phase, rate, drift, then their covariance's upper triangle."""
    x, v, a, xx, xv, xa, vv, va, aa = s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7], s[8]
    s[0], s[1] = x + v, v + a
    s[3], s[4], s[5] = xx + 2 * xv + vv, xv + vv + xa + va, xa + va
    s[6], s[7], s[8] = vv + 2 * va + aa + q_rate, va + aa, aa + q_drift


@inline
def correct(s: Array, measured: float, information: float) -> tuple[float, float]:
    """Take in a measurement.

    Returns its innovation's variance over its own, and the innovation squared over its variance.
    """
    xx, xv, xa = s[3], s[4], s[5]
    spread = 1 + xx * information
    weight, error = information / spread, measured - s[0]
    s[0], s[1], s[2] = (
        s[0] + xx * weight * error,
        s[1] + xv * weight * error,
        s[2] + xa * weight * error,
    )
    s[3], s[4], s[5] = xx / spread, xv / spread, xa / spread
    s[6], s[7], s[8] = s[6] - xv * xv * weight, s[7] - xv * xa * weight, s[8] - xa * xa * weight
    return spread, weight * error * error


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
    """kicks[:, n] are the variances of a jump in the phase and in its rate, just before y[n]."""
    s = np.zeros(9)
    s[0], s[3], s[6], s[8] = y[0], prior[0], prior[1], prior[2]
    total, spreads = 0.0, 1.0
    for n in range(len(y)):
        s[3], s[6] = s[3] + kicks[0, n], s[6] + kicks[1, n]
        for i in range(len(s) if len(history) else 0):
            history[n, i] = s[i]
        spread, surprise = correct(s, y[n], information[n])
        total, spreads = total + surprise, spreads * spread
        if spreads > _LARGE:  # one logarithm of many factors costs less than many
            total, spreads = total + math.log(spreads), 1.0
        predict(s, q_rate, q_drift)
    return -0.5 * (total + math.log(spreads))


def likelihood(
    y: Array, information: Array, kicks: Array, q_rate: float, q_drift: float, prior: Array
) -> float:
    return float(_filter(y, information, kicks, q_rate, q_drift, prior, np.empty((0, 9))))


@allocating_kernel
def smooth(
    y: Array, information: Array, kicks: Array, q_rate: float, q_drift: float, prior: Array
) -> Array:
    """The phase given all of y, by the adjoint recursion, which inverts nothing."""
    history, out = np.empty((len(y), 9)), np.empty(len(y))
    _filter(y, information, kicks, q_rate, q_drift, prior, history)
    r0 = r1 = r2 = 0.0
    for n in range(len(y) - 1, -1, -1):
        s = history[n]
        r1, r2 = r0 + r1, r1 + r2
        weight = information[n] / (1 + s[3] * information[n])
        r0 += weight * (y[n] - s[0] - s[3] * r0 - s[4] * r1 - s[5] * r2)
        out[n] = s[0] + s[3] * r0 + s[4] * r1 + s[5] * r2
    return out
