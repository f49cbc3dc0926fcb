"""Every register and coefficient of the fixed-point canceller, with its format.

Quantities that crowd against 1 at high rates (κ, α, λ) are stored as their distance from 1, and
each binary point is placed from the design's own bounds. docs/fixed-point.md tabulates the result.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import signal

from unhum.anf_rls.design import Design
from unhum.anf_rls.fixed.machine import (
    COEFFICIENT_BITS,
    ONE,
    QUOTIENT_BITS,
    SAMPLE_BITS,
    WORD_BITS,
    Role,
    Word,
    fraction_for,
    quantise,
)
from unhum.interface.program import HERTZ_FRACTION

FULL_SCALE = 1 << (SAMPLE_BITS - 1)
CLEANED_FRACTION = WORD_BITS - SAMPLE_BITS  # so the word saturates where a sample does

_UNIT = ONE.fraction  # sines and cosines
_ERROR = fraction_for(3.9 * FULL_SCALE)  # the input less its level, less the hum
_WEIGHT = fraction_for(1.9 * FULL_SCALE)  # a square wave's fundamental is 1.27 times its height
_EXPONENTS = (-22, 14)
# The lattice's largest mantissa is kept between these two, which leaves one bit of headroom.
_WINDOW = (1 << (WORD_BITS - 4), 1 << (WORD_BITS - 2))
_LAG_PLACES = 15  # fewer would clip the residual at the start, more would make it too coarse


def _word(name: str, role: Role, fraction: int, value: float, meaning: str) -> Word:
    return Word(name, role, fraction, quantise(value, fraction) if value else 0, meaning)


def _state(name: str, fraction: int, meaning: str, initial: float = 0) -> Word:
    return _word(name, Role.STATE, fraction, initial, meaning)


def _temporary(name: str, fraction: int, meaning: str) -> Word:
    return Word(name, Role.TEMPORARY, fraction, 0, meaning)


def _constant(name: str, fraction: int, value: float, meaning: str) -> Word:
    return _word(name, Role.CONSTANT, fraction, value, meaning)


def _factor(name: str, value: float, meaning: str, bound: float | None = None) -> Word:
    """A coefficient that multiplies. Those that share a multiplier's input share a `bound`."""
    fraction = fraction_for(bound or max(abs(value), 2.0**-20), COEFFICIENT_BITS)
    integer = quantise(value, fraction, COEFFICIENT_BITS)
    return Word(name, Role.CONSTANT, fraction, integer, meaning)


def _copies(word: Word, count: int) -> list[Word]:
    return [replace(word, name=f"{word.name}_{k}") for k in range(1, count + 1)]


def _sine_fraction(design: Design, harmonic: int) -> int:
    """Small sines set the oscillators' frequencies, so they get every bit to spare."""
    omega = harmonic * design.omega(design.limits[1] / design.listened_harmonic)
    return fraction_for(1.1 * math.sin(min(omega, math.pi / 2)))


class BandpassWords:
    """Equation (4): the zeros as exact sums, then two resonators."""

    def __init__(self, design: Design) -> None:
        self.difference = Word("difference", Role.INPUT, 0, 0, "x(n) - x(n-1)")
        self.last_difference = _state("last_difference", 0, "The previous `difference`")
        self.pair = _temporary("pair", 0, "`difference` after one of the two zeros at Nyquist")
        self.last_pair = _state("last_pair", 0, "The previous `pair`")
        self.shaped = _temporary("shaped", 0, "`difference` after both zeros")

        # Each section's gain is the largest at which no input whatever can saturate it.
        response = np.zeros(math.ceil(40 * design.fs / (design.band[1] - design.band[0])) + 4096)
        response[:4] = FULL_SCALE * np.poly([1, -design.zero_sign, -design.zero_sign])
        gains, spread = [], None
        for a1, a2 in design.bandpass:
            level = signal.lfilter([1.0], [1.0, a1, a2], response)
            response = np.diff(level, prepend=0)
            slope_bound, level_bound = np.abs(response).sum(), np.abs(level).sum()
            if spread is None:
                spread = round(math.log2(level_bound / slope_bound))
            gains.append(0.95 * 2.0 ** (WORD_BITS - 1) / max(slope_bound, level_bound / 2**spread))
            response *= gains[-1]
        assert spread is not None

        def factors(name: str, values: list[float], meaning: str) -> list[Word]:
            return [
                _factor(f"{name}_{i}", v, meaning, max(values)) for i, v in enumerate(values, 1)
            ]

        a1s, a2s = design.bandpass.T
        self.gain = factors("section_gain", gains, "Scales a section's input to fill its words")
        self.damping = factors("section_damping", list(1 - a2s), "1 - a2")
        self.stiffness = factors("section_stiffness", list(1 + a1s + a2s), "1 + a1 + a2")
        self.level = _copies(_state("section_level", -spread, "A section's all-pole output"), 2)
        self.slope = _copies(
            _state("section_slope", 0, "The first difference of `section_level`"), 2
        )


