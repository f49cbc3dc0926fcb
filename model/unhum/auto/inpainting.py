"""Fills a channel's short gaps and transients, so that they cost only their own samples.

This is the EM algorithm for missing data. A gap gets the hum that the cycles around it show, on a
straight line through what that hum leaves, and the hum is then measured again.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from unhum.auto import noise
from unhum.auto.baseband import PAD, SPAN, Baseband, absent
from unhum.auto.lines import Lines
from unhum.compute.arrays import Array
from unhum.mains import transients

_LONGEST_CYCLES = 3  # a longer gap stays one, and the frames that hold it get no weight
_SMOOTHING_FRAMES = (8, 32)  # over which the hum is averaged: well over that, and under its wander
_TOLERANCE = 0.03  # of the background's change from sample to sample: a smaller step ends it
_MAX_ITERATIONS = 40  # each shrinks the error to once or twice the share that is missing


class Inpainted(NamedTuple):
    """One channel to learn from. It has no gaps, but may be made up where it is `lost`."""

    samples: NDArray[Any]
    lost: NDArray[np.bool_] | None  # [sample]: in a gap that is too long to fill
    flat: NDArray[np.bool_] | None  # [sample]: in a spell of equal values, which holds no hum

    @classmethod
    def of(cls, x: NDArray[Any], lines: Lines) -> "Inpainted":
        hop = lines.band.hop
        spans, sound = transients.find(x, hop)
        if sound and not len(spans):
            return cls(x, None, None)
        missing = absent(x, SPAN * hop)
        flat, known = missing & np.isfinite(x), x.astype(np.float64)
        known[missing] = np.nan
        cut = transients.mask(spans, len(x))
        missing |= cut
        if missing.all():
            return cls(np.zeros(len(x)), missing, flat)
        lost = transients.long_runs(missing, _LONGEST_CYCLES * hop)
        if not (missing & ~lost).any():
            return cls(transients.bridged(known, cut, hop), lost, flat)

        # An average also keeps neighbouring lines apart, if it is long enough.
        frames = float(np.clip(lines.resolving_frames, *_SMOOTHING_FRAMES))
        near = _near(missing & ~lost, hop, round(frames) + SPAN)
        hum = np.zeros(len(x))
        hum[near] = _hum(known[near], cut[near], lost[near], lines, frames)
        background = transients.bridged(known - hum, cut, hop)
        return cls(background + hum * ~lost, lost, flat)


def _near(gaps: NDArray[np.bool_], hop: int, frames: int) -> NDArray[np.bool_]:
    """[sample]: within so many frames of a gap. No others have a say in what fills it."""
    hops = np.logical_or.reduceat(gaps, np.arange(0, len(gaps), hop))
    return np.repeat(ndimage.maximum_filter1d(hops, 2 * frames + 1), hop)[: len(gaps)]


def _hum(
    known: Array, cut: NDArray[np.bool_], lost: NDArray[np.bool_], lines: Lines, frames: float
) -> Array:
    """The hum of some samples, in their gaps and their `cut` transients too: equation (2)."""
    band, hum = Baseband(lines.band.omegas, lines.band.hop, len(known)), np.zeros(len(known))
    gaps, valid = (cut | np.isnan(known)) & ~lost, band.whole_frames(lost).astype(float)
    z, turning = np.empty((len(lines.orders), band.frames), np.complex128), band.turning(1)
    background = transients.bridged(known, cut, band.hop)
    for _ in range(_MAX_ITERATIONS):
        before = hum[gaps]
        band.analyse(background + hum, z)
        envelope = noise.lowpass(z, frames, valid) / (1 + lines.real[:, None])
        band.synthesise(np.pad(envelope, ((0, 0), PAD), "edge"), turning, hum)
        background = transients.bridged(known - hum, cut, band.hop)
        if np.abs(hum[gaps] - before).mean() <= _TOLERANCE * np.abs(np.diff(background)).mean():
            break
    return hum
