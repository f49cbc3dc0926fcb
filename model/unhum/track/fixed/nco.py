"""The NCO's references, each harmonic's cosine and sine, by CORDIC in rotation mode."""

import math

import numpy as np
from numpy.typing import NDArray

from unhum.compute.jit import kernel
from unhum.track.fixed.formats import (
    ANGLE,
    CORDIC_ANGLE,
    CORDIC_VECTOR,
    PHASE,
    REFERENCE,
    rescale,
    wrap,
)

ROTATIONS = REFERENCE.bits + 1  # each gains about a bit
CLOCKS_PER_HARMONIC = 1 + ROTATIONS + 2  # to load, to rotate, and to give two parts
ARCTANGENTS = tuple(round(math.atan(2.0**-i) / math.tau / ANGLE.lsb) for i in range(ROTATIONS))
AMPLITUDE = 1 - 8 * REFERENCE.lsb  # leaves room for the rounding of the rotations
_GAIN = math.prod(math.hypot(1, 2.0**-i) for i in range(ROTATIONS))
START = round(AMPLITUDE / CORDIC_VECTOR.lsb / _GAIN)


@kernel
def fill_references(phase: int, references: NDArray[np.int64]) -> None:
    """Put the real and imaginary parts of exp(-i·k·phase) in references[term], for k from 1."""
    for k in range(len(references) // 2):
        angle = wrap((k + 1) * rescale(phase, PHASE, ANGLE), ANGLE)
        left = wrap(angle, CORDIC_ANGLE)
        x, y = START if left == angle else -START, 0  # the half cycle that it may lack
        for i in range(ROTATIONS):
            if left < 0:
                x, y, left = x - (y >> i), y + (x >> i), left + ARCTANGENTS[i]
            else:
                x, y, left = x + (y >> i), y - (x >> i), left - ARCTANGENTS[i]
        references[2 * k] = rescale(x, CORDIC_VECTOR, REFERENCE)
        references[2 * k + 1] = rescale(y, CORDIC_VECTOR, REFERENCE)
