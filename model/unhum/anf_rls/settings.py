"""What a user chooses, in hertz and seconds."""

from dataclasses import dataclass

from unhum.compute import checks

_UNITS = {
    "initial_notch_width": "hertz",
    "notch_width": "hertz",
    "notch_transition": "seconds",
    "initial_frequency_settling": "seconds",
    "frequency_settling": "seconds",
    "frequency_transition": "seconds",
    "amplitude_settling": "seconds",
}


@dataclass(frozen=True, kw_only=True)
class AnfRls:
    """Settings of the `anf-rls` method, for the float model, the fixed-point model and the RTL.

    Attributes:
        initial_notch_width: B0, the frequency estimator's bandwidth at the start, in Hz.
            At most a quarter of the sampling rate is used.
        notch_width: B∞, its final bandwidth, in Hz.
        notch_transition: Bst, the time from the first to the second, in s.
        initial_frequency_settling: P0, the estimator's settling time at the start, in s.
        frequency_settling: P∞, its final settling time, in s.
        frequency_transition: Pst, the time from the first to the second, in s.
        amplitude_settling: W, the settling time of each harmonic's amplitude and phase, in s.
            Shorter follows a changing hum faster, and takes more of the signal with it.
        band: Where the estimator listens, (low, high) in Hz. None gives 40 to 70 Hz (90 to 130 Hz
            with `second_harmonic`), or a twelfth either side of the line when `mains` is given.
        second_harmonic: Take the frequency from the second harmonic, for recordings whose
            amplifier has already suppressed the fundamental.
    """

    initial_notch_width: float = 50.0
    notch_width: float = 0.1
    notch_transition: float = 1.0
    initial_frequency_settling: float = 0.1
    frequency_settling: float = 2.0
    frequency_transition: float = 1.0
    amplitude_settling: float = 2.0
    band: tuple[float, float] | None = None
    second_harmonic: bool = False

    def __post_init__(self) -> None:
        checks.store_positive(self, **_UNITS)
        if self.notch_width > self.initial_notch_width:
            raise ValueError(
                f"notch_width must be at most initial_notch_width "
                f"({self.initial_notch_width:g} Hz), got {self.notch_width:g}"
            )
        if self.frequency_settling < self.initial_frequency_settling:
            raise ValueError(
                f"frequency_settling must be at least initial_frequency_settling "
                f"({self.initial_frequency_settling:g} s), got {self.frequency_settling:g}"
            )
        checks.flag("second_harmonic", self.second_harmonic)
        if self.band is not None:
            object.__setattr__(self, "band", _checked_band(self.band))


def _checked_band(band: tuple[float, float]) -> tuple[float, float]:
    try:
        low, high = (checks.positive("band", edge, "hertz") for edge in band)
        if low < high:
            return low, high
    except (TypeError, ValueError):
        pass
    raise ValueError(f"band must be (low, high) in hertz with 0 < low < high, got {band!r}")
