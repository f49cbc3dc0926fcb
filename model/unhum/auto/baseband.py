"""Between samples and each line's complex envelope, a frame every cycle of the mains.

Frames are weighted by a cubic B-spline. Its spectrum has fourth-order zeros at every multiple of
the frame rate, which is where 0 Hz and the other harmonics lie.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import allocating_kernel, inline, kernel
from unhum.compute.simd import LANES, load, spread, store, zeros

SPAN = 4  # hops in a frame
# The correlation of white noise in frames that lie 0, 1, 2 and 3 hops apart: a B-spline again.
OVERLAPS = np.array([2416, 1191, 120, 1]) / 5040
_MOST_MISSING = 0.02  # of a frame's weight


class Baseband:
    """Frame j covers samples j·hop to (j + SPAN)·hop. A line is Re(envelope·exp(i·omega·n))."""

    def __init__(self, omegas: Array, hop: int, length: int) -> None:
        self.omegas, self.hop, self.length = omegas, hop, length
        self.frames = length // hop - SPAN + 1
        self._window = _spline((np.arange(SPAN * hop) + 0.5) / hop).reshape(SPAN, hop)
        carriers = np.exp(1j * np.arange(SPAN * hop)[:, None] * omegas).reshape(SPAN, hop, -1)
        shaped = (self._window[..., None] * carriers).conj().transpose(0, 2, 1)
        basis = np.stack([shaped.real, shaped.imag], axis=2)  # [hop of a frame, line, part, sample]
        self._analysis = _vectors(basis.reshape(-1, hop).T)
        self._synthesis = _vectors(basis[::-1].reshape(-1, hop))
        self._turns = np.exp(1j * hop * np.outer(omegas, np.arange(1 - SPAN, self.frames + SPAN)))
        self._back = self._turns[:, SPAN - 1 : -SPAN].conj() * (2 / hop)

    def centres(self) -> Array:
        """Each frame's centre, in samples."""
        return (np.arange(self.frames) + SPAN / 2) * self.hop - 0.5

    def gain(self, offsets: Any) -> Array:
        """Of analysis or synthesis, at these radians a frame from the carrier."""
        half = np.clip(offsets, -2, 2) / 2
        return np.asarray((np.sinc(half / np.pi)) ** SPAN)

    def response(self, cycles: Array) -> Array:
        """Of synthesis and then analysis, at these cycles a frame from the carrier."""
        window = self._window
        overlaps = np.array([np.vdot(window[lag:], window[: SPAN - lag]) for lag in range(SPAN)])
        overlaps[1:] *= 2
        return np.asarray(np.cos(2 * np.pi * np.outer(cycles, range(SPAN))) @ overlaps / self.hop)

    def onset(self, samples: NDArray[np.int64]) -> Array:
        """The sum of the windows of frame 0 and all later ones, at these samples."""
        rise = np.cumsum(self._window, axis=0).ravel()
        return np.asarray(np.interp(samples, np.arange(len(rise)), rise, 0, 1))

    def leak(self, line: int, omega: float) -> Complex:
        """[frame]: what a line's envelope takes up of exp(i·omega·n)/2."""
        apart = omega - self.omegas[line]
        gain = self._window.ravel() @ np.exp(1j * apart * np.arange(SPAN * self.hop)) / self.hop
        return np.asarray(gain * np.exp(1j * apart * self.hop * np.arange(self.frames)))

    def analyse(self, x: NDArray[Any], envelope: Complex) -> NDArray[np.bool_]:
        """Fill envelope[line, frame] from one channel. Returns which frames hold a signal."""
        x = np.ascontiguousarray(x[: (self.frames + SPAN - 1) * self.hop])
        work = zeros((len(self._analysis), LANES))
        rest = self._analysis, self._back, work, work.ravel().view(np.complex128), envelope
        if _analyse(x, *rest):
            return np.ones(self.frames, np.bool_)
        missing = absent(x, SPAN * self.hop)
        lost = missing.reshape(-1, self.hop) @ self._window.T
        valid = (
            np.sum([lost[i : i + self.frames, i] for i in range(SPAN)], 0)
            < _MOST_MISSING * self.hop
        )
        filled = np.zeros(len(x))
        if valid.any():
            present = np.flatnonzero(~missing)
            filled = np.interp(np.arange(len(x)), present, x[present])
        _analyse(filled, *rest)
        return np.asarray(valid)

    def turning(self, factors: Complex) -> Complex:
        """For `synthesise`, from factors[line, frame] by which all envelopes are multiplied.

        There are SPAN - 1 more frames before those of analysis, and SPAN after.
        """
        return np.asarray(factors * self._turns)

    def synthesise(self, envelope: Complex, turning: Complex, y: NDArray[Any]) -> None:
        """Put the lines' sum in y. The envelope has the frames of `turning`, or one for all."""
        frames = _interleaved(envelope, turning).view(np.float64)
        work = zeros((len(self._synthesis), LANES))
        _synthesise(
            frames.ravel(), frames.shape[1], self._synthesis, self.hop, work, work.ravel(), y
        )


