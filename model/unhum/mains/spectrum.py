"""Each channel's Welch spectrum over its own noise floor, and the evidence in it for a line."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from unhum.compute.arrays import Array
from unhum.dsp import noise_floor, statistics
from unhum.dsp.spectra import hann, parabolic_offset
from unhum.mains.frequencies import aliased

SEGMENT_SECONDS = 4.0  # the grid's wander keeps its low harmonics within a bin for so long
LINE_NATS = 9.0  # the evidence that makes a line: noise reaches it about once in 50,000 bins
_EXPECTED_NATS = LINE_NATS - 2  # the same in one bin where a line is expected. Tuned
_SHORT_SECONDS, _SHORT_PADDING = 3, 4  # a shorter segment's bins are too far apart without padding
_MAX_DRIFT = 0.001  # how far a line may lie from its multiple of the fundamental, as a share
_FLOOR_HERTZ, _FLOOR_BINS = 4.0, 13  # the floor is a median over this, so that no line moves it
_HIGH_HERTZ, _HIGH_WIDENING = 500.0, 4  # above this, wander spreads a harmonic over more than that
_DYNAMIC_RANGE = 1e-14  # of power within a channel: below it lies the FFT's rounding
_SAMPLED_BINS = 200  # are enough to tell how loud a segment is
_CHANNEL_EXPONENT = 0.25  # channels share much of their noise: n count as n to this power. Tuned
_SHOULDER_BINS = (2, 3, 4)  # from a line: past the Hann window's main lobe, but within a rhythm
_SHOULDER_COUNT = 4  # those six bins of a Hann window amount to so many independent ones
_RHYTHM_DUTY = 0.5  # a rhythm comes in bursts, so that only this share of the segments sees it
_RHYTHM_PEAK = 2.5  # the narrowest rhythm, 1.2 Hz wide, stands so far over those shoulders


@dataclass(frozen=True)
class Spectrum:
    """The spectrum of some channels. Its methods take hertz as they were before sampling."""

    ratio: Array  # [channel, bin]: power over the floor; 1 where there is no line
    floor: Array  # [channel, bin], of the differenced signal
    counts: Array  # [channel]: how many independent segments the average amounts to
    step: float  # hertz from bin to bin
    fs: float
    seconds: float  # of one segment
    segments: Callable[[int], NDArray[Any]]  # a channel's samples, as [segment, time]

    @classmethod
    def of(
        cls, segments: NDArray[Any], fs: float, top: float, independence: float = 1.0
    ) -> "Spectrum":
        """Average segments[channel, segment, time], up to `top` Hz: (M1).

        Each counts as `independence` segments, which is less than 1 if they overlap.
        """
        length = segments.shape[-1]
        padding = 1 if length >= _SHORT_SECONDS * fs else _SHORT_PADDING
        size = fft.next_fast_len(length * padding // 2, real=True) * 2
        bins = min(size // 2, math.ceil(top * size / fs)) + 1
        windowed = differences(segments)
        windowed *= hann(length - 1)
        periodograms = statistics.power(fft.rfft(windowed, size, axis=-1)[..., :bins])

        weights = _segment_weights(periodograms)
        total = np.einsum("cs,csb->cb", weights, periodograms)
        used = np.count_nonzero(weights, axis=1)
        counts = np.maximum(independence * used * (weights.sum(1) / used.clip(1)) ** 0.5, 1)
        width = min(max(round(_FLOOR_HERTZ * size / fs), _FLOOR_BINS * size // length), bins)
        floor = noise_floor.from_spectrum(total, width, counts)
        high, high_width = round(_HIGH_HERTZ * size / fs), _HIGH_WIDENING * width
        if bins > high + high_width:
            floor[:, high:] = noise_floor.from_spectrum(total[:, high:], high_width, counts)
        floor = np.maximum(floor, _DYNAMIC_RANGE * total.max(1, keepdims=True))
        ratio = np.divide(total, floor, out=np.ones_like(total), where=floor > 0)
        return cls(ratio, floor, counts, fs / size, fs, length / fs, segments.__getitem__)

    @staticmethod
    def joined(parts: Sequence["Spectrum"], segments: Callable[[int], NDArray[Any]]) -> "Spectrum":
        """One spectrum with the channels of all parts."""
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

    @property
    def resolution(self) -> float:
        """The width in hertz of a bin without padding."""
        return 1 / self.seconds

    @cached_property
    def evidence(self) -> Array:
        """Each bin's evidence for a line, in the best channel or in all together: (M2)."""
        channel = ((self.ratio - 1) * np.sqrt(self.counts)[:, None]).argmax(0)
        peaks = self.ratio[channel, np.arange(len(channel))]
        alone = _line_evidence(peaks, self.counts[channel]) - math.log(len(self.ratio))
        together = _line_evidence(self.ratio.mean(0), self._pooled_count)
        return np.asarray(np.maximum(alone, together))

    @property
    def _pooled_count(self) -> float:
        """How many independent segments the mean of all channels amounts to."""
        return float(self.counts.mean() * len(self.ratio) ** _CHANNEL_EXPONENT)

    def bin(self, hertz: Any) -> Any:
        """The nearest bin to where sampling puts each frequency."""
        nearest = np.round(aliased(hertz, self.fs) / self.step).astype(int)
        return np.minimum(nearest, self.ratio.shape[1] - 1)

    def _bins_near(self, hertz: float) -> slice:
        """The bins in which a line that belongs at `hertz` may lie."""
        centre, margin = int(self.bin(hertz)), 1 + int(_MAX_DRIFT * hertz / self.step)
        return slice(max(centre - margin, 0), centre + margin + 1)

    def is_line(self, hertz: float) -> bool:
        """Whether an expected line is there, which takes less evidence than a search: (M2)."""
        evidence = self.evidence[self._bins_near(hertz)]
        return bool(evidence.max() > _EXPECTED_NATS + math.log(len(evidence)))

    def nats(self, hertz: float) -> float:
        """The evidence for a line that belongs at `hertz`."""
        return float(self.evidence[self._bins_near(hertz)].max())

    def heights(self, hertz: float) -> Array:
        """A line's power over the floor, in each channel."""
        return np.asarray(self.ratio[:, self._bins_near(hertz)].max(1))

    def clearest(self, hertz: float) -> int:
        """The channel in which a line is the most significant."""
        return int(((self.heights(hertz) - 1) * np.sqrt(self.counts)).argmax())

    def power(self, hertz: float) -> Array:
        """A line's power less the floor in each channel, on a scale that all its lines share."""
        differencing_gain = max(math.sin(math.pi * hertz / self.fs) ** 2, _DYNAMIC_RANGE)
        excess = np.maximum(self.heights(hertz) - 1, 0)
        return np.asarray(excess * self.floor[:, self.bin(hertz)] / differencing_gain)

    def peak(self, hertz: float) -> float:
        """The frequency of the line at about `hertz`, by a parabola through three bins."""
        centre, margin = int(self.bin(hertz)), max(1, round(self.resolution / self.step))
        first = max(centre - margin - 1, 0)
        levels = np.log(self.ratio[:, first : centre + margin + 2].mean(0) + 1e-30)
        at = 1 + int(levels[1:-1].argmax())
        offset = np.clip(parabolic_offset(*levels[at - 1 : at + 2]), -1, 1)
        return float((first + at + offset) * self.step)

    def peaks(self, low: float, high: float, nats: float, apart: float) -> list[float]:
        """The lines from `low` to `high` Hz that have that evidence, and lie `apart` Hz or more."""
        bins = signal.find_peaks(self.evidence, nats, distance=max(apart / self.step, 1))[0]
        return [self.peak(hertz) for hertz in bins * self.step if low <= hertz <= high]

    def sharpness(self, hertz: float) -> float:
        """The evidence that a line stands higher over its shoulders than a rhythm could."""
        near = self._bins_near(hertz)
        top = (near.start + self.evidence[near].argmax()) * self.step
        offsets = np.array(_SHOULDER_BINS) / self.seconds
        beside = np.concatenate([top - offsets, top + offsets])
        beside = beside[np.abs(aliased(beside, self.fs) - top) > offsets[0] / 2]  # not its image
        peaks, shoulders = self.ratio[:, self.bin(top)], self.ratio[:, self.bin(beside)].mean(1)
        best = self.clearest(hertz)
        alone = _over_rhythm(peaks[best], shoulders[best], self.counts[best], self.counts[best])
        together = _over_rhythm(
            peaks.mean(), shoulders.mean(), self._pooled_count, self.counts.mean()
        )
        # The logarithms pay for having chosen the best of the channels, and of the bins.
        return max(alone - math.log(len(peaks)), together) - math.log(near.stop - near.start) / 2


