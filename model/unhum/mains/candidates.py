"""The frequencies that the spectrum's lines could be harmonics of, the likeliest first."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from unhum.compute.arrays import Array
from unhum.mains import frequencies
from unhum.mains.frequencies import LOW_HARMONICS
from unhum.mains.spectrum import LINE, Spectrum

_ORDERS = np.arange(1, LOW_HARMONICS + 1)[:, None]
_CHANCE = 1.0  # the evidence that noise gives a bin, on average
_WIDER_SEARCH = 4.0  # more evidence, where some fifty times as many bins are tried
_CERTAIN = 3 * LINE  # with this, a line where the mains is expected outranks any comb elsewhere
DWARFS = 10.0  # a harmonic with so many times its evidence is a device's, with a subharmonic
_MOST = 8  # candidates


def ranked(spectrum: Spectrum, mains: float | None, least: float) -> Iterator[float]:
    low, high = frequencies.search_range(spectrum.fs, mains)
    hertz = np.arange(low, high + 1e-9, spectrum.step / LOW_HARMONICS)
    direct = (_ORDERS == 1) | (_ORDERS * hertz <= spectrum.fs / 2)
    evidence = np.where(direct, spectrum.evidence[spectrum.bin(_ORDERS * hertz)], 0).clip(0)
    resolution = 1 / spectrum.seconds
    nominal = frequencies.is_nominal(hertz, mains, max(frequencies.GRID_ERROR, resolution / 4))
    expected = nominal | frequencies.is_expected(hertz, mains)

    # Logarithms, so that two modest lines outvote one huge tone.
    votes = (_ORDERS**-0.5 * np.log1p(evidence / LINE)).sum(0)
    peaks = votes == ndimage.maximum_filter1d(votes, LOW_HARMONICS)
    votes *= np.where(nominal, 2, 1)
    certain = (expected & (evidence[0] > _CERTAIN)) | (nominal & (evidence[1:3] > _CERTAIN).any(0))
    votes += votes.max() * certain
    untried = peaks & _plausible(evidence, nominal, expected, least)
    for _ in range(_MOST):
        if not untried.any():
            return
        best = int(np.where(untried, votes, -1).argmax())
        refined = _refined(spectrum, hertz[best], evidence[:, best])
        yield refined
        untried &= np.minimum(abs(hertz - hertz[best]), abs(hertz - refined)) > resolution


def _plausible(
    evidence: Array, nominal: NDArray[np.bool_], expected: NDArray[np.bool_], least: float
) -> NDArray[np.bool_]:
    """[candidate]: whether it has the lines that the mains must have, for where it lies."""
    excess = np.maximum(evidence - _CHANCE, 0)
    fundamental, tallest = excess[0], excess[1:].max(0)
    # A lone tone above the fundamental is a device's, unless it is a true grid's second or third
    # harmonic, which a rectifier or a transformer gives. It counts for no more than chance might.
    lone_counts = nominal & (excess[1:].argmax(0) < 2)
    support = excess.sum(0) - np.where(lone_counts, 0, np.maximum(tallest - 2 * _CHANCE, 0))
    sure = max(least, LINE) + _WIDER_SEARCH
    # Without a fundamental, the lines must not all be harmonics of a higher one.
    coprime = np.gcd.reduce(_ORDERS * (evidence > LINE), axis=0) == 1
    plausible = np.select(
        [nominal, expected],
        [support > least - _CHANCE, (support > sure) & (coprime | (fundamental > least))],
        (fundamental > LINE) & (tallest > LINE) & (tallest < DWARFS * fundamental),
    )
    return np.asarray(plausible)


def _refined(spectrum: Spectrum, hertz: float, evidence: Array) -> float:
    """From the peaks of its harmonics. The higher and the clearer count the more."""
    peaks, weights = [], []
    for k in np.flatnonzero(evidence >= min(LINE, evidence.max())) + 1:
        if k * hertz < spectrum.fs / 2 - 2 / spectrum.seconds:  # clear of its mirror image
            peaks.append(spectrum.peak(k * hertz) / k)
            weights.append(k * k * min(evidence[k - 1], math.exp(LINE - 2)))
    return float(np.average(peaks, weights=weights)) if peaks else float(hertz)
