"""Runs steps 7 to 11 on a group of channels, in spans of time that overlap."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from unhum.auto.harmonics import Harmonics
from unhum.auto.motion import bands, wiener
from unhum.auto.motion.bands import FilterBank
from unhum.auto.motion.components import Components
from unhum.auto.motion.locking import LockTest
from unhum.compute import threads
from unhum.compute.arrays import Array, Complex
from unhum.dsp.statistics import power

_SPAN_FRAMES = (1536, 8192)  # fitted at once: paths change in the course of minutes
_SPAN_VALUES = 100_000  # frames of all channels and lines, within that: each takes about 300 bytes
_OVERLAP_FRAMES = 384  # over which two spans fade into each other
_MANY_CHANNELS = 8  # from which a few components carry a drift far better than each row does


def moving_hum(
    residual: Complex, steady: list[Complex], lines: NDArray[np.int64], harmonics: Harmonics
) -> Complex:
    """The hum in residual[line, channel, frame], as envelopes to modulate.

    It has those `lines` of the harmonics, and steady[channel][line, frame] has been taken from it.
    """
    frames, overlap = residual.shape[-1], _OVERLAP_FRAMES
    means = np.array([envelope.mean(1) for envelope in steady]).T
    powers = np.array([power(envelope).mean(1).sum() for envelope in steady])
    span = np.clip(_SPAN_VALUES // residual[..., 0].size, *_SPAN_FRAMES)
    count = max(1, math.ceil((frames - overlap) / (span - overlap)))
    starts = np.linspace(0, frames - overlap, count + 1).astype(int)
    stops = [*(starts[1:-1] + overlap), frames]

    def fit(i: int) -> Complex:
        return _fit_span(residual[..., starts[i] : stops[i]], means, powers, lines, harmonics)

    parts, fade = threads.for_each(fit, count), np.sin(np.linspace(0, np.pi / 2, overlap)) ** 2
    for before, part in pairwise(parts):
        part[..., :overlap] = part[..., :overlap] * fade + before[..., -overlap:] * (1 - fade)
    return np.concatenate([part[..., :-overlap] for part in parts[:-1]] + parts[-1:], axis=-1)


def _fit_span(
    residual: Complex, means: Complex, powers: Array, lines: NDArray[np.int64], harmonics: Harmonics
) -> Complex:
    """The steady hum has means[line, channel], and powers[channel] in all its lines together."""
    frames = residual.shape[-1]
    length = fft.next_fast_len(frames)
    bank = bands.half_octaves(length)
    padded = np.concatenate([residual, residual[..., ::-1][..., : length - frames]], axis=-1)
    dct = fft.dct(padded, norm="ortho", overwrite_x=True)
    # Frames overlap. With this, their DCT is that of orthonormal ones.
    equaliser = harmonics.demodulator.round_trip_gain(np.arange(length) / (2 * length)) ** -0.5
    dct *= equaliser

    # A line at Nyquist has no quadrature, so that all of it would look locked.
    hum, has_phase = np.zeros(dct.shape, np.complex128), ~harmonics.at_nyquist[lines]
    if has_phase.any():
        half_spacing = harmonics.half_spacing[lines][has_phase]
        components = Components(dct if has_phase.all() else dct[has_phase], half_spacing)
        lock = LockTest(components, bank)
        if lock.locked_bands.any() or (lock.mostly_slow and dct.shape[1] >= _MANY_CHANNELS):
            hum[has_phase] = components.mix(wiener.locked_hum(components, lock, bank))
            dct[has_phase] -= components.mix(components.time_courses)
    near = np.s_[..., : bank.beside[-1].coefficients.stop]
    hum[near] += _drift(dct[near], means, powers * frames, bank)
    moved = hum.any(-1)
    hum[moved] = fft.idct(hum[moved] * equaliser, norm="ortho", overwrite_x=True)
    return hum[..., :frames]


def _drift(dct: Complex, means: Complex, energies: Array, bank: FilterBank) -> Complex:
    """Each line's own slow changes in amplitude and phase, which lie along and across its mean."""
    axis = np.exp(1j * np.angle(means))[..., None]
    aligned = dct / axis
    rows = np.array([aligned.real, aligned.imag])
    steady = np.broadcast_to(energies, rows.shape[:-1]).ravel()
    along, across = wiener.drift(rows.reshape(len(steady), -1), bank, steady).reshape(rows.shape)
    return np.asarray((along + 1j * across) * axis)
