"""The shape of an `array` core, and the coefficients, widths and clocks that follow from it."""

import math
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from unhum.compiler.sequencer.numbers import INTEGER_BITS
from unhum.compute import checks
from unhum.mains.frequencies import GIVEN_ERROR, NOMINAL, SEARCH_BAND
from unhum.track.block.constants import HIGH_PASS_CORNER, SHORTEST_BLOCK
from unhum.track.fixed.formats import FILTERED, HUM, NOTCH_DEPTH, SAMPLE, FixedFormat

SAMPLE_BITS = SAMPLE.bits  # the most, and the default
MAX_CHANNELS, MAX_HARMONICS = 4096, 24
POLE_BITS = 3  # (C5), of the pole's multiplier, which then takes two adders at most
NOTCH_CLOCKS = 3  # that the high-pass and the wide notch add to the latency

_MIN_SAMPLE_BITS = 16
_MIN_MAINS, _MAX_MAINS = 10, 480  # hertz; a port's integer holds little more, with its fraction
_MAX_PERIOD = 4000  # samples in a cycle of the mains, for the width of the sums
_HIGHEST_SOUGHT = 0.49  # (C15), of fs: just under Nyquist
_TRACKING_MARGIN = 0.02  # (C14): the mains is followed so far beyond where it is sought
# (C2) The smoothers' step sizes. Tuned. An iCE40's program has room for three, and an ECP5's state
# RAM for three up to _MANY_LINES channels times harmonics.
_THREE_STEPS, _TWO_STEPS, _MANY_LINES = (0.72, 0.25, 0.07), (0.7, 0.12), 4096
# More registers let the scheduler hide more latency, but an iCE40 holds only the smaller file.
_MANY_REGISTERS, _FEW_REGISTERS, _ICE40_HARMONICS = 96, 64, 4


class Pole(NamedTuple):
    """The share of its output that a high-pass section adds to its level: multiplier/2^shift."""

    multiplier: int
    shift: int

    @property
    def value(self) -> float:
        return math.ldexp(self.multiplier, -self.shift)


