"""The spectrum of a whole recording, from segments that are spread over it."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.compute import threads
from unhum.compute.arrays import Array
from unhum.dsp import gaps
from unhum.dsp.spectra import segment_starts
from unhum.mains import transients
from unhum.mains.frequencies import MAX_HARMONICS, NOMINAL, search_range
from unhum.mains.spectrum import SEGMENT_SECONDS, Spectrum

Pieces = Sequence[NDArray[Any]] | NDArray[Any]  # [piece][channel, time], such as epochs

_MIN_SEGMENTS = 4  # of each channel, however many channels there are
_BATCH_SAMPLES = 200_000  # that are transformed at once, so that the work stays in the cache
_COHERENCE_SAMPLES = 200_000  # of one channel, which `Spectrum.segments` gives
_OVERLAP_GAIN = 1.8  # Hann segments that overlap by half amount to so many a segment's length


def spectrum_of(pieces: Pieces, fs: float, mains: float | None, max_samples: int) -> Spectrum:
    """The spectrum of about `max_samples` samples at most, of all channels together."""
    channels, lengths = len(pieces[0]), np.array([piece.shape[1] for piece in pieces])
    # Half of all samples lie in pieces that are at least so long.
    usual = np.sort(lengths)[np.searchsorted(np.cumsum(np.sort(lengths)), lengths.sum() / 2)]
    # A higher mains that is given has as many cycles in a segment as 50 Hz has.
    lowest = NOMINAL[0]
    length = min(int(usual), round(SEGMENT_SECONDS * fs * lowest / max(mains or lowest, lowest)))
    places = [
        (int(piece), int(start))
        for piece in np.flatnonzero(lengths >= length)
        for start in segment_starts(lengths[piece], length)
    ]

    def spread(samples: int) -> list[tuple[int, int]]:
        count = min(len(places), max(_MIN_SEGMENTS, samples // length))
        return [places[i] for i in np.linspace(0, len(places) - 1, count).astype(int)]

    def read(rows: int | slice, chosen: list[tuple[int, int]]) -> NDArray[Any]:
        segments = np.stack([pieces[i][rows, at : at + length] for i, at in chosen], axis=-2)
        return _without_transients(segments, fs / (mains or lowest))

    chosen = spread(max_samples // channels)
    independent = (1 + _OVERLAP_GAIN * (lengths[lengths >= length] / length - 1)).sum()
    independence = min(1.0, independent / len(chosen))
    top = MAX_HARMONICS * search_range(fs, mains)[1]
    batch = max(1, _BATCH_SAMPLES // (len(chosen) * length))

    def part(i: int) -> Spectrum:
        return Spectrum.of(read(slice(i * batch, (i + 1) * batch), chosen), fs, top, independence)

    parts = threads.for_each(part, math.ceil(channels / batch))
    return Spectrum.joined(parts, lru_cache(2)(lambda c: read(c, spread(_COHERENCE_SAMPLES))))


def _without_transients(segments: NDArray[Any], cycle: float) -> Array:
    """Bridge the transients of segments[..., time], and gaps of up to a `cycle` of the mains."""
    rows = np.ascontiguousarray(segments, np.float64).reshape(-1, segments.shape[-1])
    for i in np.flatnonzero(transients.need_bridging(rows, cycle)):
        long_gaps = gaps.long_runs(~np.isfinite(rows[i]), cycle)
        transient = transients.mask(transients.find(rows[i], cycle)[0], rows.shape[1])
        rows[i] = transients.bridged(rows[i], transient, cycle)
        rows[i, long_gaps] = np.nan
    return rows.reshape(segments.shape)