class TransitionWords:
    """Equation (7) for 1 - α or 1 - λ: a final value, and an excess that decays.

    A rounded decay stalls some hundred steps above zero. So it is the excess's square root that
    decays, and what is left of that vanishes when squared.
    """

    def __init__(self, name: str, symbol: str, values: tuple[float, float, float]) -> None:
        first, last, rate = 1 - values[0], 1 - values[1], 1 - math.sqrt(values[2])
        fraction, root = fraction_for(1.01 * first), math.sqrt(first - last)
        self.now = _temporary(name, fraction, f"1 - {symbol}f")
        self.final = _constant(f"{name}_final", fraction, last, f"1 - {symbol}∞")
        self.root = _state(
            f"{name}_root", fraction_for(math.sqrt(first)), f"√({symbol}∞ - {symbol}f)", root
        )
        self.rate = _factor(f"{name}_rate", rate, f"1 - √{symbol}st")


class LatticeWords:
    """Equations (5) to (7). The words marked † are mantissas that share `exponent`."""

    def __init__(self, design: Design) -> None:
        least, start, most = (
            1 - math.cos(design.omega(f))
            for f in (design.limits[0], design.start, design.limits[1])
        )
        v = fraction_for(1.01 * most)
        self.versine = _state("versine", v, "1 - κ of the line that the estimator follows", start)
        self.least = _constant("versine_least", v, least, "Lower limit of `versine`")
        self.most = _constant("versine_most", v, most, "Upper limit of `versine`")
        self.lag = _temporary("lag", v, "κ - κt, then the step of `versine`")
        self.smoothing = _factor("smoothing", 1 - design.gamma, "1 - γ")
        self.damping = TransitionWords("damping", "α", design.alpha)
        self.forgetting = TransitionWords("forgetting", "λ", design.lambda_f)

        g = math.ceil(-math.log2(math.sqrt(2 * most)))
        self.f = _state("f", 0, "† The all-pole output f(n)")
        self.slope = _state("f_slope", g, "† f(n) - f(n-1)")
        self.lean = _temporary("lean", g, "† `f_slope` - `versine`·f")
        self.brake = _temporary("brake", g, "† `damping`·`lean`, less the input")
        # In the steady state d, not the oscillating f, is the largest mantissa.
        d = -math.ceil(math.log2(2.0 ** (WORD_BITS - 5) / (1 - design.lambda_f[1])))
        self.d = _state("d", d, "† d of (6c), with twice the exponent")
        self.residual = _state(
            "residual", d + v - _LAG_PLACES, "† κ·d - c, with twice the exponent"
        )

        self.exponent = _state("exponent", 0, "log2 of the gain from xd to the mantissas")
        self.peak = _temporary("peak", 0, "The largest mantissa")
        self.probe = _temporary("probe", 0, "A mantissa, or its distance from the window")
        self.rescale = _temporary("rescale", 0, "This sample's change of `exponent`: -1, 0 or 1")
        self.up = _constant("up", 0, 1, "1")
        self.down = _constant("down", 0, -1, "-1")
        self.window_low = _constant("window_low", 0, _WINDOW[0], "A smaller `peak` is doubled")
        self.window_high = _constant("window_high", 0, _WINDOW[1], "A larger `peak` is halved")
        self.exponent_least = _constant("exponent_least", 0, _EXPONENTS[0], "Limit of `exponent`")
        self.exponent_most = _constant("exponent_most", 0, _EXPONENTS[1], "Limit of `exponent`")


