"""The fixed-point formats of the sample path and the NCO, which the model and the RTL share."""

from typing import Any, NamedTuple

from unhum.compiler.sequencer.numbers import INTEGER_BITS
from unhum.compute.jit import inline


class FixedFormat(NamedTuple):
    """A word of `bits` bits, whose value is its integer divided by 2^fraction."""

    bits: int
    fraction: int = 0
    signed: bool = True

    @property
    def lsb(self) -> float:
        """The value of the lowest bit."""
        return 2.0**-self.fraction

    @property
    def limit(self) -> float:
        """The power of two that every value is below."""
        return self.lsb * 2.0 ** (self.bits - 1 if self.signed else self.bits)


# In counts of a 24-bit sample, to which a narrower one is shifted up.
SAMPLE = FixedFormat(24)
FILTERED = FixedFormat(SAMPLE.bits + 2)  # each high-pass section can double a step
# A weight is the sum of two words, each of which the sequencer can write and an iCE40's RAM hold.
COARSE, FINE = FixedFormat(15, -9), FixedFormat(16, 6)
WEIGHT = FixedFormat(27, 2)  # that sum, as it multiplies
REFERENCE = FixedFormat(16, 15)  # a cosine or sine
HUM = FixedFormat(WEIGHT.bits + REFERENCE.bits, WEIGHT.fraction + REFERENCE.fraction)

# The band-pass has a scale of its own: `ArrayDesign.band_gain` turns it into counts.
BAND = FixedFormat(SAMPLE.bits + 2)
NOTCH_LEVEL = FixedFormat(INTEGER_BITS, -2, signed=False)  # on that scale
NOTCH_DEPTH = FixedFormat(5, 4, signed=False)  # the band-pass's gain, as it is subtracted
HASH = FixedFormat(8, signed=False)  # of a sample (C7)

# In cycles, so that they wrap with the word.
PHASE = FixedFormat(32, 32, signed=False)  # and its step at each frame
STEP_HALF = FixedFormat(PHASE.bits // 2, signed=False)  # the step is written in two halves
PHASE_JUMP = FixedFormat(INTEGER_BITS, INTEGER_BITS, signed=False)
ANGLE = FixedFormat(20, 20)  # of a harmonic
CORDIC_ANGLE = FixedFormat(ANGLE.bits - 1, ANGLE.fraction)  # a quarter cycle either way
CORDIC_VECTOR = FixedFormat(REFERENCE.bits + 3, REFERENCE.fraction + 3)  # with three guard bits

RATE = FixedFormat(14, 14, signed=False)  # a limit on the smoothers' step sizes (C12)


@inline
def wrap(integer: Any, to: FixedFormat) -> Any:
    """Drop the bits above the format's."""
    sign = 1 << (to.bits - 1) if to.signed else 0
    return ((integer + sign) & ((1 << to.bits) - 1)) - sign


@inline
def saturate(integer: Any, to: FixedFormat) -> Any:
    """Limit an integer to a signed format's range."""
    top = 1 << (to.bits - 1)
    return min(max(integer, -top), top - 1)


@inline
def rescale(integer: Any, source: FixedFormat, to: FixedFormat) -> Any:
    """Move the binary point, rounding down."""
    places = to.fraction - source.fraction
    return integer << places if places >= 0 else integer >> -places
