"""The sequencer's loop over the bank of Kalman filters of the shared phase (11) to (13)."""

from unhum.compiler.records import Layout
from unhum.compiler.sequencer.assembler import Assembler, evaluated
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
from unhum.track.fixed.ports import WritePort

_FILTER = Layout(PhaseFilter)
_FILTER_WORDS = 2 * _FILTER.size  # a covariance needs full precision
STATE_WORDS = FILTERS * _FILTER_WORDS


def update_filters(
    code: Assembler,
    block_rate: float,
    base: int,
    error: Value,
    information: Value,
    last: NcoCorrection,
    retuned: Value,
) -> NcoCorrection:
    """From a block's phase error and its information, return how far the NCO should move."""
    evaluated([error, information])
    address = code.variable("address", code.integer(base))
    # The filters of WALKS come first, and count up to 0. So above 0, this one has a drift.
    drift_number = code.variable("drift_number", 1 - len(WALKS))
    walk = code.variable("walk", phase.walk_noise(WALKS[0], block_rate))
    drift = code.variable("drift")
    sums = [  # the zeros' sign matters only to the program's checksum, which boards report
        code.variable(name, phase.NO_SCORE if name == "best_score" else -0.0)
        for name in FilterAverage._fields
    ]

    top = code.label()
    code.write(WritePort.BASE, address)
    state = _FILTER.build(code.loads(full=True))
    state = phase.recentred(state, last, where(retuned, phase.FIRST_ERROR**2, 0), block_rate)
    state = phase.advanced(state, error, information, walk, drift)
    code.store_all(state, full=True)
    joined = evaluated(phase.joined(FilterAverage(*sums), state))
    for variable, value in zip(sums, joined, strict=True):
        variable.set(value)
    address.set(address + _FILTER_WORDS)
    drift_number.set(drift_number + 1)
    # Both series are geometric, so the next filter's process noise needs no table.
    walk.set(where(drift_number, 0, walk * (WALKS[1] / WALKS[0]) ** 2))
    first_drift = where(drift_number, phase.drift_noise(DRIFTS[0], block_rate), 0)
    drift.set(maximum(drift * (DRIFTS[1] / DRIFTS[0]) ** 2, first_drift))
    code.jump(drift_number < len(DRIFTS) + 1, top, FILTERS)

    average = FilterAverage(*sums)
    per_weight = reciprocal(average.weight, 1)
    return NcoCorrection(average.phase * per_weight, average.rate * per_weight, average.best_score)