class FundamentalWords:
    """The fundamental's cosine and sine, and its frequency in hertz."""

    def __init__(self, design: Design) -> None:
        low, high = (f / design.listened_harmonic for f in design.limits)
        centre = design.omega((low + high) / 2)
        self.cosine = _state("cosine", _UNIT, "κf = cos ω", math.cos(centre))
        self.cosine_error = _temporary("cosine_error", _UNIT, "(κ2 + 1)/2, less `cosine`²")
        square = fraction_for(2.02 * min(1 - math.cos(design.omega(high)), 1))
        sine = min(_sine_fraction(design, 1), (square + WORD_BITS - 1) // 2)
        self.sine = _state("sine", sine, "sin ω", math.sin(centre))
        self.sine_error = _temporary("sine_error", square, "1 - κf², less `sine`²")
        self.sine_step = _temporary("sine_step", sine, "A step towards the square root")
        floor = min(2.0**-9, math.sin(centre))
        self.sine_floor = _constant("sine_floor", sine, floor, "The least divisor of `sine_step`")

        # Hertz is an arcsine about the centre of the range, where a cubic fits it closely.
        hertz = np.linspace(low, high, 201)
        offset = np.sin(2 * np.pi * hertz / design.fs - centre)
        powers, wanted = np.stack([offset, offset**3], 1), hertz - (low + high) / 2
        linear, cubic = np.linalg.lstsq(powers, wanted, rcond=None)[0]
        self.hertz_error = float(np.abs(powers @ (linear, cubic) - wanted).max())
        self.centre_cosine = _factor("centre_cosine", math.cos(centre), "cos ω at the centre", 1)
        self.centre_sine = _factor("centre_sine", math.sin(centre), "sin ω at the centre")
        self.offset = _temporary("offset", _UNIT, "sin(ω - centre)")
        self.offset_squared = _temporary("offset_squared", _UNIT, "`offset`²")
        scale = fraction_for(abs(linear) + abs(cubic))
        self.hertz_scale = _temporary("hertz_scale", scale, "Hertz for each unit of `offset`")
        self.linear = _constant("hertz_linear", scale, linear, "Linear term of the arcsine fit")
        self.cubic = _factor("hertz_cubic", cubic, "Cubic term of the arcsine fit")
        self.centre = _constant(
            "hertz_centre", HERTZ_FRACTION, (low + high) / 2, "The centre of the range"
        )
        self.hertz = replace(
            self.centre, name="hertz", role=Role.OUTPUT, meaning="The fundamental in Hz"
        )


class HarmonicWords:
    """Equations (8) to (14). The lists hold the seven registers of each harmonic."""

    def __init__(self, design: Design) -> None:
        count, prior = design.harmonics, design.prior_samples / 2
        r = fraction_for(1.1 * max(1 / (1 - design.lambda_a), prior))
        self.kappa = _copies(_state("kappa", _UNIT, "κk = cos kω"), count)
        self.u = _copies(_state("u", _UNIT, "The oscillator's u", 1), count)
        self.u_prime = _copies(
            _state("u_prime", _UNIT, "The oscillator's u′, scaled to amplitude 1"), count
        )
        self.r1 = _copies(_state("r1", r, "The RLS sum of u²", prior), count)
        self.r4 = _copies(_state("r4", r, "The RLS sum of u′²", prior), count)
        self.b = _copies(_state("b", _WEIGHT, "The weight of u, in counts"), count)
        self.c = _copies(_state("c", _WEIGHT, "The weight of u′, in counts"), count)

        self.sigma = _temporary("sigma", _sine_fraction(design, count), "sin kω")
        self.turned = _temporary("turned", _UNIT, "u before the gain control")
        self.deficit = _temporary("deficit", _UNIT, "1 - u² - u′², which is 2(G - 1)")
        self.room = _temporary("room", _UNIT, "Negative once the harmonic has passed Nyquist")
        self.least_kappa = [
            _constant(f"least_kappa_{k}", _UNIT, value, "The κf at which harmonic k passes Nyquist")
            for k, value in enumerate(design.least_kappa, 1)
        ]
        gain = min(fraction_for(1.1 / prior, QUOTIENT_BITS + 1), 2 * _UNIT - r)
        self.gain = _temporary("rls_gain", gain, "u/r1 or u′/r4")
        self.prior = _constant("prior", r, prior, "The floor of r1 and r4")
        self.forgetting = _factor("rls_forgetting", 1 - design.lambda_a, "1 - λa")

        self.sample = Word("sample", Role.INPUT, 0, 0, "x(n)")
        self.last_centred = _state("last_centred", _ERROR, "x(n-1) less the updated level")
        self.centred = _temporary("centred", _ERROR, "x(n) less its level")
        self.error = _temporary("error", _ERROR, "e: `centred` less the harmonics so far")
        self.hum = _temporary("hum", _ERROR, "The estimated hum")
        self.rounded = _temporary("rounded", 0, "x(n) less the hum, in whole counts")
        self.cleaned = Word("cleaned", Role.OUTPUT, CLEANED_FRACTION, 0, "`rounded`, saturated")
