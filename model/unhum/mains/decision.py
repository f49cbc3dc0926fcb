"""The decision "this is the mains". docs/mains.md gives the rules and their reasons."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from unhum.mains import candidates, coherence, frequencies, spectrum
from unhum.mains.frequencies import LOW_HARMONICS, folded, is_folded
from unhum.mains.spectrum import LINE, Spectrum

Reason = Literal["tone", "comb", "rhythm", "unlocked"]

_FIRST_LOOK = 1_000_000  # samples, spread over a recording that has more
_SECOND_LOOK = 16_000_000  # when those show no hum
_GAP = 8  # missing harmonics in a row that end the count
_LOCK_CYCLES = 100  # in fewer, any tone near a harmonic seems locked to it
_LARGER = 4.0  # times the power of the two harmonics before it, which no folded one has
_TOOTH = 0.1  # of a line's power: weaker neighbours do not make it a tooth of their comb
_STEEPEST_COMB = 2.0  # the power of a square wave's harmonics falls as 1/f², and is no hum
_CLEAR_OF_COMB = 3  # harmonics that tower over a comb show that there is hum as well
_TOOTH_ERROR = 0.2  # bins by which a tooth's peak may miss its place
_TOLD_WITHIN = 0.15  # of nominal: a tone so near may be the mains, at a rate that is misstated
_TOLD = LINE + 5  # the evidence that noise does not reach in any of some 150 bins
_MOST_TOLD = 3
_SKIRT = 8  # bins on each side of a line that are its own


@dataclass(frozen=True)
class Tone:
    """A line that might be taken for hum, and is left.

    Attributes:
        frequency: In Hz.
        height: In dB over the spectrum beside it, in the channel where that is most.
        reason: "tone" is steady, but not where the mains is; "comb" is a harmonic of a lower
            frequency; "rhythm" is too wide; "unlocked" lies where a harmonic would fold to, and
            is too large for one or does not follow the mains.
    """

    frequency: float
    height: float
    reason: Reason


class Verdict:
    """`hertz` is the fundamental, or None. `least` is the evidence that a true grid's hum needs."""

    def __init__(
        self, seen: Spectrum, mains: float | None, least: float = LINE, known: float | None = None
    ) -> None:
        self.spectrum, self.given, self._least = seen, mains, least
        accepted = filter(self._is_mains, candidates.ranked(seen, mains, least))
        self.hertz = known or next(accepted, None)

    @classmethod
    def of(
        cls, pieces: Sequence[NDArray[Any]] | NDArray[Any], fs: float, mains: float | None
    ) -> "Verdict":
        """On pieces[piece][channel, time], such as epochs, which are judged together."""
        verdict = cls(spectrum.of_recording(pieces, fs, mains, _FIRST_LOOK), mains)
        overlapping = 2 * sum(piece.size for piece in pieces)
        if verdict.hertz is None and overlapping > _FIRST_LOOK:
            return cls(spectrum.of_recording(pieces, fs, mains, _SECOND_LOOK), mains)
        return verdict

    def on(self, clearer: Spectrum) -> "Verdict":
        """With the harmonics, and the mains if none was found, from a longer average."""
        return Verdict(clearer, self.given, self._least, self.hertz)

    @cached_property
    def lines(self) -> list[int]:
        """The harmonics that stand out of the spectrum, and are the mains' own."""
        if (hertz := self.hertz) is None:
            return []
        return [
            k
            for k in self._standing(hertz)
            if not is_folded(k, hertz, self.spectrum.fs) or self._is_harmonic(hertz, k)
        ]

    def fitted(self, harmonics: int | None) -> list[int]:
        assert self.hertz is not None
        return frequencies.worth_fitting(self.lines, self.hertz, self.spectrum.fs, harmonics)

    def height(self, hertz: float) -> float:
        return 10 * math.log10(self.spectrum.heights(hertz).max())

    @cached_property
    def doubtful(self) -> list[Tone]:
        """The tallest lines that are left, though a user might take them for hum."""
        seen, tones = self.spectrum, []
        harmonics = self._standing(self.hertz) if self.hertz else []
        places = {k: float(folded(k * (self.hertz or 0), seen.fs)) for k in harmonics}
        for k, hertz in places.items():
            if k not in self.lines and self._is_sharp(hertz):
                tones.append(Tone(hertz, self.height(hertz), "unlocked"))
        nominal = [self.given] if self.given else frequencies.NOMINAL
        low = min(*nominal, frequencies.NOMINAL[0]) * (1 - _TOLD_WITHIN)
        high = max(*nominal, frequencies.NOMINAL[1]) * (1 + _TOLD_WITHIN)
        skirt = _SKIRT / seen.seconds
        for hertz in self._peaks(low, high, _TOLD, skirt):
            near = any(abs(hertz / f - 1) < _TOLD_WITHIN for f in (*nominal, *frequencies.NOMINAL))
            apart = all(abs(hertz - place) > skirt for place in places.values())
            if near and apart and (reason := self._reason(hertz)):
                tones.append(Tone(hertz, self.height(hertz), reason))
        return sorted(tones, key=lambda tone: -tone.height)[:_MOST_TOLD]

    def _reason(self, hertz: float) -> Reason | None:
        if not self._is_carrier(hertz, [1]):
            return "rhythm" if frequencies.is_expected(hertz, self.given) else None
        return "comb" if self._spacing(hertz, hertz) else "tone"

    def _is_mains(self, hertz: float) -> bool:
        seen = self.spectrum
        low = [k for k in range(1, LOW_HARMONICS + 1) if not is_folded(k, hertz, seen.fs)]
        standing = [k for k in low if seen.is_line(k * hertz)]
        if not self._is_carrier(hertz, standing or low):
            return False
        if self.given:
            return True
        if standing and self._is_comb(hertz, standing[0]):
            return False
        if frequencies.is_expected(hertz, None):
            return True
        return any(coherence.is_locked(seen, hertz, k) for k in standing if k > 1)

    def _is_sharp(self, *lines: float) -> bool:
        evidence = np.array([self.spectrum.sharpness(hertz) for hertz in lines])
        return bool(np.maximum(evidence - 2, 0).sum() > self._least - 4)

    def _is_carrier(self, hertz: float, orders: list[int]) -> bool:
        """Whether these harmonics are narrower than a rhythm, or steadier."""
        seen = self.spectrum
        tallest = max(orders, key=lambda k: seen.heights(k * hertz).max())
        lines = [k * hertz for k in orders]
        return self._is_sharp(*lines) or coherence.keeps_its_size(seen, hertz, tallest)

    def _is_comb(self, hertz: float, lowest: int) -> bool:
        """Whether its lowest line is a tooth of a finer comb, and few others stand clear of it."""
        if not (spacing := self._spacing(lowest * hertz, hertz)):
            return False
        seen, clear = self.spectrum, 0
        for line in hertz * np.array(self._standing(hertz)):
            below, own, above = (seen.power(line + spacing * side) for side in (-1, 0, 1))
            clear += (np.maximum(below, above) < _TOOTH * own)[seen.clearest(line)]
        return clear < _CLEAR_OF_COMB

    def _spacing(self, line: float, fundamental: float) -> float | None:
        """That of two evenly spaced lines which this one continues, in its place and its size.

        The lower of the two may be 0 Hz, or the image of a square wave's fundamental.
        """
        seen = self.spectrum
        channel, resolution = seen.clearest(line), 1 / seen.seconds
        least = _TOOTH * seen.power(line)[channel]
        top = seen.peak(line)

        def is_tooth(hertz: float) -> bool:
            own = abs(math.remainder(hertz, fundamental)) < 2 * resolution
            return not own and seen.is_line(hertz) and seen.power(hertz)[channel] > least

        for upper in filter(is_tooth, self._peaks(line / 4, line, LINE, 3 * resolution)):
            lower = abs(2 * upper - top)
            found = seen.peak(lower) if lower > 2 * resolution and is_tooth(lower) else 0
            evenly_spaced = abs(found - lower) < _TOOTH_ERROR * resolution
            if evenly_spaced and self._next_tooth(channel, found, upper, top) > least:
                return top - upper
        return None

    def _next_tooth(self, channel: int, lower: float, upper: float, line: float) -> float:
        """The power that a comb would have at `line`, if it fell on as from `lower` to `upper`."""
        power = self.spectrum.power(upper)[channel]
        if not 0 < lower < upper:
            return float(power)
        exponent = math.log(self.spectrum.power(lower)[channel] / power) / math.log(upper / lower)
        return float(power * (upper / line) ** np.clip(exponent, 0, _STEEPEST_COMB))

    def _peaks(self, low: float, high: float, least: float, apart: float) -> list[float]:
        seen = self.spectrum
        bins = signal.find_peaks(seen.evidence, least, distance=max(apart / seen.step, 1))[0]
        return [seen.peak(hertz) for hertz in bins * seen.step if low <= hertz <= high]

    def _standing(self, hertz: float) -> list[int]:
        found: list[int] = []
        for k in frequencies.usable(hertz, self.spectrum.fs):
            if k > max(found, default=0) + _GAP:
                break
            if self.spectrum.is_line(k * hertz):
                found.append(k)
        return found

    def _is_harmonic(self, hertz: float, order: int) -> bool:
        """Whether the line that a harmonic would fold to is that harmonic."""
        seen = self.spectrum
        channel = seen.clearest(order * hertz)
        if seen.seconds * len(seen.segments(channel)) * hertz < _LOCK_CYCLES:
            return False
        # Two, since the even harmonics are often missing.
        before = max(seen.power(k * hertz)[channel] for k in range(max(order - 2, 1), order))
        plausible = seen.power(order * hertz)[channel] < _LARGER * before
        return bool(plausible) and coherence.is_locked(seen, hertz, order)
