"""A half-octave filter bank on the DCT of a real time course."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from unhum.compute.arrays import Array, Complex

_SLOW_CYCLES = 0.014  # 0.7 Hz: what stands out only so near the line is narrower than any rhythm
_BESIDE_BANDS = 4  # they reach to about 2.5 Hz
_MIN_SPACING = 4  # coefficients from one band's centre to the next
_LAST_CENTRE = 0.8  # of all coefficients: no centre lies between this and the last one


@dataclass(frozen=True)
class DctBand:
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
        """The window, with the half sample by which the DCT's times lie off the FFT's."""
        shift = np.exp(0.5j * np.pi * np.arange(len(self.window)) / self.length)
        return np.asarray(self.window * shift)

    def power(self, dct: Array) -> Array:
        """The mean power that `analyse` would give, for each row of dct[..., coefficient]."""
        return np.asarray(
            dct[..., self.coefficients] ** 2 @ self.window**2 / (self.window**2).sum()
        )

    def analyse(self, dct: Array) -> Complex:
        """The band's analytic signal, as [..., time]. White coefficients keep their variance."""
        own = dct[..., self.coefficients] * (self._shifted_window / np.linalg.norm(self.window))
        return np.asarray(fft.ifft(own, 2 * self.length, norm="forward")[..., : self.length])

    def synthesise(self, signal: Complex, dct: Array) -> None:
        """Add the band's share to `dct`. All bands' shares add up to what was analysed."""
        own = fft.fft(signal, 2 * self.length)[..., : len(self.window)]
        scale = np.linalg.norm(self.window) / self.length
        dct[..., self.coefficients] += scale * (own * self._shifted_window.conj()).real


class FilterBank(NamedTuple):
    """The bands of one length of time course, from the line outwards."""

    slow: list[DctBand]  # narrower than any rhythm
    fast: list[DctBand]

    @property
    def beside(self) -> list[DctBand]:
        """The first fast bands, which show the signal's level under the slow ones."""
        return self.fast[:_BESIDE_BANDS]


@lru_cache(maxsize=4)
def half_octaves(frames: int) -> FilterBank:
    """The bank for a DCT of so many frames. Each window reaches to its neighbours' centres."""
    centres, centre = [0], _MIN_SPACING
    while centre < _LAST_CENTRE * frames:
        centres.append(centre)
        centre = max(centre + _MIN_SPACING, round(centre * 2**0.5))
    centres.append(frames - 1)
    bands = []
    for i in range(len(centres)):
        triangle = np.interp(np.arange(frames), centres, np.arange(len(centres)) == i)
        used = np.flatnonzero(triangle)
        centroid = float(triangle @ np.arange(frames) / triangle.sum())
        window = np.sin(np.pi / 2 * triangle[used])
        bands.append(DctBand(int(used[0]), window, centroid / (2 * frames)))
    slow = max(sum(band.centre < _SLOW_CYCLES for band in bands), 1)
    return FilterBank(bands[:slow], bands[slow:])
