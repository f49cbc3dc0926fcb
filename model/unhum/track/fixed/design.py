"""The shape of an `array` core, and the width of every integer in its sample path."""

import math
from dataclasses import dataclass
from itertools import product

from unhum.compute import checks
from unhum.track.block.constants import HIGH_PASS_CORNER, SHORTEST_BLOCK

SAMPLE_BITS = 24  # inside; a narrower sample is shifted up to this
ERROR_BITS = SAMPLE_BITS + 2  # after two high-pass sections
REFERENCE_BITS = 16
REFERENCE_SHIFT = REFERENCE_BITS - 1
# A weight is the sum of a coarse and a fine word, in units of 2^9 and 2^-6 samples.
COARSE_BITS, COARSE_SHIFT = 15, 9
FINE_BITS, FINE_FRACTION = 16, 6
WEIGHT_FRACTION = 2  # of that sum, as it multiplies
BAND_SHIFT = (
    3  # the band-pass is the second section's state, cut to this many bits below the pole's
)
LEVEL_BITS, LEVEL_SHIFT = 22, 2  # of the wide notch's level, in units of 2^2 of the band-pass
DEPTH_BITS, DEPTH_SHIFT = 5, 4
NOTCH_CLOCKS = 3  # that the high-pass and the wide notch add to the latency
HASH_BITS = 8  # of the last sample, by which a flat channel is told
PHASE_BITS, JUMP_BITS = 32, 22  # of a turn
ANGLE_BITS, CORDIC_STEPS, CORDIC_GUARD = 20, 17, 3
CORDIC_CLOCKS = CORDIC_STEPS + 3  # for each harmonic: load, turn, and give two parts
ANGLES = tuple(round(math.atan(2.0**-i) / math.tau * 2**ANGLE_BITS) for i in range(CORDIC_STEPS))
_CORDIC_GAIN = math.prod(math.hypot(1, 2.0**-i) for i in range(CORDIC_STEPS))
REFERENCE_PEAK = 32_760  # leaves room for the rounding of the steps
CORDIC_START = round(REFERENCE_PEAK * 2**CORDIC_GUARD / _CORDIC_GAIN)

MAX_CHANNELS, MAX_HARMONICS = 4096, 24
# The engine's program has room for three moving estimators, and its table has, up to so many lines.
_GAINS, _FEW_GAINS, _MANY_LINES = (0.72, 0.25, 0.07), (0.7, 0.12), 4096
MAX_PERIOD = 4000  # samples in a cycle of the mains


@dataclass(frozen=True)
class ArrayDesign:
    """With `parallel`, the core takes a sample every clock; or else every 2·harmonics clocks.

    That changes its size and speed, and none of its results.
    """

    fs: float
    channels: int = 1
    harmonics: int = 3
    mains: float | None = None
    bits: int = SAMPLE_BITS
    parallel: bool = False

    def __post_init__(self) -> None:
        checks.store_positive(self, fs="hertz")
        checks.count("channels", self.channels, MAX_CHANNELS)
        checks.count("harmonics", self.harmonics, MAX_HARMONICS)
        checks.count("bits", self.bits, SAMPLE_BITS, least=16)
        if self.mains is not None:
            checks.store_positive(self, mains="hertz")
            if not 10 <= self.mains <= 480:
                raise ValueError(
                    f"mains must be from 10 to 480 Hz for this core, got {self.mains:g}"
                )
        checks.flag("parallel", self.parallel)
        least, most = 2.08 * max(self.nominal), MAX_PERIOD * self.band[0]
        if not least <= self.fs <= most:
            raise ValueError(
                f"fs must be from {least:.4g} to {most:.0f} Hz for this core, got {self.fs:g}"
            )
        if self.longest_block * self.channels >= 2**JUMP_BITS:
            raise ValueError(
                f"channels must be at most {(2**JUMP_BITS - 1) // self.longest_block} at "
                f"{self.fs:g} Hz, got {self.channels}"
            )

    @property
    def nominal(self) -> tuple[float, ...]:
        return (self.mains,) if self.mains else (50.0, 60.0)

    @property
    def band(self) -> tuple[float, float]:
        """Where the mains is sought."""
        low, high = (0.96 * self.mains, 1.04 * self.mains) if self.mains else (45.0, 65.0)
        return low, min(high, 0.49 * self.fs)

    @property
    def limits(self) -> tuple[float, float]:
        """How far it is followed."""
        return 0.98 * self.band[0], 1.02 * self.band[1]

    @property
    def centre(self) -> float:
        return sum(self.nominal) / len(self.nominal)

    @property
    def shortest_block(self) -> int:
        """In frames."""
        return max(math.floor(self.fs / self.limits[1]), SHORTEST_BLOCK)

    @property
    def longest_block(self) -> int:
        return math.ceil(self.fs / self.limits[0]) + 1

    @property
    def gains(self) -> tuple[float, ...]:
        return _FEW_GAINS if self.channels * self.harmonics > _MANY_LINES else _GAINS

    @property
    def pole(self) -> tuple[int, int]:
        """Each high-pass section takes a·2^-b of the error into its level, with a from 4 to 7."""
        share = 1 - math.exp(-HIGH_PASS_CORNER * math.tau * self.centre / self.fs)
        choices = product(range(4, 8), range(BAND_SHIFT, SAMPLE_BITS))
        return min(choices, key=lambda pole: abs(math.log(math.ldexp(pole[0], -pole[1]) / share)))

    @property
    def section_bits(self) -> int:
        """Of the first section's state, its level over the pole. The second has one more."""
        return SAMPLE_BITS + self.pole[1] - 2

    @property
    def full_depth(self) -> int:
        """Of the wide notch: the band-pass times this, over 2^DEPTH_SHIFT, is the whole line."""
        times, shift = self.pole
        return round((2 - math.ldexp(times, -shift)) * (times << DEPTH_SHIFT - BAND_SHIFT))

    @property
    def sum_bits(self) -> int:
        """An even number, since the engine reads a sum in halves."""
        return (ERROR_BITS + self.longest_block.bit_length() + 1) // 2 * 2

    @property
    def clocks_per_sample(self) -> int:
        """Between the engine's visits."""
        return 1 if self.parallel else 2 * self.harmonics

    @property
    def latency(self) -> int:
        """Clock edges from taking a sample to offering its result."""
        return self.clocks_per_sample + 4 + self.parallel + NOTCH_CLOCKS

    @property
    def lanes(self) -> int:
        """Of the engine. Each takes `turns` harmonics, one after the other."""
        return self.harmonics if self.parallel else 1

    @property
    def registers(self) -> int:
        """For each harmonic. The fewer fit an iCE40, and leave a lane with one turn often idle."""
        return 96 if self.parallel or self.harmonics > 4 else 64

    @property
    def turns(self) -> int:
        return self.harmonics // self.lanes
