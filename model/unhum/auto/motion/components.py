"""The principal components of the envelopes: a few real time courses that many rows share.

A few paths lead from the mains to the electrodes, and each moves all its channels and harmonics
alike. Envelopes come as their DCT, as [line, channel, coefficient]. A row is the real or the
imaginary part of one line in one channel.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.auto import noise
from unhum.auto.motion.bands import squared
from unhum.auto.motion.variance import TINY
from unhum.compute.arrays import Array, Complex

_NEAR = 0.12  # 6 Hz: a path must show within this. Further out, only its skirts are followed
_CORNER = 0.004  # beyond this, each octave has the same weight in the covariance
_FAR = 0.15  # from here out to the next line lies the background that channels share
_RIDGE = 1e-3  # on the channels' correlations, which a common reference makes singular
_FEWEST = 8  # coefficients that a covariance is measured from
_FEW_ROWS = 4  # so few are all kept: noise has no room there to fake a pattern
_STRONG = 30.0  # times the background: with more, a frequency has no more say in the axes
_SMOOTHING = 8  # coefficients, over which that is judged


class Components:
    """`reach` says for each line how far the spectrum around it is its own.

    Attributes:
        courses: [component, coefficient], in which the background has about unit variance.
        quadratures: The same with every line turned by 90°. They hold as much signal, and
            little of the component's hum.
        residuals: What the other harmonics cannot predict of a component's strongest line. They
            hold that line's signal, and none of the hum that the harmonics share.
        reach: [component]: that of its strongest line.
        overfit: The factor by which a component of mere noise may stand over the background.
    """

    def __init__(self, dct: Complex, reach: Array) -> None:
        lines, channels, length = dct.shape
        tops = np.clip(2 * reach * length, _FEWEST, length).astype(int)
        self._colouring = np.empty((lines, channels, channels), np.complex128)
        for top in np.unique(tops):
            self._colouring[tops == top] = _colouring(dct[tops == top], top)
        white = (np.linalg.inv(self._colouring) @ dct).reshape(-1, length)
        rows = np.concatenate([white.real, white.imag])
        near = rows[:, : max(int(2 * _NEAR * length), _FEWEST)]
        basis, excess, self.overfit = _subspace(rows, near.shape[1])
        axes = _principal_axes(basis, near)
        self._patterns = axes[: len(white)] + 1j * axes[len(white) :]
        turned = self._patterns.conj().T @ white
        self.courses, self.quadratures = turned.real, turned.imag

        shares = squared(self._patterns).reshape(lines, channels, -1).sum(1)
        strongest, line_of_row = shares.argmax(0), np.tile(np.repeat(np.arange(lines), channels), 2)
        filters = axes.copy()
        for line in np.unique(strongest):
            chosen = strongest == line
            filters[:, chosen] = _prediction_error(
                axes[:, chosen], basis, excess, line_of_row == line
            )
        self.residuals: Array = (filters / np.sqrt(shares.max(0))).T @ rows
        self.reach: Array = np.minimum(reach[strongest], 0.5)

    def mixed(self, courses: Array) -> Complex:
        """From such courses back to [line, channel, coefficient]."""
        patterns = self._colouring @ self._patterns.reshape(*self._colouring.shape[:2], -1)
        return np.asarray(patterns @ courses)


def _colouring(dct: Complex, top: int) -> Complex:
    """The root of each line's background covariance, up to coefficient `top`: equation (5)."""
    far = dct[..., min(int(2 * _FAR * dct.shape[-1]), top // 3) : top]
    power = squared(far).mean(-1) + 1e-24 * squared(dct[..., :_FEWEST]).mean(-1) + 1e-290
    scale = np.sqrt(power)[..., None]
    far = far / scale
    values, vectors = np.linalg.eigh(far @ far.conj().swapaxes(1, 2) / far.shape[-1])
    roots = np.sqrt((values[:, None] + _RIDGE) / 2)
    colouring = scale * (vectors * roots) @ vectors.conj().swapaxes(1, 2)
    # A heartbeat raises the far background, and does not reach the octaves nearer the line.
    nearer = squared(np.linalg.inv(colouring) @ dct[..., top // 8 : top // 2]).mean(1) / 2
    level = np.ones(len(dct))
    for octave in np.split(nearer, [nearer.shape[1] // 3], axis=1):
        if octave.shape[1] >= _FEWEST:
            level = np.minimum(level, octave.mean(1))
    return np.asarray(colouring * np.sqrt(level + TINY)[:, None, None])


def _subspace(rows: Array, count: int) -> tuple[Array, Array, float]:
    """The eigenvectors of equation (6) that stand out of the noise, as [row, component].

    They come from `count` coefficients. Also returns their variances over the background, and
    `Components.overfit`.
    """
    near, far, size = rows[:, :count], rows[:, -count:], len(rows)
    weights = 1 / (1 + np.arange(count) / (2 * _CORNER * rows.shape[1]))
    weights /= weights.sum()
    variances, vectors = _eigenvectors(near * np.sqrt(weights))
    # Marchenko and Pastur's edge, for samples of unequal weight.
    squares, cubes = (weights**2).sum(), (weights**3).sum()
    edge = 1 + 2 * math.sqrt(size * squares) + size * cubes / squares
    # Bursts of muscle are worth fewer samples. Horn's parallel analysis measures that far out.
    far = far[:, ::-1] / np.sqrt(np.maximum((far**2).mean(1, keepdims=True), 1))
    edge = max(edge, np.linalg.eigvalsh(_gram(far * np.sqrt(weights)))[-1])
    kept = (variances > edge) | (size <= _FEW_ROWS)
    kept[-1] = True
    return vectors[:, kept], np.maximum(variances[kept] - 1, 1e-9), edge


def _gram(matrix: Array) -> Array:
    """Its product with its transpose on the shorter side. Both sides have the same eigenvalues."""
    return np.asarray(matrix.T @ matrix if len(matrix) > matrix.shape[1] else matrix @ matrix.T)


def _eigenvectors(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues of matrix·matrixᵀ in rising order, and their vectors as columns."""
    values, vectors = np.linalg.eigh(_gram(matrix))
    if len(vectors) < len(matrix):
        vectors = matrix @ vectors / np.sqrt(np.maximum(values, TINY))
    return values, vectors


def _principal_axes(basis: Array, near: Array) -> Array:
    """The basis turned to the axes that all frequencies share, and not the slowest alone."""
    courses = basis.T @ near
    courses /= np.sqrt(
        _STRONG * len(courses) + np.abs(noise.smooth((courses**2).sum(0), _SMOOTHING))
    )
    return np.asarray(basis @ np.linalg.eigh(courses @ courses.T)[1])


def _prediction_error(axes: Array, basis: Array, excess: Array, own: NDArray[Any]) -> Array:
    """The filters of equation (7): the axes' `own` rows, less Wiener's prediction from the rest."""
    others = basis[~own]
    smoother = np.linalg.solve(others.T @ others + np.diag(1 / excess), others.T)
    filters = axes.copy()
    filters[~own] = -smoother.T @ (basis[own].T @ axes[own])
    return filters
