"""Designs that 24-bit words cannot hold, and why. docs/fixed-point.md lists the same limits."""

from unhum.anf_rls.design import Design
from unhum.anf_rls.fixed.machine import WORD_BITS, WORD_MAX
from unhum.anf_rls.fixed.words import FundamentalWords, LatticeWords
from unhum.interface.program import HERTZ_FRACTION

MAX_HARMONICS = 64
MAX_SETTLING_SAMPLES = 50_000
MAX_SAMPLES_PER_CYCLE = 1000
MAX_HERTZ_ERROR = 0.25
_LEAST_STEPS = 32  # of a final coefficient, for an error under 2 %


def _refuse(reason: str) -> ValueError:
    return ValueError(f"{WORD_BITS}-bit words cannot hold these settings: {reason}")


def check_design(design: Design) -> None:
    """The limits that can be checked before any format is chosen."""
    fs, (low, high) = design.fs, design.band
    if design.harmonics > MAX_HARMONICS:
        raise _refuse(
            f"each harmonic adds its rounding to the next, so harmonics must be at most "
            f"{MAX_HARMONICS}, got {design.harmonics}"
        )
    if fs > MAX_SAMPLES_PER_CYCLE * low:
        raise _refuse(
            f"an oscillator's step would be too fine, so fs must be at most "
            f"{MAX_SAMPLES_PER_CYCLE * low:g} Hz for a band from {low:.4g} Hz, got {fs:g}"
        )
    for name in ("frequency_settling", "amplitude_settling"):
        if (seconds := getattr(design.settings, name)) * fs > MAX_SETTLING_SAMPLES:
            raise _refuse(
                f"each update would round to nothing, so {name} must be at most "
                f"{MAX_SETTLING_SAMPLES / fs:.3g} s at {fs:g} Hz, got {seconds:g}"
            )
    if design.limits[1] >= (most := (WORD_MAX + 1) >> HERTZ_FRACTION):
        raise _refuse(f"the frequency output ends at {most} Hz, and the band at {high:g}")
    lines = (50 * design.listened_harmonic, 60 * design.listened_harmonic, (low + high) / 2)
    if low < fs / 2 < high and any(abs(fs / 2 - line) < 0.5 for line in lines):
        raise _refuse(
            f"cos ω cannot resolve a line at Nyquist ({fs / 2:g} Hz). Use another rate, or give "
            "mains if the hum lies elsewhere"
        )


def check_words(design: Design, lattice: LatticeWords, fundamental: FundamentalWords) -> None:
    """The limits that show in the quantised coefficients."""
    for schedule, final, transition in (
        (lattice.damping, "notch_width", "notch_transition"),
        (lattice.forgetting, "frequency_settling", "frequency_transition"),
    ):
        if schedule.final.initial < _LEAST_STEPS:
            raise _refuse(
                f"{final} ({getattr(design.settings, final):g}) lies too far from "
                f"initial_{final} for one format to span both"
            )
        stall = 0.5 / schedule.rate.value / 2.0**schedule.root.fraction
        if stall**2 > schedule.final.value / _LEAST_STEPS:
            raise _refuse(
                f"{transition} ({getattr(design.settings, transition):g} s) is so slow at "
                f"{design.fs:g} Hz that it would stall before it reached {final}"
            )
    if fundamental.hertz_error > MAX_HERTZ_ERROR:
        raise _refuse(
            f"the band {design.band} is so wide at {design.fs:g} Hz that the frequency output "
            f"would be {fundamental.hertz_error:.2g} Hz off"
        )
