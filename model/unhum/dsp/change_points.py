"""Detects, places and tests a step in the mean of some complex series.

The series are z[line, frame], in white noise of unit variance, and all step at the same frame.
weights[frame] is 1 for a good frame and 0 for a missing one. A step is "at" the first frame after
it. What counts as a step is the caller's to decide: these functions only give the statistics.
"""

import math

import numpy as np
from numpy.typing import NDArray

from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import compiled

_DELAYS = (-0.5, -0.25, 0.0, 0.25, 0.5)  # frames: a step is tried at these places between two


@compiled(fastmath=True)
def running_sums(z: Complex, weights: Array) -> tuple[Complex, Array]:
    """The weighted sums[frame, line] of all earlier frames, and the sums[frame] of their weights.

    They have one frame more than z. One pair serves `contrast` for every length of window.
    """
    lines, frames = z.shape
    sums, weight_sums = np.zeros((frames + 1, lines), np.complex128), np.zeros(frames + 1)
    for n in range(frames):
        weight_sums[n + 1] = weight_sums[n] + weights[n]
        for k in range(lines):
            sums[n + 1, k] = sums[n, k] + z[k, n] * weights[n]
    return sums, weight_sums


@compiled(fastmath=True, error_model="numpy")
def contrast(
    sums: Complex, weight_sums: Array, edges: NDArray[np.int64], window: int, guard: int
) -> Array:
    """At each frame, the log-likelihood ratio that the means before and after it differ.

    This is the two-window GLR test, in nats. Noise alone gives it a mean of 1 for each line. Each
    window has `window` frames, starts `guard` frames away, and stops at the next of the `edges`,
    which are 0, the known steps and the number of frames.
    """
    evidence, lines = np.zeros(len(weight_sums) - 1), sums.shape[1]
    for piece in range(len(edges) - 1):
        first, last = edges[piece], edges[piece + 1]
        for n in range(first + guard, last - guard):
            stop, start = n - guard, n + guard  # the windows are begin:stop and start:end
            begin, end = max(stop - window, first), min(start + window, last)
            early = weight_sums[stop] - weight_sums[begin]
            late = weight_sums[end] - weight_sums[start]
            if min(early, late) > 1:
                total = 0.0
                for k in range(lines):
                    after, before = sums[end, k] - sums[start, k], sums[stop, k] - sums[begin, k]
                    total += (after.real * early - before.real * late) ** 2
                    total += (after.imag * early - before.imag * late) ** 2
                evidence[n] = total / (early * late * (early + late))
    return evidence


def best_split(z: Complex, weights: Array) -> int:
    """The frame at which one step fits best, by least squares: the peak of the scaled CUSUM."""
    centred = (z - z @ weights[:, None] / weights.sum()) * weights
    early = np.cumsum(weights)[:-1]
    cusum = (np.abs(np.cumsum(centred, axis=1)[:, :-1]) ** 2).sum(0)
    return 1 + int((cusum / (early * (weights.sum() - early) + 1e-9)).argmax())


@compiled(fastmath=True)
def misfits(
    z: Complex, weights: Array, at: int, blur: float, slower: float
) -> tuple[float, float, float]:
    """The squared errors of three models of a change at frame `at`: step, slower rise, and cubic.

    The step is blurred by a Gaussian with a standard deviation of `blur` frames, and the rise takes
    `slower` times as long. Both stand on a straight line, so all three have about as many
    parameters. They are fitted to the projection of z on the direction of the change.
    """
    frames = len(weights)
    time, root_weights, y = np.empty(frames), np.empty(frames), _along_change(z, weights, at)
    basis = np.empty((4, frames))  # a constant, a slope, and two more shapes
    for n in range(frames):
        time[n], root_weights[n] = n - at + 0.5, math.sqrt(weights[n])
        y[n] *= root_weights[n]
        for degree in range(len(basis)):
            basis[degree, n] = root_weights[n] * time[n] ** degree
    straight = _dot(y, y) - _explained(basis, 0, y) - _explained(basis, 1, y)
    cubic = straight - _explained(basis, 2, y) - _explained(basis, 3, y)
    by_rise = np.zeros(2)
    for i, stretch in enumerate((1.0, slower)):
        for delay in _DELAYS:
            for n in range(frames):
                sigmas = (time[n] / stretch - delay) / blur
                basis[2, n] = root_weights[n] * math.erf(sigmas / 2**0.5)
            by_rise[i] = max(by_rise[i], _explained(basis, 2, y))
    return straight - by_rise[0], straight - by_rise[1], cubic


@compiled(fastmath=True)
def _along_change(z: Complex, weights: Array, at: int) -> Array:
    """Each frame's projection on the unit vector from the mean before `at` to the mean after."""
    projection, norm = np.zeros(len(weights)), 1e-200
    weight_before, weight_after = weights[:at].sum() + 1e-9, weights[at:].sum() + 1e-9
    for line in z:
        before = after = 0j
        for n in range(at):
            before += line[n] * weights[n] / weight_before
        for n in range(at, len(line)):
            after += line[n] * weights[n] / weight_after
        norm += abs(after - before) ** 2
        for n in range(len(line)):
            projection[n] += ((after - before).conjugate() * (line[n] - before)).real
    for n in range(len(projection)):
        projection[n] /= math.sqrt(norm)
    return projection


@compiled(fastmath=True)
def _explained(basis: Array, row: int, y: Array) -> float:
    """The energy of y along a row, which Gram-Schmidt first frees of the rows before, in place."""
    own = basis[row]
    for other in basis[:row]:
        overlap = _dot(own, other) / (_dot(other, other) + 1e-200)
        for n in range(len(own)):
            own[n] -= overlap * other[n]
    return float(_dot(own, y) ** 2 / (_dot(own, own) + 1e-200))


@compiled(fastmath=True)
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for n in range(len(a)):
        total += a[n] * b[n]
    return total