def differences(segments: NDArray[Any]) -> Array:
    """First differences, which flatten a 1/f background that would leak, and have no offset.

    Gaps give zeros, and so does all of a segment that is mostly gaps.
    """
    with np.errstate(invalid="ignore"):
        steps = np.diff(segments.astype(np.float64, copy=False), axis=-1)
        has_gaps = not np.isfinite(steps.sum())
    if has_gaps:
        missing = ~np.isfinite(steps)
        steps[missing | (missing.mean(-1, keepdims=True) > 0.5)] = 0
    return steps


def _segment_weights(periodograms: Array) -> Array:
    """Weights[channel, segment] that scale the loudest third down, lest an artefact bury a line."""
    noise = statistics.median(periodograms[..., :: max(1, periodograms.shape[-1] // _SAMPLED_BINS)])
    used = np.count_nonzero(noise, axis=1)[:, None]
    limit = np.take_along_axis(np.sort(noise, axis=1), -1 - used // 3, axis=1)
    return np.divide(limit, np.maximum(noise, limit), out=np.zeros_like(noise), where=noise > 0)


def _line_evidence(ratio: Array, counts: Any) -> Array:
    """The evidence for a line in a bin at `ratio` times the floor, over `counts` segments."""
    nats = statistics.power_evidence(np.maximum(ratio, 1), counts)
    # The floor is itself an estimate, from some ten bins, which gives noise a heavier tail. This
    # discount for it is a heuristic, with tuned numbers. It is at most 1.5.
    discount = np.where(nats < 1e3, 1 + np.minimum(nats, 20) / (20 + 20 * counts), 1.5)
    return np.asarray(nats / discount)


def _over_rhythm(peak: float, shoulders: float, count: float, segments: float) -> float:
    """The evidence that a bin holds more than the top of a rhythm with such shoulders.

    The background is averaged `count` times. All channels share a rhythm, so only `segments` do.
    """
    rhythm = shoulders - 1 - (_SHOULDER_COUNT * count) ** -0.5  # less one standard error
    if rhythm <= 0:
        return float(_line_evidence(np.asarray(peak), count))
    ratio, share = max(peak / (1 + _RHYTHM_PEAK * rhythm), 1), min(rhythm, 1)
    count = 1 / ((1 - share) / count + share / max(_RHYTHM_DUTY * segments, 1))
    pooled = (ratio + _SHOULDER_COUNT) / (1 + _SHOULDER_COUNT)
    return count * ((1 + _SHOULDER_COUNT) * math.log(pooled) - math.log(ratio))  # Bartlett's test
