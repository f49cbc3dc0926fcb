"""Step 2: fills a channel's short gaps and transients, so that they cost only their own samples.

This is the EM algorithm for missing data. A gap gets the hum that the cycles around it show, on a
straight line through what that hum leaves, and the hum is then measured again.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from unhum.auto.harmonics import Harmonics
from unhum.compute.arrays import Array
from unhum.dsp import averages, gaps
from unhum.dsp.demodulator import PAD, SPAN, Demodulator
from unhum.mains import transients

Mask = NDArray[np.bool_]  # [sample]

_MAX_GAP_CYCLES = 3  # a longer gap stays one, and the frames that hold it get no weight
_AVERAGE_FRAMES = (8, 32)  # over which the hum is measured: well over that, and under its wander
_TOLERANCE = 0.03  # of the background's change from sample to sample: a smaller step ends it
_MAX_ITERATIONS = 40  # each shrinks the error to once or twice the share that is missing


class Inpainted(NamedTuple):
    """One channel to learn from. It has no gaps, but its samples are made up where it is `lost`."""

    samples: NDArray[Any]
    lost: Mask | None  # in a gap that is too long to fill
    flat: Mask | None  # in a spell of equal values, which holds no hum

    @classmethod
    def of(cls, x: NDArray[Any], harmonics: Harmonics) -> "Inpainted":
        hop = harmonics.demodulator.hop
        spans, intact = transients.find(x, hop)
        if intact and not len(spans):
            return cls(x, None, None)
        missing = gaps.absent(x, SPAN * hop)
        flat, known = missing & np.isfinite(x), x.astype(np.float64)
        known[missing] = np.nan
        transient = transients.mask(spans, len(x))
        missing |= transient
        if missing.all():
            return cls(np.zeros(len(x)), missing, flat)
        lost = gaps.long_runs(missing, float(_MAX_GAP_CYCLES * hop))
        if not (fillable := missing & ~lost).any():
            return cls(transients.bridged(known, transient, hop), lost, flat)

        # The average also keeps neighbouring lines apart, if it is long enough.
        frames = float(np.clip(harmonics.resolving_frames, *_AVERAGE_FRAMES))
        near = _dilated(fillable, hop, round(frames) + SPAN)  # no others bear on what fills a gap
        hum = np.zeros(len(x))
        hum[near] = _hum(known[near], transient[near], lost[near], harmonics.demodulator, frames)
        background = transients.bridged(known - hum, transient, hop)
        return cls(background + hum * ~lost, lost, flat)


def _dilated(marked: Mask, hop: int, hops: int) -> Mask:
    """The whole hops that lie within so many `hops` of a marked sample."""
    marked_hops = np.logical_or.reduceat(marked, np.arange(0, len(marked), hop))
    return np.repeat(ndimage.maximum_filter1d(marked_hops, 2 * hops + 1), hop)[: len(marked)]


def _hum(known: Array, transient: Mask, lost: Mask, like: Demodulator, frames: float) -> Array:
    """Equation (2): the hum of some samples, in their gaps and their transients too."""
    demodulator = Demodulator(like.omegas, like.hop, len(known), like.at_nyquist)
    filled = (transient | np.isnan(known)) & ~lost
    valid, carriers = demodulator.whole_frames(lost).astype(float), demodulator.carriers()
    hum, background = np.zeros(len(known)), transients.bridged(known, transient, like.hop)
    for _ in range(_MAX_ITERATIONS):
        previous = hum[filled]
        envelope = averages.weighted(demodulator.demodulate(background + hum), frames, valid)
        demodulator.modulate(np.pad(envelope, ((0, 0), PAD), "edge"), carriers, hum)
        background = transients.bridged(known - hum, transient, like.hop)
        if np.abs(hum[filled] - previous).mean() <= _TOLERANCE * np.abs(np.diff(background)).mean():
            break
    return hum
