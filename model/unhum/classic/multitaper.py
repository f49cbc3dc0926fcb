"""Thomson's harmonic regression and F-test, at the bins of a padded FFT that lie near each line."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import allocating_kernel, kernel

_BATCH = 1 << 18  # numbers demodulated at once, to stay in cache


class Multitaper:
    """For windows of `length` samples, an FFT of `size`, and `reach` bins around each centre."""

    def __init__(
        self, length: int, half_bandwidth: float, size: int, centres: NDArray[np.intp], reach: int
    ) -> None:
        self._gains, self._basis, self._expand = _factors(length, half_bandwidth, size, reach)
        self.tapers = len(self._gains)
        self.bins = centres[:, None] + np.arange(-reach, reach + 1)
        angles = 2 * np.pi / size * (np.outer(centres, np.arange(length)) % size)
        self._carriers = np.stack([np.cos(angles), -np.sin(angles)], axis=1)

    def spectra(self, x: Array, starts: NDArray[np.intp], lines: NDArray[np.intp]) -> Complex:
        """The tapered transforms of the windows at `starts`, as [window, line, taper, bin]."""
        length, rank = self._basis.shape
        step = max(1, _BATCH // (2 * length * len(lines)))
        work = np.empty((min(step, len(starts)), len(lines), 2, length))
        parts = np.empty((len(starts), len(lines), 2, rank))
        for first in range(0, len(starts), step):
            some = starts[first : first + step]
            _mix_down(x, some, self._carriers, lines, work)
            out = parts[first : first + step].reshape(-1, rank)
            np.matmul(work[: len(some)].reshape(-1, length), self._basis, out=out)
        spectra = (parts[:, :, 0] + 1j * parts[:, :, 1]).reshape(-1, rank) @ self._expand
        return spectra.reshape(len(starts), len(lines), self.tapers, self.bins.shape[1])

    def regress(self, spectra: Complex) -> tuple[Complex, Array]:
        """A line's complex amplitude (half its peak) and F(2, 2K - 2), as [window, line, bin]."""
        amplitude = np.empty(spectra[:, :, 0].shape, np.complex128)
        statistic = np.empty(amplitude.shape)
        _regress(spectra, self._gains, amplitude, statistic)
        return amplitude, statistic

    def threshold(self, p_value: float) -> float:
        """The value that noise exceeds with that probability. F(2, 2m) has a closed form."""
        m = self.tapers - 1
        return float(m * (p_value ** (-1 / m) - 1))


@lru_cache(maxsize=4)
def _factors(
    length: int, half_bandwidth: float, size: int, reach: int
) -> tuple[Array, Array, Complex]:
    """Each taper's sum, and two factors of the matrix of every taper times every offset's carrier.

    Those products are all slow, so a few dozen real functions span them to 1e-9. Projecting on
    these costs a tenth of the padded FFTs.
    """
    from scipy import signal  # a second to import, which the other methods need not pay

    count = math.floor(2 * half_bandwidth - 1 + 1e-9)
    tapers = signal.windows.dpss(length, half_bandwidth, count)
    # Chebyshev polynomials span a band once their degree passes π times its half-bandwidth.
    degree = min(round(1.2 * np.pi * (half_bandwidth + reach * length / size)) + 24, length - 1)
    smooth = np.linalg.qr(np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, length), degree))[0]
    offsets = np.exp(-2j * np.pi / size * np.outer(np.arange(length), np.arange(-reach, reach + 1)))
    parts = np.hstack([(smooth.T * taper) @ offsets.view(np.float64) for taper in tapers])
    left, values, _ = np.linalg.svd(parts, full_matrices=False)
    left = left[:, values > 1e-9 * values[0]]
    gains = np.where(np.arange(count) % 2, 0, tapers.sum(1))  # the odd tapers are antisymmetric
    return gains, smooth @ left, (left.T @ parts).view(np.complex128)


@kernel
def _mix_down(
    x: Array, starts: NDArray[np.intp], carriers: Array, lines: NDArray[np.intp], out: Array
) -> None:
    for j, start in enumerate(starts):
        window = x[start : start + out.shape[3]]
        for k, line in enumerate(lines):
            for part in range(2):
                row, carrier = out[j, k, part], carriers[line, part]
                for n in range(len(window)):
                    row[n] = window[n] * carrier[n]


@allocating_kernel
def _regress(spectra: Complex, gains: Array, amplitude: Complex, statistic: Array) -> None:
    norm = (gains**2).sum()
    for j, k, b in np.ndindex(amplitude.shape):
        fitted, rest = 0j, 0.0
        for taper, gain in enumerate(gains):
            fitted += spectra[j, k, taper, b] * (gain / norm)
        for taper, gain in enumerate(gains):
            left = spectra[j, k, taper, b] - gain * fitted
            rest += left.real**2 + left.imag**2
        explained = (len(gains) - 1) * (fitted.real**2 + fitted.imag**2) * norm
        amplitude[j, k, b], statistic[j, k, b] = fitted, explained / max(rest, 1e-300)
