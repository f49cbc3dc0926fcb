"""The phase that all lines share: a bank of Kalman filters, weighted by their likelihoods.

Each filter assumes another wander of the grid. All states are relative to the NCO, in radians and
blocks. Numbers in brackets are those of docs/track.md.
"""

import math
from typing import NamedTuple

import numpy as np

from unhum.compiler.values import Value, leak, maximum, minimum, reciprocal, where
from unhum.dsp import kalman
from unhum.dsp.kalman import KalmanState
from unhum.track.guards import ALL_ON, Guards, false_if_off, guarded

# The frequency takes a random walk of this many hertz in a second, or its drift does. They span a
# stiff grid to a small generator.
WALKS, DRIFTS = np.geomspace(1e-4, 0.05, 7), np.geomspace(3e-4, 0.02, 5)
FILTERS = len(WALKS) + len(DRIFTS)
FIRST_ERROR = 0.2  # hertz: the standard error of a frequency that is found in a moment
LEAST_INFORMATION = 1e-9  # keeps the phase's error (10) at 0 when no line tells it
NO_SCORE = -1e30  # below that of any filter

_SCORE_MEMORY = 500  # (12), blocks over which a filter is judged: about 10 s
_LOST_PHASE = 1.0  # (H30), square radians from the NCO: the phase detector is not linear beyond
_SCORE_FLOOR = 12.0  # (H31), nats behind the best: no weight, but it can soon lead again
_DRIFT_LEAK = 0.01  # (H32): without information, a drift is forgotten in about 2 s
_MAX_INFORMATION = 1e7  # beyond this the series for the logarithm would fail


class PhaseFilter(NamedTuple):
    state: KalmanState
    score: Value  # its log-likelihood


class FilterAverage(NamedTuple):
    """The multiple-model estimate, as sums weighted by each likelihood over that of the best."""

    best_score: Value
    weight: Value
    phase: Value
    rate: Value


class NcoCorrection(NamedTuple):
    """How far the NCO last moved, and the best score. The filters have yet to subtract these."""

    phase: Value
    rate: Value
    best_score: Value


def walk_noise(hertz: float, block_rate: float) -> float:
    """Return the variance that such a walk of the frequency adds to the rate in one block."""
    return (math.tau * hertz) ** 2 / block_rate**3


def drift_noise(hertz: float, block_rate: float) -> float:
    """Return the variance that such a walk of the drift adds to it in one block."""
    return walk_noise(hertz, block_rate) / block_rate**2


def recentred(
    old: PhaseFilter,
    correction: NcoCorrection,
    retune_variance: Value,
    block_rate: float,
    guards: Guards = ALL_ON,
) -> PhaseFilter:
    """Refer a filter to the NCO as it is now (14).

    `retune_variance` is in square hertz, and 0 unless the acquisition has set the frequency.
    """
    x, v = old.state.x - correction.phase, old.state.v - correction.rate
    lost = false_if_off(guards.restart_filter, x * x > _LOST_PHASE)  # (H30)
    behind = old.score - correction.best_score
    score = guarded(guards.score_floor, maximum(behind, -_SCORE_FLOOR), behind)  # (H31)
    vv = old.state.vv + retune_variance * (math.tau / block_rate) ** 2
    return PhaseFilter(old.state._replace(x=where(lost, 0, x), v=where(lost, 0, v), vv=vv), score)


def advanced(
    old: PhaseFilter,
    error: Value,
    information: Value,
    walk: Value,
    drift: Value,
    guards: Guards = ALL_ON,
) -> PhaseFilter:
    """Take in a block's phase error, and predict the next block's (11)."""
    information = minimum(information, _MAX_INFORMATION)
    state, innovation = kalman.update(old.state, error, information)
    a = where(information > 0, state.a, leak(state.a, _DRIFT_LEAK))  # (H32)
    state = kalman.predict(state._replace(a=guarded(guards.drift_leak, a, state.a)), walk, drift)

    # (H33) The likelihood does not know that a filter this uncertain will slip a cycle.
    penalty = minimum(state.xx, 1) * minimum(information, 1)
    surprise = _half_log1p(innovation.excess) + innovation.weighted * innovation.error * 0.5
    surprise = surprise + guarded(guards.penalise_wide_filter, penalty, 0)
    return PhaseFilter(state, leak(old.score, 1 / _SCORE_MEMORY) - surprise)  # (12)


def joined(so_far: FilterAverage, one: PhaseFilter) -> FilterAverage:
    """Add a filter to the average (13). The sums are rescaled whenever a better one turns up."""
    best = maximum(so_far.best_score, one.score)
    old, new = _rough_exp(so_far.best_score - best), _rough_exp(one.score - best)
    weight = so_far.weight * old + new
    phase, rate = so_far.phase * old + new * one.state.x, so_far.rate * old + new * one.state.v
    return FilterAverage(best, weight, phase, rate)


def _half_log1p(x: Value) -> Value:
    """Return ln(1 + x)/2, which is atanh(x/(x + 2)), by four terms of a series.

    The last term's coefficient is 1/4 for 1/7, which makes up for some of those left out.
    """
    u = x * reciprocal(x + 2, 1)
    square = u * u
    return u * (square * (square * (square * 0.25 + 0.2) + 1 / 3) + 1)


def _rough_exp(x: Value) -> Value:
    """Return (1 + x/8)⁸, which is roughly exp(x) for x ≤ 0; and 0 below -8."""
    y = maximum(x * 0.125 + 1, 0)
    for _ in range(3):
        y = y * y
    return y
