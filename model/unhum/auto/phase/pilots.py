"""The lines from which the shared phase is measured."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import compiled

SECOND = 50  # frames, about
MIN_AVERAGE = SECOND / 8  # frames: a line's amplitude and the phase are followed no faster
_SERIES_RADIANS = 0.1  # within which four terms of Taylor's series give a sine to 1e-12


class Pilots(NamedTuple):
    z: Complex  # [line, frame], scaled to a noise floor of 1
    valid: Array  # [line, frame], from 0 to 1
    orders: Array  # [line], rising
    snr: Array  # [line]: its power over that floor

    def only(self, lines: NDArray[np.bool_]) -> "Pilots":
        return Pilots(self.z[lines], self.valid[lines], self.orders[lines], self.snr[lines])

    def derotated(self, phase: Array) -> Complex:
        """z·exp(-i·order·phase), as [line, frame]."""
        return np.asarray(_derotated(self.z, self.orders, phase))


@compiled(fastmath=True)
def _derotated(z: Complex, orders: Array, phase: Array) -> Complex:
    """For speed, each line takes a power of one phasor, which is a series about a recent angle."""
    out, anchor, at_anchor = np.empty_like(z), 0.0, 1 + 0j
    for n in range(len(phase)):
        if abs(phase[n] - anchor) > _SERIES_RADIANS:
            anchor, at_anchor = phase[n], complex(math.cos(phase[n]), -math.sin(phase[n]))
        d = phase[n] - anchor
        cosine = 1 - d * d / 2 * (1 - d * d / 12 * (1 - d * d / 30))
        sine = d * (1 - d * d / 6 * (1 - d * d / 20 * (1 - d * d / 42)))
        fundamental, harmonic, order = at_anchor * complex(cosine, -sine), 1 + 0j, 0
        for k in range(len(z)):
            while order < orders[k]:
                harmonic, order = harmonic * fundamental, order + 1
            out[k, n] = z[k, n] * harmonic
    return out
