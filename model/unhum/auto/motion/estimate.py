"""From what the steady fit leaves of some channels' envelopes to the hum in it."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from unhum.auto.lines import Lines
from unhum.auto.motion import bands, wiener
from unhum.auto.motion.bands import Bank, squared
from unhum.auto.motion.components import Components
from unhum.auto.motion.locking import Lock
from unhum.compute import threads
from unhum.compute.arrays import Array, Complex

_SPAN = (1536, 8192)  # frames fitted at once: paths change in the course of minutes
_AT_ONCE = 100_000  # frames of all channels and lines, within that: each takes about 300 bytes
_ARRAY = 8  # channels, from which a few components carry a drift far better than each row does
_OVERLAP = 384  # frames, over which two spans fade into each other


def moving_hum(
    rest: Complex, steady: list[Complex], present: NDArray[np.int64], lines: Lines
) -> Complex:
    """The hum in rest[line, channel, frame], to synthesise. These are the `present` of all lines.

    steady[channel][line, frame] has been taken from it.
    """
    frames = rest.shape[-1]
    means = np.array([envelope.mean(1) for envelope in steady]).T
    powers = np.array([squared(envelope).mean(1).sum() for envelope in steady])
    span = np.clip(_AT_ONCE // rest[..., 0].size, *_SPAN)
    count = max(1, math.ceil((frames - _OVERLAP) / (span - _OVERLAP)))
    starts = np.linspace(0, frames - _OVERLAP, count + 1).astype(int)
    stops = [*starts[1:-1] + _OVERLAP, frames]

    def fit(i: int) -> Complex:
        return _fit(rest[..., starts[i] : stops[i]], means, powers, present, lines)

    parts, rise = threads.for_each(fit, count), np.sin(np.linspace(0, np.pi / 2, _OVERLAP)) ** 2
    for before, part in pairwise(parts):
        part[..., :_OVERLAP] = part[..., :_OVERLAP] * rise + before[..., -_OVERLAP:] * (1 - rise)
    return np.concatenate([part[..., :-_OVERLAP] for part in parts[:-1]] + parts[-1:], axis=-1)


def _fit(
    rest: Complex, means: Complex, powers: Array, present: NDArray[np.int64], lines: Lines
) -> Complex:
    """One span. The steady hum has means[line, channel], and in all lines powers[channel]."""
    frames = rest.shape[-1]
    length = fft.next_fast_len(frames)
    bank = bands.half_octaves(length)
    padded = np.concatenate([rest, rest[..., ::-1][..., : length - frames]], axis=-1)
    dct = fft.dct(padded, norm="ortho", overwrite_x=True)
    # Frames overlap. With this, their DCT is that of orthonormal ones.
    correction = lines.band.response(np.arange(length) / (2 * length)) ** -0.5
    dct *= correction

    # A line at Nyquist has no quadrature, so that all of it would look locked.
    hum, turning = np.zeros(dct.shape, np.complex128), ~lines.real[present]
    if turning.any():
        components = Components(
            dct if turning.all() else dct[turning], lines.reach[present][turning]
        )
        lock = Lock(components, bank)
        if lock.extent.any() or (lock.mostly_slow and dct.shape[1] >= _ARRAY):
            hum[turning] = components.mixed(wiener.shared(components, lock, bank))
            dct[turning] -= components.mixed(components.courses)
    near = np.s_[..., : bank.beside[-1].coefficients.stop]
    hum[near] += _drift(dct[near], means, powers * frames, bank)
    moved = hum.any(-1)
    hum[moved] = fft.idct(hum[moved] * correction, norm="ortho", overwrite_x=True)
    return hum[..., :frames]


def _drift(dct: Complex, means: Complex, energies: Array, bank: Bank) -> Complex:
    """Each line's own slow changes in size and in angle, which lie along and across its mean."""
    axis = np.exp(1j * np.angle(means))[..., None]
    turned = dct / axis
    rows = np.array([turned.real, turned.imag])
    steady = np.broadcast_to(energies, rows.shape[:-1]).ravel()
    size, angle = wiener.drift(rows.reshape(len(steady), -1), bank, steady).reshape(rows.shape)
    return np.asarray((size + 1j * angle) * axis)
