"""Algorithm 1 as operations on 24-bit words.

The model interprets these operations, the `folded` core steps through them, and the `multiclock`
core shares them among its units. docs/fixed-point.md derives the equations from the paper's.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from unhum.anf_rls.design import Design
from unhum.anf_rls.fixed import limits
from unhum.anf_rls.fixed.machine import (
    ONE,
    SAMPLE_BITS,
    WORD_MAX,
    ZERO,
    Operation,
    Role,
    Term,
    Word,
    if_negative,
    let,
    maximum,
    minimum,
    quotient,
    scaled,
)
from unhum.anf_rls.fixed.model import AnfRlsModel
from unhum.anf_rls.fixed.words import (
    BandpassWords,
    FundamentalWords,
    HarmonicWords,
    LatticeWords,
    TransitionWords,
)
from unhum.interface.rates import SETTLED, Rate


@dataclass(frozen=True)
class Unit:
    """Operations that run once or more in a sample. Each pass binds their placeholders anew."""

    name: str
    about: str
    operations: Sequence[Operation]
    passes: Sequence[Mapping[Word, Word]] = ({},)

    def bound(self, index: int = 0) -> list[Operation]:
        return [operation.bound(self.passes[index]) for operation in self.operations]


class AnfRlsProgram:
    """The fixed-point canceller for one design.

    Raises:
        ValueError: 24-bit words cannot hold the design. The message says why.
    """

    channels, bits = 1, SAMPLE_BITS

    def __init__(self, design: Design) -> None:
        limits.check_design(design)
        band, lattice = BandpassWords(design), LatticeWords(design)
        base, lines = FundamentalWords(design), HarmonicWords(design)
        limits.check_words(design, lattice, base)

        self.design = design
        self.sample, self.difference = lines.sample, band.difference
        self.cleaned, self.hertz = lines.cleaned, base.hertz
        self.tunable = _rates(design, lattice, lines)
        self.rates = list(self.tunable.values())
        self.zeros = Unit(
            "zeros", "The zeros of the band-pass, (4a) and (4b).", _zeros(band, design.zero_sign)
        )
        self.bandpass = _bandpass(band)
        self.estimator = Unit(
            "estimator",
            "The lattice notch for the frequency, (5) to (7); then cos ω and sin ω.",
            [
                *_normalise(lattice),
                *_schedule(lattice.damping),
                *_schedule(lattice.forgetting),
                *_lattice(lattice, band.slope[-1]),
                *_fundamental(base, lattice.versine, design.settings.second_harmonic),
                let(lines.centred, lines.last_centred + band.difference),
            ],
        )
        self.oscillator = _oscillator(lines, base)
        self.rls = _rls(lines)
        self.subtract = Unit(
            "subtract",
            "Subtracts the hum, (14); follows the input's level; gives the frequency in hertz.",
            [*_subtract(lines, lattice.forgetting.now), *_hertz(base)],
        )

    @property
    def units(self) -> list[Unit]:
        return [self.zeros, self.bandpass, self.estimator, self.oscillator, self.rls, self.subtract]

    @property
    def settings(self) -> dict[str, Any]:
        design = self.design
        chosen = asdict(design.settings) | {"band": design.band}
        return {"fs": design.fs, "harmonics": design.harmonics} | chosen

    @property
    def outline(self) -> list[tuple[int, ...]]:
        return [
            (op.kind, op.shift, op.a.initial + op.b.initial + op.c.initial)
            for op in self.operations
        ]

    def model(self) -> AnfRlsModel:
        return AnfRlsModel(self)

    @cached_property
    def operations(self) -> list[Operation]:
        """One sample's operations, in order."""
        passes = [(self.zeros, 0), (self.bandpass, 0), (self.bandpass, 1), (self.estimator, 0)]
        for k in range(self.design.harmonics):
            passes += [(self.oscillator, k), (self.rls, 2 * k), (self.rls, 2 * k + 1)]
        return [op for unit, index in [*passes, (self.subtract, 0)] for op in unit.bound(index)]

    @cached_property
    def words(self) -> list[Word]:
        """Every word, in order of first use."""
        used = (word for op in self.operations for word in (op.a, op.b, op.c, op.target))
        return list(dict.fromkeys(used))

    @cached_property
    def state(self) -> list[Word]:
        """The registers that outlive a sample, in the order in which a sample finishes them."""
        last_first = dict.fromkeys(op.target for op in reversed(self.operations))
        return [word for word in reversed(last_first) if word.role == Role.STATE]


