"""The phase that all lines share: a bank of Kalman filters, of which the best predictors lead."""

import math
from typing import NamedTuple

import numpy as np

from unhum.compiler.values import Value, faded, least, most, over, where

# The frequency takes a random walk of this many hertz in a second, or its drift does.
WALKS, DRIFTS = np.geomspace(1e-4, 0.05, 7), np.geomspace(3e-4, 0.02, 5)
FILTERS = len(WALKS) + len(DRIFTS)
_MEMORY = 500  # blocks over which a filter is judged
_WORST = 12.0  # nats behind the best that a filter can fall, so that it can soon lead again
_MOST_INFORMATION = 1e7  # beyond this the series for the logarithm would fail
FIRST_ERROR = 0.2  # of a frequency that is found in a moment, in hertz


class Filter(NamedTuple):
    """Phase, rate and drift, in radians and blocks from the oscillator's; their covariance."""

    x: Value
    v: Value
    a: Value
    xx: Value
    xv: Value
    xa: Value
    vv: Value
    va: Value
    aa: Value
    score: Value  # its log-likelihood


class Consensus(NamedTuple):
    """Sums over the filters, each weighed by its likelihood over that of the best."""

    best: Value
    weight: Value
    phase: Value
    rate: Value


class Move(NamedTuple):
    """How far the oscillator last moved, and the best score. The filters have yet to lose these."""

    phase: Value
    rate: Value
    best: Value


def walk_noise(hertz: float, rate: float) -> float:
    """The variance that such a walk adds in a block, at `rate` blocks a second."""
    return (math.tau * hertz) ** 2 / rate**3


def drift_noise(hertz: float, rate: float) -> float:
    return walk_noise(hertz, rate) / rate**2


def resumed(f: Filter, moved: Move, doubt: Value, rate: float) -> Filter:
    """As seen from the oscillator now. `doubt` is in square hertz, if the search has moved that."""
    x, v = f.x - moved.phase, f.v - moved.rate
    lost = x * x > 1  # hopelessly behind: it starts again from where the others are
    score = most(f.score - moved.best, -_WORST)
    vv = f.vv + doubt * (math.tau / rate) ** 2
    return f._replace(x=where(lost, 0, x), v=where(lost, 0, v), vv=vv, score=score)


def advanced(f: Filter, error: Value, information: Value, walk: Value, drift: Value) -> Filter:
    """Take in a block's phase error, and predict the next block's."""
    information = least(information, _MOST_INFORMATION)
    spread, miss = f.xx * information, error - f.x
    share = over(spread + 1, 2)
    weight = information * share
    pull = weight * miss
    x, v, a = f.x + f.xx * pull, f.v + f.xv * pull, f.a + f.xa * pull
    xx, xv, xa = f.xx * share, f.xv * share, f.xa * share
    vv, va, aa = (
        f.vv - weight * f.xv * f.xv,
        f.va - weight * f.xv * f.xa,
        f.aa - weight * f.xa * f.xa,
    )

    a = where(information > 0, a, faded(a, 0.01))  # no grid keeps drifting through a long gap
    ahead, bend = xv + vv, va + aa
    xx, xa = xx + xv + ahead, xa + va
    too_wide = least(xx, 1) * least(information, 1)  # to hold on to so faint a line
    surprise = _half_logarithm(spread) + pull * miss * 0.5 + too_wide
    score = faded(f.score, 1 / _MEMORY) - surprise
    return Filter(
        x + v, v + a, a, xx, ahead + xa, xa, vv + va + bend + walk, bend, aa + drift, score
    )


def joined(so_far: Consensus, f: Filter) -> Consensus:
    """With one more filter. The sums are rescaled whenever a better one turns up."""
    best = most(so_far.best, f.score)
    old, new = _exponential(so_far.best - best), _exponential(f.score - best)
    weight = so_far.weight * old + new
    return Consensus(best, weight, so_far.phase * old + new * f.x, so_far.rate * old + new * f.v)


def _half_logarithm(x: Value) -> Value:
    """Of 1 + x, which is atanh(x/(x + 2))."""
    u = x * over(x + 2, 1)
    square = u * u
    return u * (square * (square * (square * 0.25 + 0.2) + 1 / 3) + 1)


def _exponential(x: Value) -> Value:
    """For x ≤ 0, roughly; and 0 below -8."""
    y = most(x * 0.125 + 1, 0)
    for _ in range(3):
        y = y * y
    return y
