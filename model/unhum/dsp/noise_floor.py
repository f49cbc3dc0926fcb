"""The level of the noise under a line, in three ways. They differ in what they have to go on.

- `from_allan` takes an envelope whose line is at rest, or nearly so.
- `from_sidebands` takes an envelope whose line may still be off its carrier, or turning.
- `from_spectrum` takes a whole power spectrum, in which the lines may be anywhere.

The first two give the envelope's spectral density: the variance of independent frames whose noise
is as strong. For white samples of variance σ², that is 4σ² / hop.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from unhum.compute.arrays import Array, Complex
from unhum.dsp.allan import DYNAMIC_RANGE, AllanVariance
from unhum.dsp.demodulator import SPAN
from unhum.dsp.spectra import hann, segment_starts
from unhum.dsp.statistics import power, upper_median

_MIN_DIFFERENCES = 12  # with fewer, chance can make a scale's variance far too low
_CHANCE_SIGMAS = 4.0  # by which one of a dozen scales in each of many lines may be low by chance
_SEGMENT_FRAMES, _MAX_SEGMENTS = 256, 8  # of `from_sidebands`' Welch spectrum
# A short envelope has few bins. Its band's edges then move out to these bins, the first of which
# clears the window's main lobe, but not beyond these cycles a frame.
_MIN_EDGE_BINS, _MAX_EDGE_CYCLES = (2, 8), (0.2, 0.4)
_MEDIAN_BIAS = 0.31  # 1 - ln 2: by so much a periodogram's median lies below its mean


def from_allan(allan: AllanVariance, finest: int = 0) -> Array:
    """Each line's least Allan variance, over the scales from `finest` on.

    A line that moves only adds power, so the least is the noise. Scale 0 sees furthest from the
    line; with a coarser `finest`, the floor is the one close to it. An envelope that is too short
    to have as many scales after `finest` as before it starts from a finer one.
    """
    first = min(finest, max(allan.power.shape[1] - 1 - finest, 0))
    variances, counts = allan.power[:, first:], allan.counts[:, first:]
    # A coarser scale must be lower than the first by more than chance.
    margins = np.where(counts < _MIN_DIFFERENCES, np.inf, 1 + _CHANCE_SIGMAS / np.sqrt(counts))
    margins[:, 0] = 1
    return np.asarray((variances * margins).min(1))


def from_sidebands(z: Complex, weights: Array, band: tuple[float, float]) -> Array:
    """The median of each line's Welch spectrum, over `band` on both sides, in cycles a frame.

    `z` and `weights` are [line, frame].
    """
    frames, in_band, gains = _sideband_plan(z.shape[-1], band)
    window = hann(frames.shape[1])
    segments, tapers = z.take(frames, axis=-1), window * weights.take(frames, axis=-1)
    minimum = DYNAMIC_RANGE * (np.abs(segments[..., 0]) ** 2).max(1) + 1e-250
    spectra = fft.fft(segments * tapers, overwrite_x=True).compress(in_band, axis=-1)
    level = upper_median(power(spectra).sum(1) / gains)
    energy = np.maximum((tapers * window).sum((-1, -2)), 1e-30)
    return np.asarray(np.maximum(level / energy, minimum))


@lru_cache(maxsize=8)
def _sideband_plan(
    frames: int, band: tuple[float, float]
) -> tuple[NDArray[np.int64], NDArray[np.bool_], Array]:
    """The frames of each segment, which bins are in the band, and white noise's median in those."""
    length = min(frames, _SEGMENT_FRAMES)
    starts = segment_starts(frames, length, _MAX_SEGMENTS)
    cycles = np.abs(fft.fftfreq(length))
    low, high = np.maximum(band, np.minimum(np.divide(_MIN_EDGE_BINS, length), _MAX_EDGE_CYCLES))
    in_band = (cycles >= low) & (cycles <= high)
    independent = max(1.0, min(len(starts), 1.5 * frames / length - 0.5))  # segments overlap
    gains = np.sinc(cycles[in_band]) ** (2 * SPAN) * (1 - _MEDIAN_BIAS / independent)
    return starts[:, None] + np.arange(length), in_band, gains


def from_spectrum(spectrum: Array, width: int, averages: Array) -> Array:
    """The mean noise under spectrum[row, bin], which has averages[row] independent periodograms.

    It is the medians of blocks of `width` bins, joined by straight lines and freed of their bias.
    """
    bins = spectrum.shape[1]
    starts = np.linspace(0, bins - width, max(2, (bins + width - 1) // width + 1)).astype(int)
    medians = upper_median(spectrum[:, starts[:, None] + np.arange(width)])
    place = np.interp(np.arange(bins), starts + (width - 1) / 2, np.arange(len(starts)))
    left = np.minimum(place.astype(int), len(starts) - 2)
    floor = medians[:, left] + (medians[:, left + 1] - medians[:, left]) * (place - left)
    floor *= (averages / special.gammaincinv(averages, 0.5))[:, None]  # a gamma's mean over median
    return np.asarray(floor)
