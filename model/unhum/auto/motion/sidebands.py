"""Envelopes as half-octave bands above and below their lines."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from unhum.compute.arrays import Array, Complex

SLOW = 0.01  # up to here nothing but the hum itself is likely to move
RESOLVED = 0.02  # from here, a band has the samples to tell when something happens, and where
NEAR = 0.12  # a path must show within this. Further out, only its skirts are followed
_NARROWEST = 4  # cosines from one band's centre to the next
_LAST = 0.8  # of all cosines: no centre lies between this and the last one


@dataclass(frozen=True)
class Band:
    """Some of an envelope's cosines, as signals in time. The squares of all windows sum to 1."""

    first: int
    window: Array
    centre: float

    @cached_property
    def count(self) -> float:
        """How many independent samples a side has."""
        return float((self.window**2).sum() ** 2 / (self.window**4).sum() / 2)

    @cached_property
    def oversampling(self) -> float:
        return self.length / self.count

    @cached_property
    def length(self) -> int:
        """How many samples it has: enough more that a changing gain does not alias."""
        return int(fft.next_fast_len(len(self.window)))

    def _turn(self) -> Complex:
        shift = np.exp(0.5j * np.pi * np.arange(len(self.window)) / self.length)
        return np.asarray(self.window * shift)

    def split(self, cosines: Complex) -> Complex:
        """[side, ..., time]: the upper sideband, and the conjugate of the lower.

        Hum that moves gives both the same course. White cosines give samples of their variance.
        """
        own = cosines[..., self.first : self.first + len(self.window)]
        sides = np.stack([own, own.conj()]) * self._turn() / np.linalg.norm(self.window)
        return np.asarray(fft.ifft(sides, 2 * self.length, norm="forward")[..., : self.length])

    def add(self, sides: Complex, cosines: Complex) -> None:
        """The inverse of `split`, once all bands are added."""
        scale = np.linalg.norm(self.window) / (2 * self.length)
        parts = fft.fft(sides, 2 * self.length)[..., : len(self.window)] * self._turn().conj()
        cosines[..., self.first : self.first + len(self.window)] += scale * (
            parts[0] + parts[1].conj()
        )


def between(low: float, high: float, frames: int) -> Band:
    first, last = round(2 * low * frames), round(2 * high * frames)
    window = np.sin(np.pi * (np.arange(last - first) + 0.5) / (last - first))
    return Band(first, window, (low + high) / 2)


@lru_cache(maxsize=4)
def half_octaves(frames: int) -> list[Band]:
    centres = [0]
    while (
        following := max(centres[-1] + _NARROWEST, round(centres[-1] * 2**0.5))
    ) < _LAST * frames:
        centres.append(following)
    centres.append(frames - 1)
    bands = []
    for i in range(len(centres)):
        rise = np.interp(np.arange(frames), centres, np.arange(len(centres)) == i)
        used = np.flatnonzero(rise)
        place = float(rise @ np.arange(frames) / rise.sum())
        window = np.sin(np.pi / 2 * rise[used])
        bands.append(Band(int(used[0]), window, place / (2 * frames)))
    return bands


def squared(values: Complex) -> Array:
    return np.asarray(values.real**2 + values.imag**2)


def mix(matrices: Complex, sides: Complex) -> Complex:
    """sides[side, channel, line, time] through each line's matrix."""
    both = np.stack([matrices, matrices.conj()])
    return np.asarray((both @ sides.swapaxes(1, 2)).swapaxes(1, 2))


@dataclass(frozen=True)
class Sidebands:
    """One band of all channels and lines."""

    band: Band
    sides: Complex  # [side, channel, line, time]
    own: NDArray[np.bool_]  # [side, line]: false where the band is another line's

    def power(self, weights: Array | float = 1.0) -> Array:
        """[side, channel, line], and NaN where the band is another line's."""
        weights = np.broadcast_to(weights, self.sides.shape)
        mean = (squared(self.sides) * weights).sum(-1) / weights.sum(-1)
        return np.where(self.own[:, None], mean + 1e-290, np.nan)
