"""What a channel's lines share: their age, the size of their hum, and the wide notch.

Weights change once a block, which is too late for hum that jumps. The high-pass's second state is
a band-pass around the mains, and subtracting it makes a wide notch that acts at once. It takes
the signal's own band with it, so it is for errors that are larger than the signal there. All of
this is heuristic. Numbers in brackets are those of docs/track.md.
"""

from typing import NamedTuple

from unhum.compiler.values import Term, Value, clip, leak, maximum, minimum, reciprocal, where
from unhum.track.block.constants import LONGEST_MEMORY, OUTLIER_RATIO, PEAK_LEAK, WARMUP_BLOCKS
from unhum.track.block.line import FIRST_BLOCK, LineReport
from unhum.track.guards import ALL_ON, Guards, guarded, true_if_off

_PEAK_RISE = 1.45  # (15), at a block that exceeds the peak: against PEAK_LEAK, 1 % of blocks do
_LEARNING_BLOCKS = 50.0  # (15): for this first second the peak rises three times as fast
_MOSTLY_HUM = 0.7  # (H21), of the peak's power: an error with so much in the lines is the hum's
_CREST_FACTOR = 12.0  # (H22): an error in the band-pass has so many times its mean power in 1 %
_OLDEST = 100.0  # blocks, beyond which age does not matter
_FLAT_SAMPLES = 24  # (H25): a coarse converter gives no such run of equal samples of a live signal


class ChannelState(NamedTuple):
    """What outlives a block. It starts as zeros."""

    life: Value  # blocks since it started
    hum_peak: Value  # the held peak of the hum's confirmed power
    signal_peak: Value  # the power that the signal reaches in the band-pass
    jump_peak: Value  # the held peak of the power by which the hum has jumped


class WideNotch(NamedTuple):
    """How the wide notch is to act in the next block."""

    level: Value  # the amplitude of the signal's peaks in the band-pass
    may_trip: Value  # whether an error well over that level trips it, for the rest of the block
    depth: Value  # until then, from 0 to 1


def life_after_flat_block(life: Value, block_length: Term) -> Value:
    """Make a channel younger, so that it starts again after a run of equal samples (H25)."""
    return maximum(life - block_length * (_OLDEST / _FLAT_SAMPLES + 1), 0)


def update(
    state: ChannelState,
    age: Value,
    lines: LineReport,
    exceeded: Value,
    lowest_level: float,
    ceiling: Term,
    guards: Guards = ALL_ON,
) -> tuple[ChannelState, WideNotch]:
    """Take in the sum of the lines' reports.

    `exceeded` is whether the band-pass passed the notch's level, and `ceiling` is the most power
    that the channel's input can hold.
    """
    warming_up, learning = age < WARMUP_BLOCKS, age < _LEARNING_BLOCKS
    # (15) A quantile tracker: a large step up when exceeded, and else a small one down.
    raised = state.signal_peak * where(learning, _PEAK_RISE**3, _PEAK_RISE)
    not_hum = lines.band_error < state.signal_peak * _MOSTLY_HUM  # (H21)
    raised = where(true_if_off(guards.peaks_without_hum, not_hum), raised, state.signal_peak)
    signal_peak = where(exceeded, raised, leak(state.signal_peak, PEAK_LEAK))
    signal_peak = where(warming_up, lines.band_noise * OUTLIER_RATIO, signal_peak)
    signal_peak = clip(signal_peak, lowest_level**2, ceiling)
    jump_peak = where(warming_up, 0, _held(state.jump_peak, lines.band_jump))
    hum_peak = where(age < FIRST_BLOCK, 0, _held(state.hum_peak, lines.confirmed_power))

    # (H22) The Wiener gain: the hum's part of the band's power, over the whole.
    wiener_gain = minimum(lines.band_lag * reciprocal(signal_peak) * _CREST_FACTOR, 1)
    depth = guarded(guards.notch_depth, where(learning, 0, wiener_gain), 0)
    bounded = true_if_off(guards.restart_on_overflow, lines.weight_power < ceiling)  # (H24)
    life = where(bounded, minimum(state.life + 1, _OLDEST), 0)
    level = signal_peak.sqrt()
    has_jumped = minimum(jump_peak, hum_peak) > signal_peak  # (H18)
    notch = WideNotch(level, true_if_off(guards.trip_needs_jump, has_jumped), depth)
    return ChannelState(life, hum_peak, signal_peak, jump_peak), notch


def _held(peak: Value, power: Value) -> Value:
    return maximum(leak(peak, 1 / LONGEST_MEMORY), power)