def _rates(design: Design, lattice: LatticeWords, lines: HarmonicWords) -> dict[Word, Rate]:
    """The formats are sized for the design's own rates, so these may only be faster."""

    def rate(name: str, word: Word, most: int, meaning: str) -> tuple[Word, Rate]:
        span = word.initial, word.initial, max(most, word.initial)
        return word, Rate(name, meaning, design.fs, word.fraction, *span, width="width" in name)

    def room(w: TransitionWords) -> int:
        excess = math.ceil(math.ldexp(w.root.value**2, w.final.fraction)) + 1
        return min(WORD_MAX - excess, w.final.initial + excess)

    fastest = math.ldexp(
        1 - SETTLED ** (1 / (design.shortest_settling * design.fs + 1)), lines.forgetting.fraction
    )
    return dict(
        [
            rate(
                "amplitude_settling",
                lines.forgetting,
                min(int(fastest), WORD_MAX),
                "Of each harmonic's size and phase",
            ),
            rate(
                "frequency_settling",
                lattice.forgetting.final,
                room(lattice.forgetting),
                "Of the frequency estimate",
            ),
            rate(
                "notch_width",
                lattice.damping.final,
                room(lattice.damping),
                "Of the frequency estimator",
            ),
        ]
    )


def _unit(
    name: str, about: str, operations: list[Operation], passes: Mapping[Word, Sequence[Word]]
) -> Unit:
    columns = zip(*passes.values(), strict=True)
    return Unit(
        name, about, operations, [dict(zip(passes, words, strict=True)) for words in columns]
    )


def _placeholder(name: str, like: Word) -> Word:
    return replace(like, name=f"{name}_now", role=Role.TEMPORARY, initial=0)


def _zeros(w: BandpassWords, sign: int) -> list[Operation]:
    """(4b) and two of the zeros of (4a). Each resonator's slope supplies another, at 0 Hz."""

    def combine(now: Word, before: Word) -> Term:
        return now + before if sign > 0 else now - before

    return [
        let(w.pair, combine(w.difference, w.last_difference)),
        let(w.shaped, combine(w.pair, w.last_pair)),
        let(w.last_difference, w.difference),
        let(w.last_pair, w.pair),
    ]


def _bandpass(w: BandpassWords) -> Unit:
    banks = {
        "source": [w.shaped, w.slope[0]],
        "gain": w.gain,
        "damping": w.damping,
        "stiffness": w.stiffness,
        "slope": w.slope,
        "level": w.level,
    }
    passes = {_placeholder(name, words[0]): words for name, words in banks.items()}
    source, gain, damping, stiffness, slope, level = passes
    operations = [
        let(slope, slope - damping * slope),
        let(slope, slope - stiffness * level),
        let(slope, slope + gain * source),
        let(level, level + slope),
    ]
    return _unit("bandpass", "The poles of (4a), a pair in each pass.", operations, passes)


