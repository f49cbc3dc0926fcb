"""The Kalman filter of a phase whose frequency, or the drift of that, takes a random walk.

Time is in steps of the filter. The state is the phase x, its rate v and that rate's drift a, and
only x is measured. The equations are written once: they take the compiler's values, for `track`
and its core, and plain numbers inside a Numba kernel, for the smoother.
"""

from typing import NamedTuple

from numba import types
from numba.extending import overload, register_jitable

from unhum.compiler.values import Term, Value, reciprocal


class KalmanState(NamedTuple):
    """The state, and the upper triangle of its covariance."""

    x: Value
    v: Value
    a: Value
    xx: Value
    xv: Value
    xa: Value
    vv: Value
    va: Value
    aa: Value


class Innovation(NamedTuple):
    """What a measurement held that was not predicted. Its likelihood follows from these."""

    error: Value
    weighted: Value  # the error over its variance
    excess: Value  # the prediction's variance over the measurement's


@register_jitable
def update(s: KalmanState, measured: Value, information: Value) -> tuple[KalmanState, Innovation]:
    """Take in a measurement of the phase. `information` is 1 over its variance, or 0."""
    excess, error = s.xx * information, measured - s.x
    kept = reciprocal(excess + 1, 2)  # of the phase's variance
    precision = information * kept  # 1 over the innovation's variance
    weighted = precision * error
    updated = KalmanState(
        s.x + s.xx * weighted,
        s.v + s.xv * weighted,
        s.a + s.xa * weighted,
        s.xx * kept,
        s.xv * kept,
        s.xa * kept,
        s.vv - precision * s.xv * s.xv,
        s.va - precision * s.xv * s.xa,
        s.aa - precision * s.xa * s.xa,
    )
    return updated, Innovation(error, weighted, excess)


@register_jitable
def predict(s: KalmanState, rate_noise: Term, drift_noise: Term) -> KalmanState:
    """Go one step on, in which the rate and the drift gain these variances."""
    xv_plus_vv, va = s.xv + s.vv, s.va + s.aa
    xx, xa = s.xx + s.xv + xv_plus_vv, s.xa + s.va
    x, v = s.x + s.v, s.v + s.a
    xv, vv = xv_plus_vv + xa, s.vv + s.va + va + rate_noise
    return KalmanState(x, v, s.a, xx, xv, xa, vv, va, s.aa + drift_noise)


@overload(reciprocal)
def _reciprocal_of_a_number(x, refinements):  # type: ignore[no-untyped-def]  # Numba compares the two
    return (lambda x, refinements: 1 / x) if isinstance(x, types.Float) else None
