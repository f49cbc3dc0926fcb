"""Powers, medians, and likelihood ratios for Gaussian noise.

Evidence is a log-likelihood ratio, in nats. Noise reaches e nats about once in exp(e) tries.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.compute.arrays import Array, Complex


def power(z: Complex) -> Array:
    """|z|², without the square root that `np.abs` takes."""
    return np.asarray(z.real**2 + z.imag**2)


def median(values: NDArray[Any]) -> Array:
    """The median along the last axis. On short rows, a sort is faster than `np.median`."""
    ranked, count = np.sort(values), values.shape[-1]
    return np.asarray((ranked[..., (count - 1) // 2] + ranked[..., count // 2]) / 2)


def upper_median(values: NDArray[Any]) -> Array:
    """As `median`, but of an even count it takes the greater of the middle two."""
    return np.sort(values)[..., values.shape[-1] // 2]


def power_evidence(ratio: Any, count: Any) -> Array:
    """The evidence that a variance is not the expected one, be it greater or less.

    The mean power of `count` independent complex samples was `ratio` times the expected one.
    """
    ratio = np.maximum(ratio, 1e-30)
    return np.asarray(count * (ratio - 1 - np.log(ratio)))


def wiener_shrinkage(mean: Complex, variance: Array) -> Complex:
    """Wiener's estimate of a value from one measurement, which is all that tells its power."""
    return np.asarray(mean * (1 - variance / np.maximum(np.abs(mean) ** 2, variance)))