@dataclass(frozen=True)
class ArrayDesign:
    """With `parallel`, the core takes a sample every clock; or else every 2·harmonics clocks.

    That changes its size and speed, and none of its results.
    """

    fs: float
    channels: int = 1
    harmonics: int = 3  # (C1)
    mains: float | None = None
    bits: int = SAMPLE_BITS
    parallel: bool = False

    def __post_init__(self) -> None:
        checks.store_positive(self, fs="hertz")
        checks.count("channels", self.channels, MAX_CHANNELS)
        checks.count("harmonics", self.harmonics, MAX_HARMONICS)
        checks.count("bits", self.bits, SAMPLE_BITS, least=_MIN_SAMPLE_BITS)
        if self.mains is not None:
            checks.store_positive(self, mains="hertz")
            if not _MIN_MAINS <= self.mains <= _MAX_MAINS:
                raise ValueError(
                    f"mains must be from {_MIN_MAINS} to {_MAX_MAINS} Hz for this core, "
                    f"got {self.mains:g}"
                )
        checks.flag("parallel", self.parallel)
        min_fs = 2 * (1 + GIVEN_ERROR) * max(self.nominal)
        max_fs = _MAX_PERIOD * self.search_band[0]
        if not min_fs <= self.fs <= max_fs:
            raise ValueError(
                f"fs must be from {min_fs:.4g} to {max_fs:.0f} Hz for this core, got {self.fs:g}"
            )
        max_channels = (2**INTEGER_BITS - 1) // self.longest_block  # a credit must hold a block
        if self.channels > max_channels:
            raise ValueError(
                f"channels must be at most {max_channels} at {self.fs:g} Hz, got {self.channels}"
            )

    @property
    def nominal(self) -> tuple[float, ...]:
        """The frequencies that the mains should have, in hertz."""
        return (self.mains,) if self.mains else NOMINAL

    @property
    def block_rate(self) -> float:
        """The blocks in a second, near enough for any coefficient: the mean nominal frequency."""
        return sum(self.nominal) / len(self.nominal)

    @property
    def search_band(self) -> tuple[float, float]:
        """Where the mains is sought, in hertz."""
        low, high = SEARCH_BAND
        if self.mains:
            low, high = (1 - GIVEN_ERROR) * self.mains, (1 + GIVEN_ERROR) * self.mains
        return low, min(high, _HIGHEST_SOUGHT * self.fs)

    @property
    def tracking_band(self) -> tuple[float, float]:
        """How far it is followed, in hertz."""
        low, high = self.search_band
        return (1 - _TRACKING_MARGIN) * low, (1 + _TRACKING_MARGIN) * high

    @property
    def shortest_block(self) -> int:
        """The fewest frames in a block."""
        return max(math.floor(self.fs / self.tracking_band[1]), SHORTEST_BLOCK)

    @property
    def longest_block(self) -> int:
        """The most frames in a block."""
        return math.ceil(self.fs / self.tracking_band[0]) + 1

    @property
    def smoother_steps(self) -> tuple[float, ...]:
        return _TWO_STEPS if self.channels * self.harmonics > _MANY_LINES else _THREE_STEPS

    @property
    def pole(self) -> Pole:
        """The nearest to float `track`'s, by ratio, whose multiplier has POLE_BITS (C5)."""
        wanted = 1 - math.exp(-HIGH_PASS_CORNER * math.tau * self.block_rate / self.fs)
        multipliers = range(2 ** (POLE_BITS - 1), 2**POLE_BITS)
        poles = [Pole(*pair) for pair in product(multipliers, range(POLE_BITS, SAMPLE.bits))]
        return min(poles, key=lambda pole: abs(math.log(pole.value / wanted)))

    @property
    def section_formats(self) -> tuple[FixedFormat, FixedFormat]:
        """Those of the high-pass's two states. Each is its section's level, over the pole."""
        bits = SAMPLE.bits + self.pole.shift - (POLE_BITS - 1)
        return FixedFormat(bits), FixedFormat(bits + 1)

    @property
    def full_depth(self) -> int:
        """The NOTCH_DEPTH at which the wide notch removes all of a line.

        The band-pass is 2 - pole times the second section's level. A BAND is that level without
        the pole's multiplier, so the depth makes up for both.
        """
        gain = (2 - self.pole.value) * math.ldexp(self.pole.multiplier, -POLE_BITS)
        return round(gain / NOTCH_DEPTH.lsb)

    @property
    def band_gain(self) -> float:
        """A line's amplitude in counts, for each unit that it gives a BAND."""
        return self.full_depth * NOTCH_DEPTH.lsb

    @property
    def difference_format(self) -> FixedFormat:
        """That of a sample less all the terms of its hum, before it is rounded."""
        headroom = (self.terms + 1).bit_length()
        return FixedFormat(SAMPLE.bits + HUM.fraction + headroom, HUM.fraction)

    @property
    def sum_format(self) -> FixedFormat:
        """That of a block's correlation. Its width is even, as the sequencer reads it in halves."""
        bits = FILTERED.bits + self.longest_block.bit_length()
        return FixedFormat(bits + bits % 2)

    @property
    def terms(self) -> int:
        """The products that make up a sample's hum: a cosine's and a sine's for each harmonic."""
        return 2 * self.harmonics

    @property
    def clocks_per_sample(self) -> int:
        """The sample path's pace, while the stream runs."""
        return 1 if self.parallel else self.terms

    @property
    def synthesis_clocks(self) -> int:
        """Clocks to a sample's first product: one each for the address, RAM, weight and product.

        A parallel design takes one more, to add up its products.
        """
        return 5 if self.parallel else 4

    @property
    def latency(self) -> int:
        """Clock edges from taking a sample to offering its result."""
        return self.synthesis_clocks + self.clocks_per_sample + NOTCH_CLOCKS

    @property
    def lanes(self) -> int:
        """The sequencer's arithmetic units. An element of its vectors is a harmonic."""
        return self.harmonics if self.parallel else 1

    @property
    def beats(self) -> int:
        """The clocks that the sequencer takes over an instruction."""
        return self.harmonics // self.lanes

    @property
    def registers(self) -> int:
        """The sequencer's registers."""
        fits_ice40 = not self.parallel and self.harmonics <= _ICE40_HARMONICS
        return _FEW_REGISTERS if fits_ice40 else _MANY_REGISTERS
