"""Step 7: the principal components of the residual, a few real time courses that many rows share.

A few paths lead from the mains to the electrodes, and each moves all its channels and harmonics
alike. Envelopes come as their DCT, as [line, channel, coefficient]. A row is the real or the
imaginary part of one line in one channel.
"""

import math

import numpy as np
from numpy.typing import NDArray

from unhum.auto.motion.variance import TINY
from unhum.compute.arrays import Array, Complex
from unhum.dsp import averages
from unhum.dsp.statistics import power

_PATH_CYCLES = 0.12  # 6 Hz: a path must show within this. Further out, only its skirts are followed
_CORNER_CYCLES = 0.004  # 0.2 Hz: beyond this, each octave has the same weight in the covariance
_BACKGROUND_CYCLES = 0.15  # 7.5 Hz: from here towards the next line, the background is measured
_LOADING = 1e-3  # on the diagonal of the channels' correlations: a common reference is singular
_MIN_COEFFICIENTS = 8  # that a covariance or a level is measured from
_FEW_ROWS = 4  # so few are all kept: noise has no room there to fake a spatial pattern
_LIMIT_SNR = 30.0  # times the background: with more, a frequency has no more say in the axes
_LIMIT_WIDTH = 8  # coefficients, over which that is judged


class Components:
    """Unmixes dct[line, channel, coefficient]. half_spacing[line] is that of `Harmonics`.

    Attributes:
        time_courses: [component, coefficient], in which the background has about unit variance.
        quadratures: The same with every line rotated by 90°. They hold as much signal, and
            little of the component's hum.
        prediction_errors: What the other harmonics cannot predict of a component's strongest
            line. They hold that line's signal, and none of the hum that the harmonics share.
        half_spacing: [component]: that of its strongest line.
        noise_edge: The factor by which a component of mere noise may stand over the background.
    """

    def __init__(self, dct: Complex, half_spacing: Array) -> None:
        lines, channels, length = dct.shape
        stops = np.clip(2 * half_spacing * length, _MIN_COEFFICIENTS, length).astype(int)
        self._colouring = np.empty((lines, channels, channels), np.complex128)
        for stop in np.unique(stops):
            self._colouring[stops == stop] = _colouring(dct[stops == stop], stop)
        white = (np.linalg.inv(self._colouring) @ dct).reshape(-1, length)
        rows = np.concatenate([white.real, white.imag])
        near = rows[:, : max(int(2 * _PATH_CYCLES * length), _MIN_COEFFICIENTS)]
        basis, excess, self.noise_edge = _signal_subspace(rows, near.shape[1])
        axes = _principal_axes(basis, near)
        self._spatial_patterns = axes[: len(white)] + 1j * axes[len(white) :]
        unmixed = self._spatial_patterns.conj().T @ white
        self.time_courses, self.quadratures = unmixed.real, unmixed.imag

        line_shares = power(self._spatial_patterns).reshape(lines, channels, -1).sum(1)
        strongest = line_shares.argmax(0)
        line_of_row = np.tile(np.repeat(np.arange(lines), channels), 2)
        filters = axes.copy()
        for line in np.unique(strongest):
            led, own_rows = strongest == line, line_of_row == line
            filters[:, led] = _prediction_error_filters(axes[:, led], basis, excess, own_rows)
        self.prediction_errors: Array = (filters / np.sqrt(line_shares.max(0))).T @ rows
        self.half_spacing: Array = np.minimum(half_spacing[strongest], 0.5)

    def mix(self, time_courses: Array) -> Complex:
        """From [component, coefficient] back to [line, channel, coefficient]."""
        mixing = self._colouring @ self._spatial_patterns.reshape(*self._colouring.shape[:2], -1)
        return np.asarray(mixing @ time_courses)


