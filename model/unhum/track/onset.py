"""Detects hum that is switched on within three cycles, long before a spectrum could (H34).

It comes suddenly, and then repeats itself: the envelopes of its first harmonics stay as they are
from block to block. A burst of muscle or of gamma is as sudden, and does not repeat so well.
"""

from typing import NamedTuple

from unhum.compiler.values import (
    ComplexValue,
    Value,
    exponential_average,
    leak,
    maximum,
    reciprocal,
    total,
    where,
)
from unhum.track.block.constants import LONGEST_MEMORY, OUTLIER_RATIO

HARMONICS = 3
# Hum 0.6 Hz from nominal changes by 0.6 % of its power in a block. A rhythm changes by more.
MIN_STEADINESS = 1 / 0.006
_HISTORY_BLOCKS = 100  # in which a rhythm that comes in bursts has shown itself
_RECORD_RATIO = 2.0  # over the loudest block so far, so that such a rhythm's next burst is no onset
_TRIAL_BLOCKS = 12  # from the first loud one, within which the repeats must come
_MIN_REPEAT_RATIO = 4.0  # an envelope's power over that of its change, while it counts as the same


class OnsetState(NamedTuple):
    reference: list[ComplexValue]  # the envelopes that later ones are compared with
    steadiness: Value  # their power, over the most by which they may have changed in a block
    repeats: Value  # blocks since the reference
    blocks: Value  # seen in all
    mean_power: Value
    peak_power: Value
    background: Value  # the mean power before the first loud block
    blocks_left: Value  # of the trial


def update(state: OnsetState, envelopes: list[ComplexValue]) -> OnsetState:
    power, on_trial = total(z.power for z in envelopes), state.blocks_left > 0
    threshold = maximum(state.mean_power * OUTLIER_RATIO, state.peak_power * _RECORD_RATIO)
    sudden = (power > threshold) & (state.blocks > _HISTORY_BLOCKS)
    background = where(on_trial, state.background, state.mean_power)

    pairs = list(zip(envelopes, state.reference, strict=True))
    change = total((z - reference).power for z, reference in pairs)
    ratio = total(z.power for z in state.reference) * reciprocal(change + background)
    repeated = on_trial & (ratio > _MIN_REPEAT_RATIO)
    repeats = where(repeated, state.repeats + 1, 0)
    step = maximum(reciprocal(state.blocks + 1), 1 / LONGEST_MEMORY)
    return OnsetState(
        reference=[where(repeated, reference, z) for z, reference in pairs],
        steadiness=where(repeated, ratio * repeats * repeats, 0),
        repeats=repeats,
        blocks=state.blocks + 1,
        mean_power=exponential_average(state.mean_power, power, step),
        peak_power=maximum(leak(state.peak_power, 1 / LONGEST_MEMORY), power),
        background=background,
        blocks_left=where(on_trial, state.blocks_left - 1, where(sudden, _TRIAL_BLOCKS, 0)),
    )
