"""Moving averages and block sums, along the last axis."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import compiled

# A triangular mean lowers white noise as a plain mean of this many times its `width` would.
TRIANGLE_LENGTH = 1.5


def triangular(values: NDArray[Any], width: float, reflect: bool = True) -> Any:
    """Two centred moving averages in a row, each over an odd count of about `width` values.

    Beyond the ends lie the values' mirror images, or zeros if `reflect` is false.
    """
    rows = np.ascontiguousarray(values).reshape(-1, values.shape[-1])
    return _two_boxcars(rows, int(width / 2), reflect).reshape(values.shape)


def weighted(z: Complex, width: float, weights: Array) -> Complex:
    """A `triangular` mean with weights (normalised convolution). It is 0 far from any weight."""
    total = triangular(z * weights, width, reflect=False)
    total *= 1 / (np.maximum(triangular(weights, width, reflect=False), 0) + 1e-6)
    return np.asarray(total)


def block_sums(values: NDArray[Any], block: int) -> NDArray[Any]:
    """The sum of each `block` values. What is left after the last whole block is dropped."""
    whole = values[..., : values.shape[-1] // block * block]
    return np.asarray(whole.reshape(*values.shape[:-1], -1, block) @ np.ones(block))


@compiled()
def _two_boxcars(rows: NDArray[Any], half_width: int, reflect: bool) -> NDArray[Any]:
    length, out = rows.shape[1], rows.copy()
    half_width = min(half_width, length)
    width = 2 * half_width + 1
    padded, scale = np.zeros(length + width, rows.dtype), 1 / width
    inner, entering = padded[half_width:], padded[width:]
    for i in range(2 * len(out)):
        row = out[i // 2]  # each row twice
        for n in range(length):
            inner[n] = row[n] * scale
        for n in range(half_width if reflect else 0):
            padded[half_width - 1 - n], inner[length + n] = inner[n], inner[length - 1 - n]
        total = padded[:width].sum()
        for n in range(length):
            row[n] = total
            total += entering[n] - padded[n]
    return out
