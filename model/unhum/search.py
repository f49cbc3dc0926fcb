"""Finds the mains and its harmonics in a spectrum, for `detect`, `auto` and `track`."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from unhum.arrays import Array

SEGMENT_SECONDS = 4.0
MOST_HARMONICS = 128
_RANGE = (44.8, 65.2)
_NOMINAL = (50.0, 60.0)
_TOLERANCE = 0.04  # of a given mains frequency
_COMB = 7  # harmonics that vote for the fundamental, and the highest that is sought folded
_DRIFT = 0.001  # how far a line may lie from its multiple of the fundamental, as a share
_GAP = 8  # missing harmonics in a row that end the count
_LINE = 9.0  # evidence, in nats, that makes a line: noise reaches it about once in 50,000 bins


def is_nominal(hertz: Any, mains: float | None, reach: float) -> Any:
    return np.abs(np.subtract.outer(hertz, [mains] if mains else _NOMINAL)).min(-1) < reach


def folded(hertz: Any, fs: float) -> Any:
    """Where sampling puts a frequency."""
    return np.abs((hertz + fs / 2) % fs - fs / 2)


def search_range(fs: float, mains: float | None) -> tuple[float, float]:
    low, high = _RANGE if mains is None else (mains * (1 - _TOLERANCE), mains * (1 + _TOLERANCE))
    least = 2 * low if mains is None else 4 * mains / 3
    if fs <= least:
        raise ValueError(f"fs must be above {least:.4g} Hz to find this hum, got {fs:g}")
    return (low, min(high, fs / 2)) if mains is None else (low, high)


@dataclass(frozen=True)
class Spectrum:
    """Each channel's power over its own noise floor, averaged over segments."""

    ratio: Array  # [channel, bin]; 1 where there is no line
    counts: Array  # [channel]: how many independent segments the average is worth
    step: float  # hertz from bin to bin
    fs: float
    seconds: float  # of one segment

    @classmethod
    def of(cls, segments: NDArray[Any], fs: float, top: float, worth: float = 1.0) -> "Spectrum":
        """From segments[channel, segment, time], up to `top` Hz. Each counts `worth` times."""
        length = segments.shape[-1]
        # Differencing flattens a 1/f background, which would leak, and takes out the offset.
        with np.errstate(invalid="ignore"):
            steps = np.diff(segments.astype(np.float64, copy=False), axis=-1)
            whole = np.isfinite(steps.sum())
        if not whole:
            missing = ~np.isfinite(steps)
            steps[missing | (missing.mean(-1, keepdims=True) > 0.5)] = 0
        size = fft.next_fast_len(length * (1 if length >= 3 * fs else 4) // 2, real=True) * 2
        bins = min(size // 2, math.ceil(top * size / fs)) + 1
        steps *= np.hanning(length + 1)[1:-1]
        transform = fft.rfft(steps, size, axis=-1)[..., :bins]
        power = transform.real**2 + transform.imag**2

        # Segments count by how quiet they are, so that an artefact cannot bury a line.
        width = min(max(round(4 * size / fs), 13 * size // length), bins)
        noise = np.median(power[..., :: max(1, bins // 200)], axis=-1)
        typical = np.sort(noise, axis=1)[:, [-1 - noise.shape[1] // 3]]
        weights = np.divide(
            typical, np.maximum(noise, typical), out=np.zeros_like(noise), where=noise > 0
        )
        weights[(typical == 0) & (noise > 0)] = 1
        total = np.einsum("cs,csb->cb", weights, power)
        counts = np.maximum(worth * np.count_nonzero(noise, axis=1) * weights.mean(1) ** 0.5, 1)
        floor = _running_median(total, width) * (counts / special.gammaincinv(counts, 0.5))[:, None]
        floor = np.maximum(floor, 1e-14 * total.max(1, keepdims=True))  # a line with no noise
        ratio = np.divide(total, floor, out=np.ones_like(total), where=floor > 0)
        return cls(ratio, counts, fs / size, fs, length / fs)

    def blend(self, newer: "Spectrum", memory: float) -> "Spectrum":
        """The average with a later spectrum of the same channels, remembering `memory` segments."""
        old = np.minimum(self.counts, memory)
        counts = old + newer.counts
        ratio = self.ratio + (newer.ratio - self.ratio) * (newer.counts / counts)[:, None]
        return Spectrum(ratio, counts, self.step, self.fs, self.seconds)

    @cached_property
    def evidence(self) -> Array:
        """[bin]: the log-likelihood ratio for a line, in the best channel or in all together."""
        channel = ((self.ratio - 1) * np.sqrt(self.counts)[:, None]).argmax(0)
        peaks = self.ratio[channel, np.arange(len(channel))]
        best = _nats(peaks, self.counts[channel]) - math.log(len(self.ratio))
        # Channels share much of their noise, so many are worth far fewer.
        together = _nats(self.ratio.mean(0), self.counts.mean() * len(self.ratio) ** 0.25)
        return np.asarray(np.maximum(best, together))

    def bin(self, hertz: Any) -> Any:
        return np.minimum(
            np.round(folded(hertz, self.fs) / self.step).astype(int), self.ratio.shape[1] - 1
        )

    def near(self, hertz: float) -> slice:
        """The bins in which a line that belongs at `hertz` may lie."""
        centre, reach = int(self.bin(hertz)), 1 + int(_DRIFT * hertz / self.step)
        return slice(max(centre - reach, 0), centre + reach + 1)


def _nats(ratio: Array, counts: Any) -> Array:
    excess = np.maximum(ratio, 1)
    nats = counts * (excess - 1 - np.log(excess))
    # The floor is itself an estimate, from some ten bins: that gives noise a heavier tail.
    return np.asarray(
        np.where(nats < 1e3, nats / (1 + np.minimum(nats, 20) / (20 + 20 * counts)), nats / 1.5)
    )


def _running_median(power: Array, width: int) -> Array:
    """Medians of blocks of bins, joined by straight lines."""
    bins = power.shape[1]
    starts = np.linspace(0, bins - width, max(2, math.ceil(bins / width) + 1)).astype(int)
    blocks = np.sort(power[:, starts[:, None] + np.arange(width)], axis=-1)[..., width // 2]
    place = np.interp(np.arange(bins), starts + (width - 1) / 2, np.arange(len(starts)))
    left = np.minimum(place.astype(int), len(starts) - 2)
    return np.asarray(blocks[:, left] + (blocks[:, left + 1] - blocks[:, left]) * (place - left))


def whole_spectrum(x: NDArray[Any], fs: float, mains: float | None) -> Spectrum:
    """From segments spread over x[epoch, channel, time]: all of it, or a sample if it is large."""
    x = x.reshape((1,) * (3 - x.ndim) + x.shape)
    epochs, channels, total = x.shape
    length = min(total, round(SEGMENT_SECONDS * fs * 50 / max(mains or 50, 50)))
    whole = math.ceil(2 * total / length) - 1
    count = min(epochs * whole, max(4, 1_000_000 // (channels * length)))
    epoch, place = np.divmod(np.linspace(0, epochs * whole - 1, count).astype(int), whole)
    starts = list(zip(epoch, place * (total - length) // max(whole - 1, 1), strict=True))
    worth = min(1.0, (1.8 * total / length - 0.8) * epochs / count)
    top, parts = MOST_HARMONICS * search_range(fs, mains)[1], []
    for first in range(0, channels, step := max(1, 200_000 // (count * length))):
        segments = np.stack(
            [x[i, first : first + step, at : at + length] for i, at in starts], axis=1
        )
        parts.append(Spectrum.of(segments, fs, top, worth))
    ratio, counts = (
        np.concatenate([getattr(p, name) for p in parts]) for name in ("ratio", "counts")
    )
    return Spectrum(ratio, counts, parts[0].step, fs, parts[0].seconds)


def fundamental(spectrum: Spectrum, mains: float | None, least: float = _LINE) -> float | None:
    """The frequency whose harmonics the spectrum shows best, if it shows any."""
    low, high = search_range(spectrum.fs, mains)
    hertz = np.arange(low, high + 1e-9, spectrum.step / _COMB)
    orders = np.arange(1, _COMB + 1)[:, None]
    unfolded = (orders == 1) | (orders * hertz <= spectrum.fs / 2)
    evidence = np.where(unfolded, spectrum.evidence[spectrum.bin(orders * hertz)], 0).clip(0)
    reach = max(0.25, 0.25 / spectrum.seconds)
    nominal = is_nominal(hertz, mains, reach)

    best = _best(evidence, nominal, least)
    if best is None:
        return None
    if not nominal[best]:
        # Equipment makes combs of its own. A nominal line that is no part of this one comes first.
        apart = np.abs((orders * hertz / hertz[best] + 0.5) % 1 - 0.5) * hertz[best]
        rival = _best(
            evidence * nominal * (apart > max(1.5, 6 / spectrum.seconds)), nominal, 3 * _LINE
        )
        best = best if rival is None else rival

    peaks, weights = [], []
    for k in np.flatnonzero(evidence[:, best] >= min(_LINE, evidence[:, best].max())) + 1:
        if k * hertz[best] < spectrum.fs / 2 - 2 / spectrum.seconds:
            peaks.append(_peak(spectrum, k * hertz[best]) / k)
            weights.append(k * k * min(evidence[k - 1, best], 1e3))
    return float(np.average(peaks, weights=weights)) if peaks else float(hertz[best])


def _best(evidence: Array, nominal: NDArray[np.bool_], least: float) -> int | None:
    """The best candidate of evidence[harmonic, candidate]."""
    # A lone tone is hum only as the fundamental, or as a low harmonic of a nominal frequency.
    support = np.maximum(evidence - 1, 0).sum(0)
    lone = evidence[1:].max(0) * np.where(nominal, evidence[1:].argmax(0) > 1, True)
    plausible = support - np.maximum(lone - 3, 0) > np.where(
        nominal, least - 1, max(least, _LINE) + 4
    )
    # Nor is it mains when one harmonic dwarfs all the rest, as a device's clock does.
    second, first = np.sort(evidence, axis=0)[-2:]
    plausible &= nominal | (evidence[0] == first) | (first < 100 * second)
    # Logarithms, so that two modest lines outvote one huge tone.
    votes = np.arange(1, _COMB + 1) ** -0.5 @ np.log1p(evidence / _LINE) * np.where(nominal, 2, 1)
    return int(np.where(plausible, votes, -1).argmax()) if plausible.any() else None


def _peak(spectrum: Spectrum, hertz: float) -> float:
    """The top of the line at about `hertz`, by a parabola through three bins."""
    centre, reach = int(spectrum.bin(hertz)), max(1, round(1 / spectrum.seconds / spectrum.step))
    first = max(centre - reach - 1, 0)
    around = spectrum.ratio[:, first : centre + reach + 2]
    levels = np.log(around.mean(0) + 1e-30)
    at = 1 + int(levels[1:-1].argmax())
    before, top, after = levels[at - 1 : at + 2]
    offset = 0.5 * (after - before) / max(2 * top - before - after, 1e-9)
    return float((first + at + np.clip(offset, -1, 1)) * spectrum.step)


def lines(spectrum: Spectrum, hertz: float) -> list[int]:
    """The harmonics of `hertz` that stand out of the spectrum."""
    found: list[int] = []
    for k in usable(hertz, spectrum.fs, MOST_HARMONICS):
        if k > max(found, default=0) + _GAP:
            break
        evidence = spectrum.evidence[near := spectrum.near(k * hertz)]
        # A folded line may land on a brain rhythm, which is a peak too, but a low one.
        low = k * hertz > spectrum.fs / 2 + 1 and spectrum.ratio[:, near].max() < 4
        if evidence.max() > _LINE - 2 + math.log(len(evidence)) and not low:
            found.append(k)
    return found


def usable(hertz: float, fs: float, most: int) -> list[int]:
    """Harmonics up to Nyquist, and the first folded ones that land clear of 0 Hz and the rest."""
    orders: list[int] = []
    for k in range(1, most + 1):
        if k > 1 and k * hertz > fs / 2 + 1:
            if k > _COMB:
                break
            taken = folded(np.array([0, *orders]) * hertz, fs)
            if np.abs(taken - folded(k * hertz, fs)).min() < 0.06 * hertz:
                continue
        orders.append(k)
    return orders


def chosen(spectrum: Spectrum, hertz: float, harmonics: int | None) -> list[int]:
    """The harmonics worth fitting: those asked for, or those seen and any that may hide by them."""
    if harmonics is not None:
        return usable(hertz, spectrum.fs, harmonics)
    seen = lines(spectrum, hertz)
    direct = [k for k in seen if k * hertz <= spectrum.fs / 2 + 1]
    most = max(3, max(direct, default=0) * 4 // 3 if len(direct) > 3 else max(direct, default=0))
    candidates = usable(hertz, spectrum.fs, MOST_HARMONICS)
    return [k for k in candidates if k in seen or (k <= most and k * hertz <= spectrum.fs / 2 + 1)]
