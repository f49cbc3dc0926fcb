"""What a channel's lines share: their age, the guard, and the wide notch.

Weights change once a block, which is too late for hum that jumps. The high-pass's second level is
a band-pass around the mains, and subtracting it makes a wide notch that acts at once. It takes
the signal's own band with it, so it is for errors that are larger than the signal there.
"""

from typing import NamedTuple

from unhum.compiler.values import Term, Value, clip, faded, least, most, over, where
from unhum.track.block.constants import FADE, LONGEST, OUTLIER, RISE, SLOW
from unhum.track.block.line import Report

_PEAK = 12.0  # times its mean, the power that an error in the band-pass reaches in 1 % of blocks
_OLDEST = 100.0  # blocks, beyond which age does not matter
_FLAT = 24  # equal samples in a row, which a coarse converter does not give of a live signal
_TONAL = 0.7  # of the peaks' power: an error that has so much in the lines is the hum's


class Channel(NamedTuple):
    """What outlives a block. Zeros will do at first."""

    life: Value  # blocks since it started
    size: Value  # the fading peak of the power that the hum is known to have had
    peaks: Value  # the power that the signal reaches in the band-pass
    shifts: Value  # the fading peak of the power by which the hum has moved


class Notch(NamedTuple):
    """How the wide notch is to act in the next block."""

    level: Value  # of the signal's peaks in the band-pass
    ready: Value  # MARGIN times that level trips it, for the rest of the block
    depth: Value  # until then, from 0 to 1


def aged_flat(life: Value, length: Term) -> Value:
    """Nothing is learnt from a flat block, and after a few the channel starts again."""
    return most(life - length * (_OLDEST / _FLAT + 1), 0)


def follow(
    channel: Channel, age: Value, lines: Report, exceeded: Value, lowest: float, ceiling: Term
) -> tuple[Channel, Notch]:
    """`exceeded` is whether the band-pass passed the level, which is never below `lowest`.

    A channel starts again if its weights outgrow `ceiling`, the most power that its input can hold.
    """
    young, learning = age < OUTLIER, age < 1 / SLOW
    raised = channel.peaks * where(learning, RISE**3, RISE)
    raised = where(lines.error < channel.peaks * _TONAL, raised, channel.peaks)
    peaks = where(exceeded, raised, faded(channel.peaks, FADE))
    peaks = clip(where(young, lines.noise * OUTLIER, peaks), lowest**2, ceiling)
    shifts = where(young, 0, most(faded(channel.shifts, 1 / LONGEST), lines.shift))
    size = where(age < 0.5, 0, most(faded(channel.size, 1 / LONGEST), lines.proven))

    # Wiener's share: the hum's part of the error over the whole.
    depth = where(learning, 0, least(lines.unrest * over(peaks) * _PEAK, 1))
    life = where(lines.power < ceiling, least(channel.life + 1, _OLDEST), 0)
    return Channel(life, size, peaks, shifts), Notch(
        peaks.root(), least(shifts, size) > peaks, depth
    )
