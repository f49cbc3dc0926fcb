"""The sample path in integers. Each function is the stage of that name in the RTL."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.compute.jit import inline
from unhum.track.fixed.design import POLE_BITS, ArrayDesign, Pole
from unhum.track.fixed.formats import (
    BAND,
    COARSE,
    FINE,
    HASH,
    HUM,
    NOTCH_DEPTH,
    NOTCH_LEVEL,
    REFERENCE,
    SAMPLE,
    WEIGHT,
    FixedFormat,
    rescale,
    saturate,
    wrap,
)

Integers = NDArray[np.int64]

# What a channel keeps, in one word of each of three RAMs. The widths are those of the fields.
MONITOR_FIELDS = {"hash": HASH.bits, "seen": 1, "changed": 1, "held": 1, "exceeded": 1}
NOTCH_FIELDS = {"level": NOTCH_LEVEL.bits, "depth": NOTCH_DEPTH.bits, "may_trip": 1, "tripped": 1}
SECTIONS = ("first_section", "second_section")
_CHANNEL = np.dtype([(name, np.int64) for name in (*SECTIONS, *MONITOR_FIELDS, *NOTCH_FIELDS)])


class PathState(NamedTuple):
    channels: NDArray[Any]  # a record for each
    coarse: Integers  # [channel, term], as are the next two
    fine: Integers
    sums: Integers


class PathDesign(NamedTuple):
    """What the compiled code needs of an `ArrayDesign`."""

    padding: int  # the bits by which a sample is shifted up
    pole: Pole
    full_depth: int
    sum_format: FixedFormat


def reset(design: ArrayDesign) -> tuple[PathDesign, PathState]:
    coarse, fine, sums = (np.zeros((design.channels, design.terms), np.int64) for _ in range(3))
    return (
        PathDesign(SAMPLE.bits - design.bits, design.pole, design.full_depth, design.sum_format),
        PathState(np.zeros(design.channels, _CHANNEL), coarse, fine, sums),
    )


@inline
def clean(
    design: PathDesign, state: PathState, channel: int, x: int, hold: bool, references: Integers
) -> tuple[int, bool, int]:
    """Return the cleaned sample, whether anything saturated, and the bits that rounding dropped."""
    own, padding, sample = state.channels[channel], design.padding, x << design.padding
    hum = _synthesise(state.coarse[channel], state.fine[channel], references)
    difference, dropped = _subtract(sample, hum, padding)
    error = saturate(difference, SAMPLE)
    filtered, band = _high_pass(own, error, design.pole)
    _correlate(state.sums[channel], filtered, references, design.sum_format)
    _monitor(own, sample, hold)
    notched = error - _wide_notch(own, band, design.full_depth)
    result = saturate(notched, SAMPLE)
    top = 1 << (SAMPLE.bits - padding - 1)
    railed = x == -top or x == top - 1
    return result >> padding, railed or error != difference or result != notched, dropped


@inline
def _synthesise(coarse: Integers, fine: Integers, references: Integers) -> int:
    """Return the hum (1), as a HUM."""
    hum = 0
    for term in range(len(references)):
        weight = rescale(coarse[term], COARSE, WEIGHT) + rescale(fine[term], FINE, WEIGHT)
        hum += weight * references[term]
    return hum


@inline
def _subtract(sample: int, hum: int, padding: int) -> tuple[int, int]:
    """Return the difference as a SAMPLE that may have overflowed, and the bits below it.

    It has half the output's last place added, so that to drop the padding rounds it.
    """
    half_lsb = 1 << (padding + HUM.fraction - 1)
    total = rescale(sample, SAMPLE, HUM) + half_lsb - hum
    return rescale(total, HUM, SAMPLE), total & ((1 << HUM.fraction) - 1)


@inline
def _high_pass(own: Any, error: int, pole: Pole) -> tuple[int, int]:
    """Return the error after both sections, as FILTERED; and the second's state, as a BAND."""
    error -= (own.first_section * pole.multiplier) >> pole.shift
    own.first_section += error
    error -= (own.second_section * pole.multiplier) >> pole.shift
    own.second_section += error
    return error, own.second_section >> (pole.shift - POLE_BITS)


@inline
def _correlate(
    sums: Integers, filtered: int, references: Integers, sum_format: FixedFormat
) -> None:
    """Add the rounded products of (2)."""
    half_lsb = 1 << (REFERENCE.fraction - 1)
    for term in range(len(references)):
        product = (filtered * references[term] + half_lsb) >> REFERENCE.fraction
        sums[term] = wrap(sums[term] + product, sum_format)


@inline
def _monitor(own: Any, sample: int, hold: bool) -> None:
    """Note whether the block is flat (C7), or held (C8)."""
    hashed = wrap(sample ^ (sample >> HASH.bits) ^ (sample >> (2 * HASH.bits)), HASH)
    own.changed |= own.seen and hashed != own.hash
    own.held |= hold
    own.hash, own.seen = hashed, 1


@inline
def _wide_notch(own: Any, band: int, full_depth: int) -> Any:
    """Return what the wide notch subtracts (H22). It trips at 1.5 times its level (H17)."""
    magnitude = rescale(~band if band < 0 else band, BAND, NOTCH_LEVEL)
    own.exceeded |= magnitude > own.level
    if own.held:  # (C8)
        return 0
    own.tripped |= own.may_trip and magnitude > own.level + (own.level >> 1)
    return (band * (full_depth if own.tripped else own.depth)) >> NOTCH_DEPTH.fraction
