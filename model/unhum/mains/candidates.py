"""The frequencies that the spectrum's lines could be harmonics of, the likeliest first.

This is a harmonic sum, as in pitch detection. Its weights and its thresholds are heuristics.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from unhum.compute.arrays import Array
from unhum.mains import frequencies
from unhum.mains.frequencies import GRID_ERROR, LOW_HARMONICS
from unhum.mains.spectrum import LINE_NATS, Spectrum

# A harmonic with so many times the fundamental's evidence is a device's tone, with a subharmonic.
DEVICE_RATIO = 10.0
_ORDERS = np.arange(1, LOW_HARMONICS + 1)[:, None]
_NOISE_NATS = 1.0  # the evidence that noise gives a bin, on average
_SEARCH_NATS = LINE_NATS + 4.0  # off nominal, where some fifty times as many bins are tried
_CERTAIN_NATS = 3 * LINE_NATS  # such a line where the mains is expected outranks any comb elsewhere
_NOMINAL_WEIGHT = 2  # on the votes for a true grid's frequency
_MAX_PEAK_WEIGHT = math.exp(7)  # nats, beyond which a clearer line is not placed any better
_MAX_CANDIDATES = 8


def ranked(spectrum: Spectrum, mains: float | None) -> Iterator[float]:
    """Yield fundamentals in Hz that have the lines which (M5) to (M7) ask for, by (M4)."""
    low, high = frequencies.search_range(spectrum.fs, mains)
    hertz = np.arange(low, high + 1e-9, spectrum.step / LOW_HARMONICS)
    # The evidence is [order - 1, candidate]. Aliased harmonics give none.
    unaliased = (_ORDERS == 1) | (_ORDERS * hertz <= spectrum.fs / 2)
    evidence = np.where(unaliased, spectrum.evidence[spectrum.bin(_ORDERS * hertz)], 0).clip(0)
    nominal = frequencies.is_nominal(hertz, mains, max(GRID_ERROR, spectrum.resolution / 4))
    expected = nominal | frequencies.is_expected(hertz, mains)

    # Logarithms, so that two modest lines outvote one huge tone.
    votes = (_ORDERS**-0.5 * np.log1p(evidence / LINE_NATS)).sum(0)
    peaks = votes == ndimage.maximum_filter1d(votes, LOW_HARMONICS)
    votes[nominal] *= _NOMINAL_WEIGHT
    certain = evidence > _CERTAIN_NATS
    votes[(expected & certain[0]) | (nominal & certain[1:3].any(0))] += votes.max()
    untried = peaks & _plausible(evidence, nominal, expected)
    for _ in range(_MAX_CANDIDATES):
        if not untried.any():
            return
        best = int(np.where(untried, votes, -1).argmax())
        refined = _refined(spectrum, hertz[best], evidence[:, best])
        yield refined
        untried &= np.minimum(abs(hertz - hertz[best]), abs(hertz - refined)) > spectrum.resolution


def _plausible(
    evidence: Array, nominal: NDArray[np.bool_], expected: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Whether each candidate has the lines that the mains must have, for where it lies."""
    excess = np.maximum(evidence - _NOISE_NATS, 0)
    fundamental, tallest = excess[0], excess[1:].max(0)
    # A lone tone above the fundamental is a device's, unless it is a true grid's second or third
    # harmonic, which a rectifier or a transformer gives. It counts for no more than chance might.
    counts_in_full = nominal & (excess[1:].argmax(0) < 2)
    support = excess.sum(0) - np.where(counts_in_full, 0, np.maximum(tallest - 2 * _NOISE_NATS, 0))
    # Without a fundamental, the lines must not all be harmonics of a higher one.
    coprime = np.gcd.reduce(_ORDERS * (evidence > LINE_NATS), axis=0) == 1
    has_fundamental = fundamental > LINE_NATS
    if_nominal = support > LINE_NATS - _NOISE_NATS  # (M5)
    if_expected = (support > _SEARCH_NATS) & (coprime | has_fundamental)  # (M6)
    elsewhere = has_fundamental & (tallest > LINE_NATS) & (tallest < DEVICE_RATIO * fundamental)
    return np.asarray(np.select([nominal, expected], [if_nominal, if_expected], elsewhere))  # (M7)


def _refined(spectrum: Spectrum, hertz: float, evidence: Array) -> float:
    """The fundamental, from the peaks of its harmonics. The higher and the clearer count more."""
    peaks, weights = [], []
    for k in np.flatnonzero(evidence >= min(LINE_NATS, evidence.max())) + 1:
        if k * hertz < spectrum.fs / 2 - 2 * spectrum.resolution:  # clear of its mirror image
            peaks.append(spectrum.peak(k * hertz) / k)
            weights.append(k * k * min(evidence[k - 1], _MAX_PEAK_WEIGHT))
    return float(np.average(peaks, weights=weights)) if peaks else float(hertz)
