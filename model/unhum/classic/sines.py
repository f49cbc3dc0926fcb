"""Sums of steady sines: their least-squares fit, and their samples."""

import math
from collections.abc import Callable

import numpy as np

from unhum.compute.arrays import Array, Complex

_BLOCK = 4096  # longer spans repeat one table of this length, rotated to each block's phase


class Sines:
    """Signals Re Σ amplitude·exp(i·omega·n) of `length` samples; omegas are radians a sample."""

    def __init__(self, omegas: Array, length: int) -> None:
        self._omegas, self._length = omegas, length
        self._block = min(length, _BLOCK)
        carriers = np.exp(-1j * np.outer(np.arange(self._block), omegas))
        self._table = carriers.view(np.float64)
        self._block_phasors = np.exp(-1j * np.outer(np.arange(0, length + 1, self._block), omegas))

    def fitter(self, count: int) -> Callable[[Array], Complex]:
        """From x[segment, time] to amplitude[segment, line], by its first `count` samples.

        A constant is fitted too, and dropped.
        """
        signed = np.concatenate([self._omegas, -self._omegas, [0]])
        offsets = (signed[None] - signed[:, None] + np.pi) % (2 * np.pi) - np.pi
        cycles = offsets / (2 * np.pi)
        # The normal equations' matrix has a closed form: Dirichlet's kernel.
        gram = (
            np.exp(0.5j * offsets * (count - 1)) * count * np.sinc(count * cycles) / np.sinc(cycles)
        )
        # At Nyquist a line and its mirror image are one, and the matrix is singular.
        solve = 2 * np.linalg.pinv(gram, 1e-6, hermitian=True)[: len(self._omegas)].T
        blocks, rest = divmod(count, self._block)

        def fit(x: Array) -> Complex:
            whole = x[:, : count - rest].reshape(len(x) * blocks, self._block) @ self._table
            parts = whole.view(np.complex128).reshape(len(x), blocks, len(self._omegas))
            last = (x[:, count - rest : count] @ self._table[:rest]).view(np.complex128)
            phasors = self._block_phasors
            sums = (parts * phasors[:blocks]).sum(1) + last * phasors[blocks]
            return np.asarray(np.hstack([sums, sums.conj(), x[:, :count].sum(1)[:, None]]) @ solve)

        return fit

    def samples(self, amplitude: Complex) -> Array:
        """From amplitude[segment, line] to x[segment, time]."""
        phasors = self._block_phasors[: math.ceil(self._length / self._block)].conj()
        parts = np.multiply(amplitude[:, None], phasors, order="C").reshape(-1, len(self._omegas))
        x = parts.view(np.float64) @ self._table.T
        return x.reshape(len(amplitude), -1)[:, : self._length]


def by_segments(x: Array, length: int, hum: Callable[[Array], Array]) -> Array:
    """Apply `hum` to [segment, time]. What is left over takes its hum from the last `length`."""
    count, rest = divmod(len(x), length)
    joined = hum(x[: len(x) - rest].reshape(count, length)).ravel()
    return np.concatenate([joined, hum(x[None, -length:])[0, -rest:]]) if rest else joined


def segment_length(name: str, seconds: float, fs: float, mains: float, length: int) -> int:
    """The setting `name` in samples, checked, and no longer than the record's `length`."""
    if seconds * mains < 2:
        raise ValueError(
            f"{name} must last two cycles of the mains ({2 / mains:.3g} s), got {seconds:g}"
        )
    return round(min(seconds * fs, length))