def _normalise(w: LatticeWords) -> list[Operation]:
    """Move the shared exponent by at most one place, to keep the largest mantissa in its window."""

    def mantissa(word: Word) -> Term:
        return word << word.fraction

    exponents = w.exponent_least.initial, w.exponent_most.initial
    return [
        let(w.peak, mantissa(w.d)),
        let(w.peak, maximum(w.peak, w.f)),
        let(w.probe, ZERO - w.f, limits=True),
        let(w.peak, maximum(w.peak, w.probe)),
        let(w.probe, mantissa(w.slope)),
        let(w.peak, maximum(w.peak, w.probe)),
        let(w.probe, ZERO - w.probe, limits=True),
        let(w.peak, maximum(w.peak, w.probe)),
        let(w.probe, w.peak - w.window_low),
        let(w.rescale, if_negative(w.probe, w.up, ZERO)),
        let(w.probe, w.window_high - w.peak),
        let(w.rescale, if_negative(w.probe, w.down, w.rescale)),
        let(w.probe, w.exponent + w.rescale),
        let(w.probe, maximum(w.probe, w.exponent_least)),
        let(w.probe, minimum(w.probe, w.exponent_most)),
        let(w.rescale, w.probe - w.exponent, within=(-1, 1)),
        let(w.exponent, w.probe, adapts=True, within=exponents),
        let(w.f, scaled(w.f, w.rescale), adapts=True),
        let(w.slope, scaled(w.slope, w.rescale), adapts=True),
        let(w.rescale, w.rescale << 1),
        let(w.d, scaled(w.d, w.rescale), adapts=True),
        let(w.residual, scaled(w.residual, w.rescale), limits=True, adapts=True),
    ]


def _lattice(w: LatticeWords, xd: Word) -> list[Operation]:
    """(5) and (6). A sudden burst is clipped here for the few samples that the exponent needs."""
    damping, forgetting = w.damping.now, w.forgetting.now
    drive = scaled(xd, w.exponent) >> w.slope.fraction  # mantissa to mantissa; its sign is free
    return [
        let(w.lean, w.slope - w.versine * w.f, limits=True),
        let(w.brake, damping * w.lean),
        let(w.brake, w.brake + drive, limits=True, adapts=True),
        let(w.d, w.d - forgetting * w.d, adapts=True, equation="6c"),
        let(w.d, w.d + ((w.f * w.f) << 1), limits=True, adapts=True),
        let(w.residual, w.residual - forgetting * w.residual, adapts=True, equation="6b"),
        let(w.residual, w.residual + w.f * w.brake, limits=True, adapts=True),
        let(w.slope, w.lean - w.versine * w.f, limits=True, equation="5"),
        let(w.slope, w.slope - w.brake, limits=True),
        let(w.f, w.f + w.slope, limits=True),
        let(w.lag, quotient(w.residual, w.d), equation="6d"),
        let(w.lag, w.versine + w.lag, limits=True),
        let(w.lag, maximum(w.lag, w.least), equation="6e"),
        let(w.lag, minimum(w.lag, w.most)),
        let(w.lag, w.lag - w.versine),
        let(w.lag, w.smoothing * w.lag, equation="6f"),
        let(w.versine, w.versine + w.lag, adapts=True),
        # Only the step really taken leaves the residual, so its rounding never accumulates.
        let(w.residual, w.residual - w.lag * w.d, limits=True, adapts=True),
    ]


def _schedule(w: TransitionWords) -> list[Operation]:
    return [
        let(w.now, w.final + w.root * w.root),
        let(w.root, w.root - w.rate * w.root, adapts=True, equation="7"),
    ]


def _fundamental(w: FundamentalWords, versine: Word, second_harmonic: bool) -> list[Operation]:
    """cos ω and sin ω. Square roots take one step a sample, from the last sample's value."""
    if second_harmonic:
        squares = [
            let(w.cosine_error, ONE - (versine >> 1)),  # section 4: κf² = (κ2 + 1)/2
            let(w.cosine_error, w.cosine_error - w.cosine * w.cosine),
            let(w.cosine, w.cosine + (w.cosine_error >> 1)),
            let(w.sine_error, versine >> 1),
        ]
    else:
        squares = [
            let(w.cosine, ONE - versine),
            let(w.sine_error, versine),
            let(w.sine_error, w.sine_error + versine * w.cosine),  # (1 - κ)(1 + κ)
        ]
    return [
        *squares,
        let(w.sine_error, w.sine_error - w.sine * w.sine),
        let(w.sine_step, maximum(w.sine, w.sine_floor)),
        let(w.sine_step, quotient(w.sine_error, w.sine_step) >> 1),  # Newton's step
        let(w.sine, w.sine + w.sine_step, limits=True),
    ]


