"""Each channel's spectrum over its own floor, and the evidence in it for a line.

Evidence is a log-likelihood ratio, in nats. Noise reaches e nats about once in exp(e) tries.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from unhum.compute import threads
from unhum.compute.arrays import Array
from unhum.dsp.gaps import long_runs
from unhum.mains import transients
from unhum.mains.frequencies import MOST_HARMONICS, NOMINAL, folded, search_range

SEGMENT_SECONDS = 4.0  # the grid's wander keeps its low harmonics within a bin for so long
LINE = 9.0  # the evidence that makes a line: noise reaches it about once in 50,000 bins
_LEAST_SEGMENTS = 4
_AT_ONCE = 200_000  # samples, so that the work stays in the cache
_DRIFT = 0.001  # how far a line may lie from its multiple of the fundamental, as a share
_FLOOR_HERTZ, _FLOOR_BINS = 4.0, 13  # the floor is a median over this, so that no line moves it
_HIGH_HERTZ, _WIDER = 500.0, 4  # above this, wander spreads a harmonic over more than that
_RANGE = 1e-14  # of power within a channel: below it lies the FFT's rounding
_SHOULDER = (2, 4)  # bins from a line: past the Hann window's main lobe, but within a rhythm
_RHYTHM_DUTY = 0.5  # a rhythm comes in bursts, so that only this share of the segments sees it
_RHYTHM_PEAK = 2.5  # the narrowest rhythm, 1.2 Hz wide, stands so far over those shoulders


@dataclass(frozen=True)
class Spectrum:
    ratio: Array  # [channel, bin]: power over the floor; 1 where there is no line
    floor: Array  # [channel, bin], of the differenced signal
    counts: Array  # [channel]: how many independent segments the average is worth
    step: float  # hertz from bin to bin
    fs: float
    seconds: float  # of one segment
    segments: Callable[[int], NDArray[Any]]  # a channel's samples, as [segment, time]

    @classmethod
    def of(cls, segments: NDArray[Any], fs: float, top: float, worth: float = 1.0) -> "Spectrum":
        """From segments[channel, segment, time], up to `top` Hz. Each counts `worth` times."""
        length = segments.shape[-1]
        padding = 1 if length >= 3 * fs else 4  # a short segment's bins are too far apart
        size = fft.next_fast_len(length * padding // 2, real=True) * 2
        bins = min(size // 2, math.ceil(top * size / fs)) + 1
        steps = differences(segments)
        steps *= _window(length)
        transform = fft.rfft(steps, size, axis=-1)[..., :bins]
        power = transform.real**2 + transform.imag**2

        weights = _quietness(power)
        total = np.einsum("cs,csb->cb", weights, power)
        alive = np.count_nonzero(weights, axis=1)
        counts = np.maximum(worth * alive * (weights.sum(1) / alive.clip(1)) ** 0.5, 1)
        width = min(max(round(_FLOOR_HERTZ * size / fs), _FLOOR_BINS * size // length), bins)
        median_to_mean = counts / special.gammaincinv(counts, 0.5)
        floor = _running_median(total, width)
        if bins > (high := round(_HIGH_HERTZ * size / fs)) + _WIDER * width:
            floor[:, high:] = _running_median(total[:, high:], _WIDER * width)
        floor *= median_to_mean[:, None]
        floor = np.maximum(floor, _RANGE * total.max(1, keepdims=True))
        ratio = np.divide(total, floor, out=np.ones_like(total), where=floor > 0)
        return cls(ratio, floor, counts, fs / size, fs, length / fs, segments.__getitem__)

    @staticmethod
    def joined(parts: Sequence["Spectrum"], segments: Callable[[int], NDArray[Any]]) -> "Spectrum":
        """The channels of all parts."""
        return replace(
            parts[0],
            ratio=np.concatenate([part.ratio for part in parts]),
            floor=np.concatenate([part.floor for part in parts]),
            counts=np.concatenate([part.counts for part in parts]),
            segments=segments,
        )

    def blend(self, newer: "Spectrum", memory: float) -> "Spectrum":
        """The average with a later spectrum of the same channels, remembering `memory` segments."""
        counts = np.minimum(self.counts, memory) + newer.counts
        ratio = self.ratio + (newer.ratio - self.ratio) * (newer.counts / counts)[:, None]
        return replace(newer, ratio=ratio, counts=counts)

    @cached_property
    def evidence(self) -> Array:
        """[bin]: for a line, in the best channel or in all together."""
        channel = ((self.ratio - 1) * np.sqrt(self.counts)[:, None]).argmax(0)
        peaks = self.ratio[channel, np.arange(len(channel))]
        best = _nats(peaks, self.counts[channel]) - math.log(len(self.ratio))
        return np.asarray(np.maximum(best, _nats(self.ratio.mean(0), self._pooled_count)))

    @property
    def _pooled_count(self) -> float:
        """Channels share much of their noise, so many are worth far fewer."""
        return float(self.counts.mean() * len(self.ratio) ** 0.25)

    def bin(self, hertz: Any) -> Any:
        place = np.round(folded(hertz, self.fs) / self.step).astype(int)
        return np.minimum(place, self.ratio.shape[1] - 1)

    def near(self, hertz: float) -> slice:
        """The bins in which a line that belongs at `hertz` may lie."""
        centre, reach = int(self.bin(hertz)), 1 + int(_DRIFT * hertz / self.step)
        return slice(max(centre - reach, 0), centre + reach + 1)

    def is_line(self, hertz: float) -> bool:
        """Where one is expected, it takes less evidence than in a search."""
        evidence = self.evidence[self.near(hertz)]
        return bool(evidence.max() > LINE - 2 + math.log(len(evidence)))

    def nats(self, hertz: float) -> float:
        """The evidence for a line that belongs at `hertz`."""
        return float(self.evidence[self.near(hertz)].max())

    def heights(self, hertz: float) -> Array:
        """[channel]: a line's power over the floor."""
        return np.asarray(self.ratio[:, self.near(hertz)].max(1))

    def clearest(self, hertz: float) -> int:
        return int(((self.heights(hertz) - 1) * np.sqrt(self.counts)).argmax())

    def power(self, hertz: float) -> Array:
        """[channel]: a line's power above the floor, on a scale that all of a channel's share."""
        differencing = max(math.sin(math.pi * hertz / self.fs) ** 2, _RANGE)
        excess = np.maximum(self.heights(hertz) - 1, 0)
        return np.asarray(excess * self.floor[:, self.bin(hertz)] / differencing)

    def peak(self, hertz: float) -> float:
        """The top of the line at about `hertz`, by a parabola through three bins."""
        centre, reach = int(self.bin(hertz)), max(1, round(1 / self.seconds / self.step))
        first = max(centre - reach - 1, 0)
        levels = np.log(self.ratio[:, first : centre + reach + 2].mean(0) + 1e-30)
        at = 1 + int(levels[1:-1].argmax())
        before, top, after = levels[at - 1 : at + 2]
        offset = 0.5 * (after - before) / max(2 * top - before - after, 1e-9)
        return float((first + at + np.clip(offset, -1, 1)) * self.step)

    def sharpness(self, hertz: float) -> float:
        """The evidence that a line stands higher over its shoulders than a rhythm could."""
        near = self.near(hertz)
        top = (near.start + self.evidence[near].argmax()) * self.step
        away = np.arange(_SHOULDER[0], _SHOULDER[1] + 1) / self.seconds
        beside = np.concatenate([top - away, top + away])
        beside = beside[np.abs(folded(beside, self.fs) - top) > away[0] / 2]  # not its mirror image
        peaks, shoulders = self.ratio[:, self.bin(top)], self.ratio[:, self.bin(beside)].mean(1)
        best = self.clearest(hertz)
        alone = _over_rhythm(peaks[best], shoulders[best], self.counts[best], self.counts[best])
        together = _over_rhythm(
            peaks.mean(), shoulders.mean(), self._pooled_count, self.counts.mean()
        )
        return max(alone - math.log(len(peaks)), together) - math.log(near.stop - near.start) / 2


