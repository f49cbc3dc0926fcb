"""Functions that the sequencer has no instruction for."""

from unhum.compiler.sequencer.numbers import INTEGER_OFFSET
from unhum.compiler.values import ComplexValue, Value


def rounded(x: Value) -> Value:
    """Return the nearest integer, for an x from 0 to 2^22.

    A negative x is first truncated to the guard bits, so -0.7 gives 0.
    """
    offset: float = INTEGER_OFFSET
    return x + offset - offset


def phasor(angle: Value, halvings: int) -> ComplexValue:
    """Return exp(i·angle), by Taylor's series for a fraction of the angle, which is then doubled.

    The series have two terms each, so the fraction should be well under a radian. They carry the
    versine, 1 - cos, which keeps its precision when the angle is small.
    """
    fraction = angle * 2.0**-halvings
    square = fraction * fraction
    versine = square * (0.5 - square * (1 / 24))
    sine = fraction - fraction * (square * (1 / 6))
    for _ in range(halvings):
        twice = sine + sine
        versine, sine = twice * sine, twice - twice * versine
    return ComplexValue(1 - versine, sine)