def _oscillator(w: HarmonicWords, base: FundamentalWords) -> Unit:
    banks = {
        "kappa_before": [ONE, *w.kappa[:-1]],
        "error_before": [w.centred, *(w.error for _ in w.kappa[1:])],
        "least_kappa": w.least_kappa,
        "kappa": w.kappa,
        "u": w.u,
        "u_prime": w.u_prime,
        "b": w.b,
        "c": w.c,
    }
    passes = {_placeholder(name, words[0]): words for name, words in banks.items()}
    kappa_before, error_before, least_kappa, kappa, u, u_prime, b, c = passes
    sigma_before = _placeholder("sigma_before", w.sigma)
    passes[sigma_before] = [ZERO, *(w.sigma for _ in w.kappa[1:])]
    operations = [
        # (8a) by angle addition: its rounding grows as k, where the recurrence's grows as k².
        let(kappa, kappa_before * base.cosine, equation="8a"),
        let(kappa, kappa - sigma_before * base.sine),
        let(w.sigma, sigma_before * base.cosine),
        let(w.sigma, w.sigma + kappa_before * base.sine),
        let(w.turned, kappa * u, equation="9a"),
        let(w.turned, w.turned - w.sigma * u_prime),
        let(u_prime, kappa * u_prime),
        let(u_prime, u_prime + w.sigma * u),
        let(w.deficit, ONE - w.turned * w.turned, equation="9b"),
        let(w.deficit, w.deficit - u_prime * u_prime),
        let(u, w.turned + ((w.turned * w.deficit) >> 1), equation="9c"),
        let(u_prime, u_prime + ((u_prime * w.deficit) >> 1)),
        let(w.error, error_before - b * u, equation="12"),
        let(w.error, w.error - c * u_prime),
        let(w.room, base.cosine - least_kappa, limits=True),
    ]
    return _unit("oscillator", "(8), (9) and (12), a harmonic in each pass.", operations, passes)


def _rls(w: HarmonicWords) -> Unit:
    banks = {"u": (w.u, w.u_prime), "r": (w.r1, w.r4), "weight": (w.b, w.c)}
    passes = {
        _placeholder(name, first[0]): [
            word for pair in zip(first, second, strict=True) for word in pair
        ]
        for name, (first, second) in banks.items()
    }
    u, r, weight = passes
    operations = [
        let(r, r - w.forgetting * r, adapts=True, equation="13"),
        let(r, r + u * u, adapts=True),
        let(r, maximum(r, w.prior)),
        let(w.gain, quotient(u, r)),
        let(weight, weight + w.gain * w.error, adapts=True, equation="13"),
        let(weight, if_negative(w.room, ZERO, weight)),
    ]
    return _unit("rls", "(13). A harmonic takes two passes: for b, and for c.", operations, passes)


def _subtract(w: HarmonicWords, level_gain: Word) -> list[Operation]:
    """(14), and the level that keeps an offset away from the RLS."""
    return [
        let(w.hum, w.centred - w.error),
        let(w.rounded, w.sample - w.hum, equation="14"),
        let(w.cleaned, w.rounded),
        let(w.last_centred, w.centred),
        let(w.last_centred, w.last_centred - level_gain * w.error, adapts=True),
    ]


def _hertz(w: FundamentalWords) -> list[Operation]:
    return [
        let(w.offset, w.centre_cosine * w.sine),
        let(w.offset, w.offset - w.centre_sine * w.cosine),
        let(w.offset_squared, w.offset * w.offset),
        let(w.hertz_scale, w.linear + w.cubic * w.offset_squared),
        let(w.hertz, w.centre + w.hertz_scale * w.offset),
    ]
