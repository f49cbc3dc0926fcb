"""The engine's loop over the filters of the shared phase."""

from unhum.compiler.records import Layout
from unhum.compiler.values import Value, maximum, reciprocal, where
from unhum.track.block import phase
from unhum.track.block.phase import (
    DRIFTS,
    FILTERS,
    WALKS,
    FilterAverage,
    NcoCorrection,
    PhaseFilter,
)
from unhum.track.fixed.assembler import Code, now
from unhum.track.fixed.words import Port

_FILTER = Layout(PhaseFilter)
_FILTER_SIZE = 2 * _FILTER.size
SIZE = FILTERS * _FILTER_SIZE


def advance(
    code: Code,
    rate: float,
    base: int,
    measured: tuple[Value, Value],
    moved: NcoCorrection,
    retuned: Value,
) -> NcoCorrection:
    """From a block's phase error and information, how far the oscillator must move."""
    error, information = map(now, measured)
    place = code.variable("place", code.integer(base))
    drifts = code.variable("drifts", 1 - len(WALKS))  # this filter's number among those that do
    walk, drift = code.variable("walk", phase.walk_noise(WALKS[0], rate)), code.variable("drift")
    # The zero's sign changes no result, but a board's fingerprint of its program includes it.
    sums = [
        code.variable(name, phase.NO_SCORE if name == "best_score" else -0.0)
        for name in FilterAverage._fields
    ]

    top = code.label()
    code.write(Port.BASE, place)
    state = _FILTER.build(code.loads(whole=True))
    state = phase.recentred(state, moved, where(retuned, phase.FIRST_ERROR**2, 0), rate)
    state = phase.advanced(state, error, information, walk, drift)
    code.store_all(state, whole=True)
    joined = phase.joined(FilterAverage(*sums), state)
    for variable, value in zip(sums, list(map(now, joined)), strict=True):
        variable.set(value)
    place.set(place + _FILTER_SIZE)
    drifts.set(drifts + 1)
    walk.set(where(drifts, 0, walk * (WALKS[1] / WALKS[0]) ** 2))
    first = where(drifts, phase.drift_noise(DRIFTS[0], rate), 0)
    drift.set(maximum(drift * (DRIFTS[1] / DRIFTS[0]) ** 2, first))
    code.jump(drifts < len(DRIFTS) + 1, top, FILTERS)

    found = FilterAverage(*sums)
    share = reciprocal(found.weight, 1)
    return NcoCorrection(found.phase * share, found.rate * share, found.best_score)
