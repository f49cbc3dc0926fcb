"""A half-octave filter bank on the DCT of a real time course."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from unhum.compute.arrays import Array, Complex

SLOW = 0.014  # 0.7 Hz: what stands out only so near the line is narrower than any rhythm
_BESIDE = 4  # bands, which reach to about 2.5 Hz
_NARROWEST = 4  # coefficients from one band's centre to the next
_LAST = 0.8  # of all coefficients: no centre lies between this and the last one


@dataclass(frozen=True)
class Band:
    """A window on the coefficients from `first` on. The squares of all windows sum to 1."""

    first: int
    window: Array
    centre: float  # in cycles a frame

    @property
    def coefficients(self) -> slice:
        return slice(self.first, self.first + len(self.window))

    @cached_property
    def count(self) -> float:
        """How many independent complex samples the band has."""
        return float((self.window**2).sum() ** 2 / (self.window**4).sum() / 2)

    @cached_property
    def length(self) -> int:
        """How many samples it is given: enough more that a changing gain does not alias."""
        return int(fft.next_fast_len(len(self.window)))

    @cached_property
    def oversampling(self) -> float:
        return self.length / self.count

    @cached_property
    def _shifted_window(self) -> Complex:
        """With the half sample by which the DCT's times lie off the FFT's."""
        shift = np.exp(0.5j * np.pi * np.arange(len(self.window)) / self.length)
        return np.asarray(self.window * shift)

    def power(self, dct: Array) -> Array:
        """[...]: the mean power that `analyse` would give."""
        return np.asarray(
            dct[..., self.coefficients] ** 2 @ self.window**2 / (self.window**2).sum()
        )

    def analyse(self, dct: Array) -> Complex:
        """The band's analytic signal, as [..., time]. White coefficients keep their variance."""
        own = dct[..., self.coefficients] * (self._shifted_window / np.linalg.norm(self.window))
        return np.asarray(fft.ifft(own, 2 * self.length, norm="forward")[..., : self.length])

    def add(self, signal: Complex, dct: Array) -> None:
        """Add the band's share to `dct`. All bands' shares add up to what was analysed."""
        own = fft.fft(signal, 2 * self.length)[..., : len(self.window)]
        scale = np.linalg.norm(self.window) / self.length
        dct[..., self.coefficients] += scale * (own * self._shifted_window.conj()).real


class Bank(NamedTuple):
    """The bands of one length of time course, from the line outwards."""

    slow: list[Band]  # narrower than any rhythm
    fast: list[Band]

    @property
    def beside(self) -> list[Band]:
        """The first fast bands, which show the signal's level under the slow ones."""
        return self.fast[:_BESIDE]


@lru_cache(maxsize=4)
def half_octaves(frames: int) -> Bank:
    centres = [0]
    while (centre := max(centres[-1] + _NARROWEST, round(centres[-1] * 2**0.5))) < _LAST * frames:
        centres.append(centre)
    centres.append(frames - 1)
    bands = []
    for i in range(len(centres)):
        rise = np.interp(np.arange(frames), centres, np.arange(len(centres)) == i)
        used = np.flatnonzero(rise)
        centroid = float(rise @ np.arange(frames) / rise.sum())
        bands.append(Band(int(used[0]), np.sin(np.pi / 2 * rise[used]), centroid / (2 * frames)))
    slow = max(sum(band.centre < SLOW for band in bands), 1)
    return Bank(bands[:slow], bands[slow:])


def squared(values: Complex) -> Array:
    return np.asarray(values.real**2 + values.imag**2)