@allocating_kernel
def _interleaved(envelope: Complex, turning: Complex) -> Complex:
    """Their product, as [frame, line]."""
    frames, last = np.empty(turning.shape[::-1], np.complex128), envelope.shape[1] - 1
    for k in range(len(turning)):
        for n in range(len(frames)):
            frames[n, k] = envelope[k, min(n, last)] * turning[k, n]
    return frames


def _vectors(matrix: Array) -> Array:
    """[vector of columns, row, lane], padded with zeros."""
    rows, columns = matrix.shape
    out = zeros((-(-columns // LANES), rows, LANES))
    padded = np.pad(matrix, ((0, 0), (0, -columns % LANES)))
    out[:] = padded.reshape(rows, -1, LANES).transpose(1, 0, 2)
    return out


@inline
def _product(values: NDArray[Any], level: float, matrix: Array, out: Array) -> None:
    """out = (values - level) @ matrix, for a matrix from `_vectors`."""
    for v in range(len(matrix)):
        rows, even, odd = matrix[v], spread(0), spread(0)
        for n in range(len(values) // 2):
            even = even + (values[2 * n] - level) * load(rows, 2 * n)
            odd = odd + (values[2 * n + 1] - level) * load(rows, 2 * n + 1)
        if len(values) % 2:
            even = even + (values[-1] - level) * load(rows, len(values) - 1)
        store(out, v, even + odd)


@kernel
def _analyse(
    x: NDArray[Any], basis: Array, back: Complex, work: Array, parts: Complex, envelope: Complex
) -> bool:
    """True unless the channel has gaps or flat spells, which the envelope then suffers from.

    `parts` is `work` seen as complex numbers.
    """
    hop, (lines, frames) = basis.shape[1], envelope.shape
    flat, check = 0, 0.0
    for j in range(frames + SPAN - 1):
        samples = x[j * hop : (j + 1) * hop]
        flat += samples[0] == samples[1] and samples[0] == samples[-1]
        _product(samples, np.float64(x[0]), basis, work)
        check += work[0, 0]
        for k in range(lines):
            row = envelope[k]
            if j < frames:
                row[j] = parts[k]
            for i in range(max(1, j - frames + 1), min(SPAN, j + 1)):
                row[j - i] += parts[i * lines + k]
            if j >= SPAN - 1:
                row[j - SPAN + 1] *= back[k, j - SPAN + 1]
    return flat < SPAN and abs(check) < np.inf


@kernel
def _synthesise(
    frames: Array, width: int, basis: Array, hop: int, work: Array, total: Array, y: NDArray[Any]
) -> None:
    """`frames` is flat, with `width` numbers a frame. `total` is `work` seen flat."""
    for j in range(-(-len(y) // hop)):
        _product(frames[j * width : (j + SPAN) * width], 0.0, basis, work)
        out = y[j * hop : (j + 1) * hop]
        for n in range(len(out)):
            out[n] = total[n]


def absent(x: NDArray[Any], run: int) -> NDArray[np.bool_]:
    """Samples that are not numbers, or that lie in a run of at least `run` equal ones."""
    lengths = np.diff(np.flatnonzero(np.concatenate([[True], x[1:] != x[:-1], [True]])))
    return np.asarray(np.repeat(lengths >= run, lengths) | ~np.isfinite(x))


def _spline(t: Array) -> Array:
    away = np.abs(t - 2)
    return np.asarray((np.maximum(2 - away, 0) ** 3 - 4 * np.maximum(1 - away, 0) ** 3) / 6)
