"""The decision "this is the mains", and the lines that it leaves in doubt."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from unhum.mains import candidates, coherence, combs, frequencies
from unhum.mains.frequencies import NOMINAL, aliased, is_aliased
from unhum.mains.recording import Pieces, spectrum_of
from unhum.mains.spectrum import LINE_NATS, Spectrum

Reason = Literal["tone", "comb", "rhythm", "unlocked"]

_FIRST_SAMPLES = 1_000_000  # are spread over a recording that has more,
_RETRY_SAMPLES = 16_000_000  # and so many if those show no hum
_SHARP_NATS, _SHARP_NATS_A_LINE = 5.0, 2  # the lines' sharpness in all, after each has paid. Tuned
_MAX_MISSING = 8  # harmonics in a row, which end the count
_MIN_LOCK_CYCLES = 100  # in fewer, any tone near a harmonic seems locked to it
_MAX_ALIASED_POWER = 4.0  # times that of the stronger of the two harmonics before it
_DOUBTFUL_RANGE = 0.15  # of nominal: a tone so near may be the mains, at a rate that is misstated
_DOUBTFUL_NATS = LINE_NATS + 5  # noise does not reach this in any of some 150 bins
_MAX_DOUBTFUL = 3
_SKIRT_BINS = 8  # on each side of a line, which are its own


@dataclass(frozen=True)
class Tone:
    """A line that might be taken for hum, and is left.

    Attributes:
        frequency: In Hz.
        height: In dB over the spectrum beside it, in the channel where that is most.
        reason: "tone" is steady, but not where the mains is; "comb" is a harmonic of a lower
            frequency; "rhythm" is too wide; "unlocked" lies where a harmonic would alias to,
            and is too large for one or does not follow the mains.
    """

    frequency: float
    height: float
    reason: Reason


class Verdict:
    """What a spectrum shows of the mains. A fundamental that is `known` is not sought again.

    Attributes:
        hertz: The fundamental, or None if there is no hum.
        given: The user's `mains`, or None.
    """

    def __init__(self, spectrum: Spectrum, mains: float | None, known: float | None = None) -> None:
        self.spectrum, self.given = spectrum, mains
        accepted = filter(self._is_mains, candidates.ranked(spectrum, mains))
        self.hertz = known or next(accepted, None)

    @classmethod
    def of(cls, pieces: Pieces, fs: float, mains: float | None) -> "Verdict":
        """Judge a recording's pieces together."""
        verdict = cls(spectrum_of(pieces, fs, mains, _FIRST_SAMPLES), mains)
        available = 2 * sum(piece.size for piece in pieces)  # in segments that overlap by half
        if verdict.hertz is None and available > _FIRST_SAMPLES:
            return cls(spectrum_of(pieces, fs, mains, _RETRY_SAMPLES), mains)
        return verdict

    @cached_property
    def lines(self) -> list[int]:
        """The harmonics that stand out of the spectrum, and are the mains' own."""
        if (hertz := self.hertz) is None:
            return []
        return [
            k
            for k in self._visible(hertz)
            if not is_aliased(k, hertz, self.spectrum.fs) or self._is_aliased_harmonic(hertz, k)
        ]

    def fitted(self, harmonics: int | None) -> list[int]:
        """The harmonics to remove, if the user asks for so many."""
        assert self.hertz is not None
        return frequencies.worth_fitting(self.lines, self.hertz, self.spectrum.fs, harmonics)

    def height(self, hertz: float) -> float:
        """A line's height over the floor in dB, in the channel where that is most."""
        return 10 * math.log10(self.spectrum.heights(hertz).max())

    @cached_property
    def doubtful(self) -> list[Tone]:
        """The tallest lines that are left, though a user might take them for hum."""
        spectrum, tones = self.spectrum, []
        harmonics = self._visible(self.hertz) if self.hertz else []
        places = {k: float(aliased(k * (self.hertz or 0), spectrum.fs)) for k in harmonics}
        for k, hertz in places.items():
            if k not in self.lines and self._is_sharp(hertz):
                tones.append(Tone(hertz, self.height(hertz), "unlocked"))
        nominal = [*NOMINAL, self.given] if self.given else NOMINAL
        low, high = min(nominal) * (1 - _DOUBTFUL_RANGE), max(nominal) * (1 + _DOUBTFUL_RANGE)
        skirt = _SKIRT_BINS * spectrum.resolution
        for hertz in spectrum.peaks(low, high, _DOUBTFUL_NATS, skirt):
            near = any(abs(hertz / f - 1) < _DOUBTFUL_RANGE for f in nominal)
            apart = all(abs(hertz - place) > skirt for place in places.values())
            if near and apart and (reason := self._reason(hertz)):
                tones.append(Tone(hertz, self.height(hertz), reason))
        return sorted(tones, key=lambda tone: -tone.height)[:_MAX_DOUBTFUL]

    def _reason(self, hertz: float) -> Reason | None:
        """Why a line was left, or None if it is not worth telling."""
        if not self._is_carrier(hertz, [1]):
            return "rhythm" if frequencies.is_expected(hertz, self.given) else None
        return "comb" if combs.spacing(self.spectrum, hertz, hertz) else "tone"

    def _is_mains(self, hertz: float) -> bool:
        """Whether a candidate passes the rules that its votes could not test."""
        spectrum = self.spectrum
        low = frequencies.low_orders(hertz, spectrum.fs)
        visible = [k for k in low if spectrum.is_line(k * hertz)]
        if not self._is_carrier(hertz, visible or low):
            return False
        if self.given:
            return True
        if visible and combs.explains(spectrum, hertz, visible[0], self._visible(hertz)):  # (M9)
            return False
        if frequencies.is_expected(hertz, None):
            return True
        return any(coherence.is_locked(spectrum, hertz, k) for k in visible if k > 1)  # (M7)

    def _is_sharp(self, *lines: float) -> bool:
        """Whether the lines at these frequencies, taken together, are narrower than a rhythm."""
        evidence = np.array([self.spectrum.sharpness(hertz) for hertz in lines])
        return bool(np.maximum(evidence - _SHARP_NATS_A_LINE, 0).sum() > _SHARP_NATS)

    def _is_carrier(self, hertz: float, orders: list[int]) -> bool:
        """(M8): whether these harmonics are narrower than a rhythm, or steadier."""
        if self._is_sharp(*(k * hertz for k in orders)):
            return True
        tallest = max(orders, key=lambda k: self.spectrum.heights(k * hertz).max())
        return coherence.keeps_its_amplitude(self.spectrum, hertz, tallest)

    def _visible(self, hertz: float) -> list[int]:
        """(M10): the harmonics at whose places there is a line."""
        found: list[int] = []
        for k in frequencies.usable(hertz, self.spectrum.fs):
            if k > max(found, default=0) + _MAX_MISSING:
                break
            if self.spectrum.is_line(k * hertz):
                found.append(k)
        return found

    def _is_aliased_harmonic(self, hertz: float, order: int) -> bool:
        """(M11): whether the line that a harmonic would alias to is that harmonic."""
        spectrum = self.spectrum
        channel = spectrum.clearest(order * hertz)
        if spectrum.seconds * len(spectrum.segments(channel)) * hertz < _MIN_LOCK_CYCLES:
            return False
        # Two, since the even harmonics are often missing.
        before = max(spectrum.power(k * hertz)[channel] for k in range(max(order - 2, 1), order))
        plausible = spectrum.power(order * hertz)[channel] < _MAX_ALIASED_POWER * before
        return bool(plausible) and coherence.is_locked(spectrum, hertz, order)