def _colouring(dct: Complex, stop: int) -> Complex:
    """The square root of each line's background covariance, as [line, channel, channel].

    Its inverse is the whitening of equation (5). Coefficients from `stop` on are another line's.
    """
    far = dct[..., min(int(2 * _BACKGROUND_CYCLES * dct.shape[-1]), stop // 3) : stop]
    variances = power(far).mean(-1) + 1e-24 * power(dct[..., :_MIN_COEFFICIENTS]).mean(-1) + 1e-290
    scale = np.sqrt(variances)[..., None]
    far = far / scale
    values, vectors = np.linalg.eigh(far @ far.conj().swapaxes(1, 2) / far.shape[-1])
    roots = np.sqrt((values[:, None] + _LOADING) / 2)  # half for each quadrature
    colouring = scale * (vectors * roots) @ vectors.conj().swapaxes(1, 2)
    # A heartbeat raises the far background, and does not reach the two octaves nearer the line.
    nearer = power(np.linalg.inv(colouring) @ dct[..., stop // 8 : stop // 2]).mean(1) / 2
    level = np.ones(len(dct))
    for octave in np.split(nearer, [nearer.shape[1] // 3], axis=1):
        if octave.shape[1] >= _MIN_COEFFICIENTS:
            level = np.minimum(level, octave.mean(1))
    return np.asarray(colouring * np.sqrt(level + TINY)[:, None, None])


def _signal_subspace(rows: Array, count: int) -> tuple[Array, Array, float]:
    """The eigenvectors of equation (6) that stand out of the noise, as [row, component].

    They come from `count` coefficients. Also returns their variances beyond the background's, and
    `Components.noise_edge`.
    """
    near, far = rows[:, :count], rows[:, -count:]
    weights = 1 / (1 + np.arange(count) / (2 * _CORNER_CYCLES * rows.shape[1]))
    weights /= weights.sum()
    variances, vectors = _eigenvectors(near * np.sqrt(weights))
    # Marchenko and Pastur's edge, for samples of unequal weight.
    squares, cubes = (weights**2).sum(), (weights**3).sum()
    edge = 1 + 2 * math.sqrt(len(rows) * squares) + len(rows) * cubes / squares
    # Bursts of muscle amount to fewer samples. Horn's parallel analysis measures that far out.
    far = far[:, ::-1] / np.sqrt(np.maximum((far**2).mean(1, keepdims=True), 1))
    edge = max(edge, np.linalg.eigvalsh(_gram(far * np.sqrt(weights)))[-1])
    kept = (variances > edge) | (len(rows) <= _FEW_ROWS)
    kept[-1] = True  # the strongest is always tested
    return vectors[:, kept], np.maximum(variances[kept] - 1, 1e-9), edge


def _gram(matrix: Array) -> Array:
    """The smaller of matrix·matrixᵀ and matrixᵀ·matrix, which have the same eigenvalues."""
    return np.asarray(matrix.T @ matrix if len(matrix) > matrix.shape[1] else matrix @ matrix.T)


def _eigenvectors(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues of matrix·matrixᵀ in rising order, and their vectors as columns."""
    values, vectors = np.linalg.eigh(_gram(matrix))
    if len(vectors) < len(matrix):
        vectors = matrix @ vectors / np.sqrt(np.maximum(values, TINY))
    return values, vectors


def _principal_axes(basis: Array, near: Array) -> Array:
    """The basis rotated to the axes that all frequencies share, and not the slowest alone."""
    projected = basis.T @ near
    local_power = np.abs(averages.triangular((projected**2).sum(0), _LIMIT_WIDTH))
    projected /= np.sqrt(_LIMIT_SNR * len(projected) + local_power)
    return np.asarray(basis @ np.linalg.eigh(projected @ projected.T)[1])


def _prediction_error_filters(
    axes: Array, basis: Array, excess: Array, own: NDArray[np.bool_]
) -> Array:
    """The filters of equation (7): the axes' `own` rows, less Wiener's prediction from the rest."""
    others = basis[~own]
    predictor = np.linalg.solve(others.T @ others + np.diag(1 / excess), others.T)
    filters = axes.copy()
    filters[~own] = -predictor.T @ (basis[own].T @ axes[own])
    return filters
