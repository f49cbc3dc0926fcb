"""From what is left of some channels' envelopes to the hum in it."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from unhum.auto import noise
from unhum.auto.lines import Lines
from unhum.auto.motion import background, paths, sidebands
from unhum.auto.motion.loudness import Loudness
from unhum.auto.motion.sidebands import SLOW, Sidebands, mix, squared
from unhum.compute.arrays import Array, Complex

_SPAN = (1536, 8192)  # frames fitted at once: paths change in the course of minutes
_AT_ONCE = 100_000  # frames of all channels and lines, within that: each takes about 700 bytes
_OVERLAP = 384  # frames, over which two spans fade into each other
_LASTING, _BRIEFLY = 25, 2.5  # frames; and times that size: a jump to the opposite phase is 2
_FAST_SHARE = 1.0  # of the hum's power may lie beyond SLOW. More is a rhythm on the line
_RHYTHM_TOP = 2.0  # times its level just beside the line, which a rhythm may have on it
_OVERSHOOT = 1.5  # times what a channel holds of an estimate, which chance may explain
# The share of the background's power that is left, at the least: on the line, where a hole shows
# most, and from SLOW outwards, where it costs most.
_LEFT = (1.0, 0.5)
_CLOSE_FLANK = (0.03, 0.08)  # the spectrum that a hole is judged against: the higher of two
_FLANK = (0.08, 0.16)


def moving_hum(rest: Complex, steady: Complex, present: NDArray[np.bool_], lines: Lines) -> Complex:
    """The hum in rest[channel, line, frame], from which `steady` has been taken, to synthesise.

    present[line] is false for a line that no channel has.
    """
    frames = rest.shape[-1]
    span = np.clip(_AT_ONCE // rest[..., 0].size, *_SPAN)
    count = max(1, math.ceil((frames - _OVERLAP) / (span - _OVERLAP)))
    starts = np.linspace(0, frames - _OVERLAP, count + 1).astype(int)
    hum, rise = np.zeros_like(rest), np.sin(np.linspace(0, np.pi / 2, _OVERLAP)) ** 2
    for start, stop in zip(starts, [*starts[1:-1] + _OVERLAP, frames], strict=False):
        part = _fit(rest[..., start:stop], steady[..., start:stop], present, lines)
        if start:
            part[..., :_OVERLAP] *= rise
        if stop < frames:
            part[..., -_OVERLAP:] *= 1 - rise
        hum[..., start:stop] += part
    # What is far larger for a moment than the hum ever is for a second is a spike, or a step.
    largest = np.abs(steady + noise.smooth(hum, _LASTING)).max((1, 2), keepdims=True)
    return np.asarray(hum * np.minimum(_BRIEFLY * largest / (np.abs(hum) + 1e-290), 1))


def _fit(rest: Complex, steady: Complex, present: NDArray[np.bool_], lines: Lines) -> Complex:
    frames = rest.shape[-1]
    # Frames overlap. With this, their cosines are those of orthonormal ones.
    response = np.sqrt(lines.band.response(np.arange(frames) / (2 * frames)))
    cosines = fft.dct(rest, norm="ortho") / response
    seen = [
        Sidebands(band, band.split(cosines), (lines.reach > band.centre) & present)
        for band in sidebands.half_octaves(frames)
    ]
    hum = _hum(seen, cosines, steady.mean(-1, keepdims=True), lines)
    power = np.array([s.power() for s in seen])
    _hold_to_the_data(hum, seen)
    _spare_rhythms(hum, power, squared(steady).sum(-1))
    _fill_holes(hum, seen)
    cosines[:] = 0
    for removed in hum:
        removed.band.add(removed.sides, cosines)
    return np.asarray(fft.idct(cosines / response, norm="ortho"))


def _hum(seen: list[Sidebands], cosines: Complex, mean: Complex, lines: Lines) -> list[Sidebands]:
    mixing = background.mixing(seen)
    mixed = [replace(s, sides=mix(mixing.forth, s.sides)) for s in seen]
    loudness = Loudness(cosines, mixing.forth)
    quiet = [loudness.of_all(s.band) ** -2 for s in mixed]
    levels = background.levels(mixed, quiet, lines.real, steep=True)
    means = background.levels(mixed, [np.ones_like(w) for w in quiet], lines.real, steep=False)
    rows = [
        paths.Rows.of(s, level, mean, loudness.of_background(s.band))
        for s, level, mean in zip(mixed, levels, means, strict=True)
    ]
    swell = mix(mixing.forth, np.stack([mean, mean.conj()])).ravel()
    return [
        replace(s, sides=mix(mixing.back, found.reshape(s.sides.shape)))
        for s, found in zip(seen, paths.find(rows, swell, mixing.doubt), strict=True)
    ]


def _hold_to_the_data(hum: list[Sidebands], seen: list[Sidebands]) -> None:
    """A pattern predicts a noisy channel from the others. Take none of it that is not there."""
    for found, data in zip(hum, seen, strict=True):
        shared = (data.sides * found.sides.conj()).real.sum((0, -1))
        held = shared / (squared(found.sides).sum((0, -1)) + 1e-290)
        found.sides[:] *= np.clip(_OVERSHOOT * held, 0, 1)[..., None]


def _spare_rhythms(hum: list[Sidebands], power: Array, steady: Array) -> None:
    """Faint hum has no skirts. Where they would outweigh it, they are the floor instead.

    steady[channel, line] is the energy that has been taken out already.
    """
    energy = np.array([squared(s.sides).mean((0, -1)) * (s.band.window**2).sum() for s in hum])
    fast = np.array([s.band.centre > SLOW for s in hum])
    tallest = (steady + energy[~fast].sum(0)).max(1, keepdims=True)
    rhythm = energy[fast].sum(0) > _FAST_SHARE * tallest
    level = np.nan_to_num(np.fmax.reduce(power, axis=1))
    top = _RHYTHM_TOP * level[fast][:3].max(0) + 1e-290  # over the first three bands: to 1.5 Hz
    for s, own in zip(hum, level * ~fast[:, None, None], strict=True):
        s.sides[:] *= np.where(rhythm, 1 - top / np.maximum(own, top), 1)[..., None]


def _fill_holes(hum: list[Sidebands], seen: list[Sidebands]) -> None:
    """Wiener's gain takes the background with the hum. Leave enough that no hole shows."""
    rest = [replace(s, sides=s.sides - h.sides) for s, h in zip(seen, hum, strict=True)]
    bands, level = [s.band for s in rest], np.array([np.sqrt(s.power()).prod(0) for s in rest])
    flank, close = (background.mean_level(bands, level, span) for span in (_FLANK, _CLOSE_FLANK))
    beside = np.nan_to_num(np.fmax(close, flank))
    for left, removed in zip(rest, hum, strict=True):
        if left.band.centre < _FLANK[0]:
            # What was removed, at an even size: a hole is filled at all times, not in one burst.
            size = np.sqrt(np.abs(noise.smooth(squared(removed.sides), 3))) + 1e-145
            cross = (left.sides * removed.sides.conj() / size).real.mean(-1).clip(0)
            wanted = beside * np.interp(left.band.centre, (SLOW / 4, SLOW), _LEFT)
            missing = np.maximum(wanted - squared(left.sides).mean(-1), 0)
            returned = np.sqrt(cross**2 + missing) - cross  # makes the sum's power what is wanted
            removed.sides[:] *= 1 - np.minimum(returned[..., None] / size, 1)
