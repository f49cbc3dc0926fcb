"""For each line, the sum of channels in which it stands highest over the background."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from unhum.compute import threads
from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import compiled

_BLOCK = 5  # frames: a line that is 2 Hz off holds still for two such blocks
_BLOCKS = 400  # pairs of them are enough to measure the covariances
_MOST_CHANNELS = 32  # the clearest; with more, the shared phase is no longer what limits
_RIDGE = 0.02  # on the channels' correlations, which a common reference makes singular
_GAPS = 10.0  # more of it where channels drop out: the sum must not lean on their cancelling


class Beam(NamedTuple):
    z: Complex  # [line, frame]
    present: Array  # [line, frame]: the share of the sum whose channels have a signal


def of(z: Complex, valid: Array, lines: NDArray[np.int64]) -> Beam:
    """Of those lines of z[channel, line, frame]. valid[channel, frame] is from 0 to 1."""
    if len(z) == 1:
        return Beam(z[0, lines], np.repeat(valid, len(lines), axis=0))
    shape = len(lines), z.shape[2]
    beam = Beam(np.zeros(shape, np.complex128), np.zeros(shape))

    def add(i: int) -> None:
        line = z[:, lines[i]]
        _add(line, valid, *_weights(line, valid), beam.z[i], beam.present[i])

    threads.for_each(add, len(lines))
    return beam


def _weights(z: Complex, valid: Array) -> tuple[NDArray[np.int64], Complex, Array]:
    """The channels of z[channel, frame] that are summed, their weights, and their shares."""
    frames = z.shape[1]
    size = max(2, min(_BLOCK, frames // 16))
    starts = np.linspace(0, frames - 2 * size, min(frames // size - 1, _BLOCKS)).astype(int)
    # A line is the same in both blocks of a pair, and the background is not.
    early, late = _block_sums(z, valid, starts, size)
    sums, changes = early + late, early - late
    power, level = ((np.abs(part) ** 2).mean(1) for part in (sums, changes))
    level += 1e-12 * power + 1e-250
    rows = np.argsort(-power / level, kind="stable")[:_MOST_CHANNELS]
    rows = rows[: max(np.count_nonzero(power), 1)]
    scale = level[rows, None] ** -0.5
    sums, changes = sums[rows] * scale, changes[rows] * scale

    loud = (np.abs(changes) ** 2).sum(0)
    usual = np.median(loud[loud > 0]) if loud.any() else 1.0
    quiet = np.maximum(loud / usual, 1) ** -0.5
    signal, background = ((part * quiet) @ (part * quiet).conj().T for part in (sums, changes))
    # Few blocks cannot tell the correlations of many channels.
    ridge = _RIDGE + 2 * len(rows) / len(starts) + _GAPS * np.ptp(valid[rows].mean(1))
    background += np.diag(ridge * background.diagonal() + 1e-9)
    weights = linalg.eigh(signal, background, check_finite=False)[1][:, -1]
    shares = (weights.conj() * (signal @ weights)).real
    return rows, weights.conj() * scale[:, 0], shares / (shares.sum() + 1e-250)


@compiled(fastmath=True)
def _block_sums(z: Complex, valid: Array, starts: NDArray[np.int64], size: int) -> Complex:
    """[early or late, channel, pair] of blocks. A pair that is not all valid counts for less."""
    sums = np.zeros((2, len(z), len(starts)), np.complex128)
    for c in range(len(z)):
        for pair, start in enumerate(starts):
            weight = valid[c, start : start + 2 * size].min()
            for n in range(2 * size):
                sums[n // size, c, pair] += weight * z[c, start + n]
    return sums


@compiled(fastmath=True)
def _add(
    z: Complex,
    valid: Array,
    rows: NDArray[np.int64],
    weights: Complex,
    shares: Array,
    line: Complex,
    present: Array,
) -> None:
    for i, c in enumerate(rows):
        for n in range(len(line)):
            line[n] += weights[i] * z[c, n] * valid[c, n]
            present[n] += shares[i] * valid[c, n]
    for n in range(len(line)):
        line[n] /= max(present[n], 1e-3)
        present[n] = min(max(present[n], 0), 1)
