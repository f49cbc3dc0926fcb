"""The shape of an `array` core, and the width of every integer in its sample path."""

import math
from dataclasses import dataclass

from unhum.compute import checks

SAMPLE_BITS = 24  # inside; a narrower sample is shifted up to this
ERROR_BITS = SAMPLE_BITS + 2  # after two high-pass sections
REFERENCE_BITS = 16
REFERENCE_SHIFT = REFERENCE_BITS - 1
# A weight is the sum of a coarse and a fine word, in units of 2^9 and 2^-6 samples.
COARSE_BITS, COARSE_SHIFT = 15, 9
FINE_BITS, FINE_FRACTION = 16, 6
WEIGHT_FRACTION = 2  # of that sum, as it multiplies
HASH_BITS = 8  # of the last sample, by which a flat channel is told
PHASE_BITS, JUMP_BITS = 32, 22  # of a turn
ANGLE_BITS, CORDIC_STEPS, CORDIC_GUARD = 20, 17, 3
CORDIC_CLOCKS = CORDIC_STEPS + 3  # for each harmonic: load, turn, and give two parts
ANGLES = tuple(round(math.atan(2.0**-i) / math.tau * 2**ANGLE_BITS) for i in range(CORDIC_STEPS))
_CORDIC_GAIN = math.prod(math.hypot(1, 2.0**-i) for i in range(CORDIC_STEPS))
REFERENCE_PEAK = 32_760  # leaves room for the rounding of the steps
CORDIC_START = round(REFERENCE_PEAK * 2**CORDIC_GUARD / _CORDIC_GAIN)

MAX_CHANNELS, MAX_HARMONICS = 4096, 24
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
    def cycles(self) -> int:
        """Of the mains in a block, which should hold more samples than the lines have parts.

        With more than two, the envelopes at 50 Hz would be blind to 60 Hz.
        """
        period = self.fs / max(self.nominal)
        return 1 if period >= min(2 * self.harmonics + 4, 12) else 2

    @property
    def shortest_block(self) -> int:
        """In frames."""
        return math.floor(self.cycles * self.fs / self.limits[1])

    @property
    def longest_block(self) -> int:
        return math.ceil(self.cycles * self.fs / self.limits[0]) + 1

    @property
    def pole_shift(self) -> int:
        """Each high-pass section takes 2^-this of the error into its level."""
        corner = math.tau * self.centre * max(1, self.harmonics / 3) / self.fs
        return max(round(-math.log2(1.15 * (1 - math.exp(-corner)))), 1)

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
        return self.clocks_per_sample + 4 + self.parallel

    @property
    def lanes(self) -> int:
        """Of the engine. Each takes `turns` harmonics, one after the other."""
        return self.harmonics if self.parallel else 1

    @property
    def turns(self) -> int:
        return self.harmonics // self.lanes