def differences(segments: NDArray[Any]) -> Array:
    """These flatten a 1/f background, which would leak, and have no offset. Gaps give zeros."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(segments.astype(np.float64, copy=False), axis=-1)
        whole = np.isfinite(steps.sum())
    if not whole:
        missing = ~np.isfinite(steps)
        steps[missing | (missing.mean(-1, keepdims=True) > 0.5)] = 0
    return steps


def _quietness(power: Array) -> Array:
    """[channel, segment]: less for the loudest third, so that an artefact cannot bury a line."""
    some = np.sort(power[..., :: max(1, power.shape[-1] // 200)])  # faster than `np.median`
    noise = (some[..., (some.shape[-1] - 1) // 2] + some[..., some.shape[-1] // 2]) / 2
    alive = np.count_nonzero(noise, axis=1)[:, None]
    typical = np.take_along_axis(np.sort(noise, axis=1), -1 - alive // 3, axis=1)
    return np.divide(typical, np.maximum(noise, typical), out=np.zeros_like(noise), where=noise > 0)


def _nats(ratio: Array, counts: Any) -> Array:
    excess = np.maximum(ratio, 1)
    nats = counts * (excess - 1 - np.log(excess))
    # The floor is itself an estimate, from some ten bins: that gives noise a heavier tail.
    return np.asarray(
        np.where(nats < 1e3, nats / (1 + np.minimum(nats, 20) / (20 + 20 * counts)), nats / 1.5)
    )


def _over_rhythm(peak: float, shoulders: float, count: float, segments: float) -> float:
    """The evidence that a bin holds more than the top of a rhythm with such shoulders.

    The background is averaged `count` times. All channels share a rhythm, so only `segments` do.
    """
    beside = 4  # six neighbouring bins of a Hann window are worth four
    raised = shoulders - 1 - (beside * count) ** -0.5
    if raised <= 0:
        return float(_nats(np.asarray(peak), count))
    ratio, share = max(peak / (1 + _RHYTHM_PEAK * raised), 1), min(raised, 1)
    count = 1 / ((1 - share) / count + share / max(_RHYTHM_DUTY * segments, 1))
    pooled = (ratio + beside) / (1 + beside)
    return count * ((1 + beside) * math.log(pooled) - math.log(ratio))


@lru_cache(maxsize=4)
def _window(length: int) -> Array:
    """For the differences of so many samples."""
    return np.hanning(length + 1)[1:-1]


def _running_median(power: Array, width: int) -> Array:
    """Medians of blocks of bins, joined by straight lines."""
    bins = power.shape[1]
    starts = np.linspace(0, bins - width, max(2, math.ceil(bins / width) + 1)).astype(int)
    blocks = np.sort(power[:, starts[:, None] + np.arange(width)], axis=-1)[..., width // 2]
    place = np.interp(np.arange(bins), starts + (width - 1) / 2, np.arange(len(starts)))
    left = np.minimum(place.astype(int), len(starts) - 2)
    return np.asarray(blocks[:, left] + (blocks[:, left + 1] - blocks[:, left]) * (place - left))


def _without_transients(segments: NDArray[Any], cycle: float) -> Array:
    """Of segments[..., time]. Gaps of up to a `cycle` of the mains are bridged too."""
    rows = np.ascontiguousarray(segments, np.float64).reshape(-1, segments.shape[-1])
    for i in np.flatnonzero(transients.troubled(rows, cycle)):
        gaps = long_runs(~np.isfinite(rows[i]), cycle)
        cut = transients.mask(transients.find(rows[i], cycle)[0], len(gaps))
        rows[i] = transients.bridged(rows[i], cut, cycle)
        rows[i, gaps] = np.nan
    return rows.reshape(segments.shape)


def of_recording(
    pieces: Sequence[NDArray[Any]] | NDArray[Any], fs: float, mains: float | None, most: int
) -> Spectrum:
    """From segments spread over pieces[piece][channel, time], with about `most` samples in all."""
    channels, lengths = len(pieces[0]), np.array([piece.shape[1] for piece in pieces])
    usual = np.sort(lengths)[np.searchsorted(np.cumsum(np.sort(lengths)), lengths.sum() / 2)]
    length = min(int(usual), round(SEGMENT_SECONDS * fs * 50 / max(mains or 50, 50)))
    places = [
        (int(i), int(start))
        for i in np.flatnonzero(lengths >= length)
        for start in np.linspace(0, lengths[i] - length, math.ceil(2 * lengths[i] / length) - 1)
    ]

    def spread(samples: int) -> list[tuple[int, int]]:
        count = min(len(places), max(_LEAST_SEGMENTS, samples // length))
        return [places[i] for i in np.linspace(0, len(places) - 1, count).astype(int)]

    def take(rows: int | slice, picks: list[tuple[int, int]]) -> NDArray[Any]:
        segments = np.stack([pieces[i][rows, at : at + length] for i, at in picks], axis=-2)
        return _without_transients(segments, fs / (mains or NOMINAL[0]))

    picks = spread(most // channels)
    independent = (1.8 * lengths[lengths >= length] / length - 0.8).sum()  # they overlap by half
    top, worth = MOST_HARMONICS * search_range(fs, mains)[1], min(1.0, independent / len(picks))
    group = max(1, _AT_ONCE // (len(picks) * length))

    def part(i: int) -> Spectrum:
        return Spectrum.of(take(np.s_[i * group : (i + 1) * group], picks), fs, top, worth)

    parts = threads.for_each(part, math.ceil(channels / group))
    return Spectrum.joined(parts, lru_cache(2)(lambda channel: take(channel, spread(_AT_ONCE))))
