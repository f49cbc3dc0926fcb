"""A maximum-SNR beamformer: for each line, the sum of channels in which it stands out most."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from unhum.compute import threads
from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import compiled

_BLOCK_FRAMES = 5  # a line that is 2 Hz off holds still for two such blocks
_MIN_BLOCKS = 16  # a short recording has shorter blocks, so as to have this many
_MAX_PAIRS = 400  # of blocks, which are enough to measure the covariances
_MAX_CHANNELS = 32  # the clearest; with more, the shared phase is no longer what limits
# Diagonal loading of the background's covariance.
_LOADING = 0.02  # always, since a common reference makes it singular
_SAMPLE_LOADING = 2  # times channels over pairs: few blocks cannot tell many channels' correlations
_GAP_LOADING = 10.0  # where channels drop out, the sum must not lean on their cancelling
_MIN_VALID = 1e-3  # of the sum: a smaller part of it is not scaled up to the whole


class Beamformed(NamedTuple):
    """The beamformer's output."""

    z: Complex  # [line, frame]
    valid: Array  # [line, frame]: the share of the sum whose channels have a signal


def beamform(z: Complex, valid: Array, lines: NDArray[np.int64]) -> Beamformed:
    """Sum those lines of z[channel, line, frame]. valid[channel, frame] is from 0 to 1."""
    if len(z) == 1:
        return Beamformed(z[0, lines], np.repeat(valid, len(lines), axis=0))
    shape = len(lines), z.shape[2]
    beamformed = Beamformed(np.zeros(shape, np.complex128), np.zeros(shape))

    def sum_line(i: int) -> None:
        line = z[:, lines[i]]
        _weighted_sum(line, valid, *_weights(line, valid), beamformed.z[i], beamformed.valid[i])

    threads.for_each(sum_line, len(lines))
    return beamformed


def _weights(z: Complex, valid: Array) -> tuple[NDArray[np.int64], Complex, Array]:
    """The channels of z[channel, frame] to sum, their weights, and their shares of the output."""
    frames = z.shape[1]
    size = max(2, min(_BLOCK_FRAMES, frames // _MIN_BLOCKS))
    starts = np.linspace(0, frames - 2 * size, min(frames // size - 1, _MAX_PAIRS)).astype(int)
    # A line is the same in both blocks of a pair, so their difference holds only the background.
    early, late = _block_sums(z, valid, starts, size)
    sums, changes = early + late, early - late
    power, noise = ((np.abs(part) ** 2).mean(1) for part in (sums, changes))
    noise += 1e-12 * power + 1e-250
    channels = np.argsort(-power / noise, kind="stable")[:_MAX_CHANNELS]
    channels = channels[: max(np.count_nonzero(power), 1)]
    scale = noise[channels, None] ** -0.5
    sums, changes = sums[channels] * scale, changes[channels] * scale

    # A pair that is louder than the median is scaled down to it, so that no artefact steers.
    loudness = (np.abs(changes) ** 2).sum(0)
    usual = np.median(loudness[loudness > 0]) if loudness.any() else 1.0
    limiter = np.maximum(loudness / usual, 1) ** -0.5
    sums, changes = sums * limiter, changes * limiter
    signal, background = sums @ sums.conj().T, changes @ changes.conj().T
    loading = _LOADING + _SAMPLE_LOADING * len(channels) / len(starts)
    loading += _GAP_LOADING * np.ptp(valid[channels].mean(1))
    background += np.diag(loading * background.diagonal() + 1e-9)
    # The SNR is greatest along the principal generalised eigenvector.
    weights = linalg.eigh(signal, background, check_finite=False)[1][:, -1]
    shares = (weights.conj() * (signal @ weights)).real
    return channels, weights.conj() * scale[:, 0], shares / (shares.sum() + 1e-250)


@compiled(fastmath=True)
def _block_sums(z: Complex, valid: Array, starts: NDArray[np.int64], size: int) -> Complex:
    """The sums[early or late, channel, pair]. A pair that is not all valid counts for less."""
    sums = np.zeros((2, len(z), len(starts)), np.complex128)
    for c in range(len(z)):
        for pair, start in enumerate(starts):
            weight = valid[c, start : start + 2 * size].min()
            for n in range(2 * size):
                sums[n // size, c, pair] += weight * z[c, start + n]
    return sums


@compiled(fastmath=True)
def _weighted_sum(
    z: Complex,
    valid: Array,
    channels: NDArray[np.int64],
    weights: Complex,
    shares: Array,
    out: Complex,
    out_valid: Array,
) -> None:
    """Where channels drop out, the others are scaled up, so that the line keeps its amplitude."""
    for i, c in enumerate(channels):
        for n in range(len(out)):
            out[n] += weights[i] * z[c, n] * valid[c, n]
            out_valid[n] += shares[i] * valid[c, n]
    for n in range(len(out)):
        out[n] /= max(out_valid[n], _MIN_VALID)
        out_valid[n] = min(max(out_valid[n], 0), 1)
