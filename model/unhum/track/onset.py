"""Knows hum that is switched on within three cycles, long before a spectrum could.

It comes suddenly, and then repeats itself: the envelopes of its first harmonics stay as they are
from block to block. A burst of muscle or of gamma is as sudden, and does not repeat so well.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from unhum.compiler.values import Pair, Value, faded, most, over, total, towards, where
from unhum.track.block.constants import LONGEST, OUTLIER

HARMONICS = 3
# Hum 0.6 Hz from nominal changes by this share of its power in a block. A rhythm changes by more.
STEADY = 0.006
_PAST = 100  # blocks in which a rhythm that comes in bursts has shown itself
_PATIENCE = 12  # blocks from the first loud one
_REPEATS = 4.0  # the least ratio of an envelope's power to that of its change


class Onset(NamedTuple):
    first: list[Pair]  # the envelopes that later ones are held to
    steadiness: Value  # their power, over the most by which they may have changed in a block
    repeats: Value  # blocks since the first
    blocks: Value  # seen in all
    usual: Value  # power
    loudest: Value
    quiet: Value  # what was usual before the first loud block
    left: Value  # blocks of patience

    @classmethod
    def read(cls, values: Iterator[Value]) -> "Onset":
        first = [Pair(*islice(values, 2)) for _ in range(HARMONICS)]
        return cls(first, *islice(values, len(cls._fields) - 1))


SIZE = 2 * HARMONICS + len(Onset._fields) - 1


def follow(state: Onset, envelopes: list[Pair]) -> Onset:
    power, waiting = total(z.power for z in envelopes), state.left > 0
    sudden = (power > most(state.usual * OUTLIER, state.loudest * 2)) & (state.blocks > _PAST)
    quiet = where(waiting, state.quiet, state.usual)

    held = total(z.power for z in state.first)
    change = total((z - first).power for z, first in zip(envelopes, state.first, strict=True))
    ratio = held * over(change + quiet)
    again = waiting & (ratio > _REPEATS)
    repeats = where(again, state.repeats + 1, 0)
    return Onset(
        first=[z.unless(again, old) for z, old in zip(envelopes, state.first, strict=True)],
        steadiness=where(again, ratio * repeats * repeats, 0),
        repeats=repeats,
        blocks=state.blocks + 1,
        usual=towards(state.usual, power, most(over(state.blocks + 1), 1 / LONGEST)),
        loudest=most(faded(state.loudest, 1 / LONGEST), power),
        quiet=quiet,
        left=where(waiting, state.left - 1, where(sudden, _PATIENCE, 0)),
    )
