"""The shared phase: `unhum.track.phase`'s bank of Kalman filters, in the engine's terms."""

import math

from unhum.track.fixed.assembler import Code, Value, Variable
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.words import INTEGER_OFFSET, Port
from unhum.track.phase import DRIFTS, MEMORY, WALKS, WORST

FILTERS, FILTER_SIZE = len(WALKS) + len(DRIFTS), 20
SIZE = FILTERS * FILTER_SIZE
_MOST_INFORMATION = 1e7  # beyond this the series for the logarithm would fail
_UNCERTAINTY = 0.0015  # of the frequency that the search gives, as a share


def advance(
    code: Code,
    design: ArrayDesign,
    base: int,
    measured: tuple[Value, Value],
    moved: tuple[Value, Value, Variable],
    retuned: Value,
) -> tuple[Value, Value]:
    """From a block's phase error and information, how far the next one's phase and rate must move.

    `moved` is how far they last did, and the best score: the filters have yet to subtract these.
    """
    where, least, most = code.where, code.least, code.most
    error, information = measured[0], least(measured[1], _MOST_INFORMATION)
    rate = design.centre / design.cycles
    kept = where(retuned, 0, 1)
    place, drifting = (
        code.variable("place", code.exact(base + INTEGER_OFFSET)),
        code.variable("drifting", 0.5 - len(WALKS)),
    )
    walk = code.variable("walk", (math.tau * WALKS[0]) ** 2 / rate**3)
    drift = code.variable("drift", 0)
    best, total, phase, speed = (
        code.variable(name, value)
        for name, value in (("best", -1e30), ("total", 0), ("phase", 0), ("speed", 0))
    )
    top = code.label()
    code.write(Port.BASE, place)

    def load(index: int) -> Value:
        return code.load(2 * index, whole=True) * kept

    x, v = load(0) - moved[0], load(1) - moved[1]
    lost = x * x - 1  # hopelessly behind: start again from where the others are
    x, v, a = where(lost, 0, x), where(lost, 0, v), load(2)
    xx, xv, xa, vv, va, aa = (load(index) for index in range(3, 9))
    vv = where(retuned, (math.tau * _UNCERTAINTY * design.cycles) ** 2, vv)
    aa = where(least(retuned, drifting), (math.tau * 0.01 / rate**2) ** 2, aa)

    spread = xx * information
    share, miss = code.over(spread + 1, 2), error - x
    weight = information * share
    pull = weight * miss
    u = spread * code.over(spread + 2, 2)
    square = u * u
    # Half the logarithm of 1 + spread, which is atanh(u).
    score = u * (square * (square * (square * 0.25 + 0.2) + 1 / 3) + 1) + pull * miss * 0.5
    x, v, a = x + xx * pull, v + xv * pull, a + xa * pull
    wv, wa = weight * xv, weight * xa
    xx, xv, xa, vv, va, aa = (
        xx * share,
        xv * share,
        xa * share,
        vv - wv * xv,
        va - wv * xa,
        aa - wa * xa,
    )
    a = where(information, a, a * 0.99)
    x, v, ahead, bend = x + v, v + a, xv + vv, va + aa
    xx, xa = xx + xv + ahead, xa + va
    states = x, v, a, xx, ahead + xa, xa, vv + va + bend + walk, bend, aa + drift
    for index, value in enumerate(states):
        code.store(2 * index, value, whole=True)
    before = most(load(9) - moved[2] * kept, -WORST)
    score = before - before * (1 / MEMORY) - score - least(xx, 1) * least(information, 1)
    code.store(18, score, whole=True)

    # A weighted mean, whose weights are rescaled whenever a better filter turns up.
    leader = most(best, score)
    old, new = (_exponential(code, value - leader) for value in (best, score))
    best.set(leader)
    for mean, term in ((total, code.one), (phase, x), (speed, v)):
        mean.set(mean * old + new * term)
    place.set(place + FILTER_SIZE)
    drifting.set(drifting + 1)
    walk.set(where(drifting, 0, walk * (WALKS[1] / WALKS[0]) ** 2))
    first = where(drifting, (math.tau * DRIFTS[0]) ** 2 / rate**5, 0)
    drift.set(most(drift * (DRIFTS[1] / DRIFTS[0]) ** 2, first))
    code.jump(len(DRIFTS) - drifting, top, FILTERS)
    share = code.over(total, 2)
    moved[2].set(best)
    return phase * share, speed * share


def _exponential(code: Code, x: Value) -> Value:
    """For x ≤ 0, roughly; and 0 below -8."""
    y = code.most(x * 0.125 + 1, 0)
    for _ in range(3):
        y = y * y
    return y
