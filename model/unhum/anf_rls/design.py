"""Settings at one sampling rate: the coefficients that the float and fixed-point models share."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from unhum.anf_rls.settings import AnfRls
from unhum.compute import checks
from unhum.interface.rates import SETTLED

DEFAULT_HARMONICS = 3
MAX_HARMONICS = 1000
FLAT_SECONDS = 0.25  # input that stands still for this long restarts the canceller
PRIOR_SECONDS = 0.01  # r1 and r4 start as if they had seen this much of the oscillator
_STEADY = 0.005  # a grid's frequency stays well within this share of its mean
_BAND_EDGE = 0.01  # a line may lie this share outside the band
NYQUIST_MARGIN_HZ = 1.0  # keeps a harmonic at Nyquist in use while the mains drifts


@dataclass(frozen=True)
class Design:
    """Everything that defines one canceller. Build it with `Design.of`."""

    settings: AnfRls
    fs: float
    mains: float | None
    harmonics: int
    band: tuple[float, float]

    @classmethod
    def of(
        cls, settings: AnfRls, fs: float, mains: float | None = None, harmonics: int | None = None
    ) -> "Design":
        fs = checks.positive("fs", fs, "hertz")
        if harmonics is None:
            harmonics = DEFAULT_HARMONICS
        harmonics = checks.count("harmonics", harmonics, MAX_HARMONICS)
        if mains is not None:
            mains = checks.positive("mains", mains, "hertz")
        low, high = _band(settings, fs, mains)
        if low >= 0.49 * fs:
            raise ValueError(
                f"fs must be above {low / 0.49:.4g} Hz to find hum between {low:.4g} and "
                f"{high:.4g} Hz, got {fs:g}"
            )
        if settings.notch_width >= fs / 4:
            raise ValueError(
                f"notch_width must be below fs/4 ({fs / 4:g} Hz), got {settings.notch_width:g}"
            )
        design = cls(settings, fs, mains, harmonics, (low, high))
        if settings.amplitude_settling < (shortest := design.shortest_settling):
            raise ValueError(
                f"amplitude_settling must be at least {shortest:.3g} s for {harmonics} harmonics "
                f"at {fs:g} Hz, got {settings.amplitude_settling:g}"
            )
        return design

    @property
    def shortest_settling(self) -> float:
        """The RLS step grows as W shrinks, and diverges once the harmonics' steps sum to 2."""
        return 6 * min(self.harmonics, math.ceil(self.fs / self.band[0])) / self.fs

    @property
    def listened_harmonic(self) -> int:
        return 2 if self.settings.second_harmonic else 1

    @cached_property
    def bandpass(self) -> NDArray[np.float64]:
        """H of (4a), as the denominators (a1, a2) of two sections.

        The numerator is (1 - 1/z)² (1 + zero_sign/z)². The gain is left out: it cancels in (6d).
        """
        from scipy import signal  # a second to import, which the other methods need not pay

        if self.zero_sign > 0:
            sections = signal.butter(2, self.band, "bandpass", fs=self.fs, output="sos")
        else:
            sections = signal.butter(4, self.band[0], "highpass", fs=self.fs, output="sos")
        return np.ascontiguousarray(sections[:, 4:], dtype=np.float64)

    @property
    def zero_sign(self) -> int:
        """+1 for the band-pass; -1 for the high-pass that replaces it when it reaches Nyquist."""
        return 1 if self.band[1] < 0.49 * self.fs else -1

    @property
    def limits(self) -> tuple[float, float]:
        """The estimate's range in Hz: a little more than the band, where (6e) allows 0 to fs/2."""
        low, high = self.band
        slack = (high - low) / 10
        return max(low - slack, low / 2), min(high + slack, self.fs / 2)

    @property
    def start(self) -> float:
        """The first estimate, in Hz."""
        return sum(self.limits) / 2

    @property
    def flat_samples(self) -> int:
        return math.ceil(FLAT_SECONDS * self.fs)

    @property
    def prior_samples(self) -> float:
        return max(PRIOR_SECONDS * self.fs, 4.0)

    @property
    def least_kappa(self) -> NDArray[np.float64]:
        """For each harmonic, the κf below which it has passed Nyquist and is left alone."""
        omega = self.omega(self.fs / 2 + NYQUIST_MARGIN_HZ) / np.arange(1, self.harmonics + 1)
        return np.where(omega < np.pi, np.cos(omega), -1.5)

    @property
    def alpha(self) -> tuple[float, float, float]:
        """α0, α∞ and αst of (7a). Past fs/4, B0 would give a negative pole radius."""
        s = self.settings
        return (
            self._pole(min(s.initial_notch_width, self.fs / 4)),
            self._pole(s.notch_width),
            self._forgetting(s.notch_transition),
        )

    @property
    def lambda_f(self) -> tuple[float, float, float]:
        """λ0, λ∞ and λst of (7b)."""
        s = self.settings
        return (
            self._forgetting(s.initial_frequency_settling),
            self._forgetting(s.frequency_settling),
            self._forgetting(s.frequency_transition),
        )

    @property
    def lambda_a(self) -> float:
        return self._forgetting(self.settings.amplitude_settling)

    @property
    def gamma(self) -> float:
        """γ of (6f), from the cut-off γ′ = 90 Hz. Equation (15) prints the two swapped."""
        return self._pole(min(90.0, self.fs / 2) / 2)

    def follows_a_line(self, low: float, middle: float, high: float) -> bool:
        """From the quartiles of the estimate. With no line, it roams or leaves the band."""
        least, most = self.band[0] * (1 - _BAND_EDGE), self.band[1] * (1 + _BAND_EDGE)
        return least < middle * self.listened_harmonic < most and high - low < _STEADY * middle

    def omega(self, hertz: float) -> float:
        return 2 * math.pi * hertz / self.fs

    def _pole(self, width: float) -> float:
        t = math.tan(math.pi * width / self.fs)
        return (1 - t) / (1 + t)  # (A.15)

    def _forgetting(self, settling: float) -> float:
        return math.exp(math.log(SETTLED) / (settling * self.fs + 1))  # (A.14)


def _band(settings: AnfRls, fs: float, mains: float | None) -> tuple[float, float]:
    if mains is None:
        return settings.band or ((90.0, 130.0) if settings.second_harmonic else (40.0, 70.0))
    line = 2 * mains if settings.second_harmonic else mains
    if settings.band is not None:
        low, high = settings.band
        if not low <= line <= high:
            raise ValueError(f"band must hold the line at {line:g} Hz, got {settings.band}")
        return low, high
    if fs / 2 < line < 0.75 * fs and not settings.second_harmonic:
        line = fs - line  # sampling has folded the fundamental, as 60 Hz to 40 Hz at 100 Hz
    return line * 11 / 12, line * 13 / 12
