"""Between samples and each line's complex envelope, a frame every cycle of the mains.

Frames are weighted by a cubic B-spline. Its spectrum has fourth-order zeros at every multiple of
the frame rate, which is where 0 Hz and the other harmonics lie.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.compiler.simd import LANES, load, spread, store, zeros
from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import allocating_kernel, inline, kernel

SPAN = 4  # hops in a frame
PAD = (SPAN - 1, SPAN)  # frames that synthesis needs before and after those of analysis
# The correlation of white noise in frames that lie 0, 1, 2 and 3 hops apart: a B-spline again.
OVERLAPS = np.array([2416, 1191, 120, 1]) / 5040
_MOST_MISSING = 0.001  # of a frame's weight: as much of the hum is then an error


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
        return np.asarray(np.square(np.sinc(half / np.pi)) ** (SPAN // 2))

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

    def leak(self, line: int, source: int, mirrored: bool) -> Complex:
        """[frame]: what a line's envelope takes up of another's, or of its mirror image."""
        apart = (-1 if mirrored else 1) * self.omegas[source] - self.omegas[line]
        gain = self._window.ravel() @ np.exp(1j * apart * np.arange(SPAN * self.hop)) / self.hop
        own, other = self._turns[[line, source], PAD[0] : -PAD[1]]
        return np.asarray(gain * own.conj() * (other.conj() if mirrored else other))

    def analyse(self, x: NDArray[Any], envelope: Complex) -> None:
        """Fill envelope[line, frame] from one channel, which must have no gaps."""
        x = np.ascontiguousarray(x[: (self.frames + SPAN - 1) * self.hop])
        work = zeros((len(self._analysis), LANES))
        parts, partial = (
            work.ravel().view(np.complex128),
            np.zeros((len(envelope), SPAN - 1), complex),
        )
        _analyse(x, self._analysis, self._back, work, parts, partial, envelope)

    def whole_frames(self, missing: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """[frame]: whether next to none of its samples are among the missing ones."""
        lost = _lost_weight(missing, self._window, self.frames)
        return np.asarray(lost < _MOST_MISSING * self.hop)

    def turning(self, factors: Complex | float) -> Complex:
        """For `synthesise`, from factors[line, frame] by which all envelopes are multiplied.

        Those are the frames of analysis, with PAD more.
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


@allocating_kernel
def _lost_weight(missing: NDArray[np.bool_], window: Array, frames: int) -> Array:
    """[frame]: the sum of its window[hop, sample] over the missing samples."""
    lost, hop = np.zeros(frames), window.shape[1]
    for n in range(len(missing)):
        if missing[n]:
            for i in range(SPAN):
                if 0 <= n // hop - i < frames:
                    lost[n // hop - i] += window[i, n % hop]
    return lost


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
    x: NDArray[Any],
    basis: Array,
    back: Complex,
    work: Array,
    parts: Complex,
    partial: Complex,
    envelope: Complex,
) -> None:
    """`parts` is `work` seen as complex numbers. partial[line, i] sums a frame's hops 0 to i."""
    hop, (lines, frames) = basis.shape[1], envelope.shape
    for j in range(frames + SPAN - 1):
        _product(x[j * hop : (j + 1) * hop], np.float64(x[0]), basis, work)
        for k in range(lines):
            whole = partial[k, SPAN - 2] + parts[(SPAN - 1) * lines + k]
            for i in range(SPAN - 2, 0, -1):
                partial[k, i] = partial[k, i - 1] + parts[i * lines + k]
            partial[k, 0] = parts[k]
            if j >= SPAN - 1:
                envelope[k, j - SPAN + 1] = whole * back[k, j - SPAN + 1]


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


@allocating_kernel
def absent(x: NDArray[Any], run: int) -> NDArray[np.bool_]:
    """Samples that are not numbers, or that lie in a run of at least `run` equal ones."""
    found, start = np.empty(len(x), np.bool_), 0
    for n in range(len(x)):
        start = start if x[n] == x[start] else n
        found[n] = n - start >= run or not abs(x[n]) < np.inf
        if n - start == run - 1:
            found[start : n + 1] = True
    return found


def interpolated(values: NDArray[Any], missing: NDArray[np.bool_]) -> NDArray[Any]:
    """In double precision, with straight lines across the missing values. Some must be there."""
    filled, gaps = values.astype(np.result_type(values, np.float64)), np.flatnonzero(missing)
    if len(gaps):
        beside = np.flatnonzero(~missing & (np.roll(missing, 1) | np.roll(missing, -1)))
        filled[gaps] = np.interp(gaps, beside, filled[beside])
    return filled


def _spline(t: Array) -> Array:
    away = np.abs(t - 2)
    return np.asarray((np.maximum(2 - away, 0) ** 3 - 4 * np.maximum(1 - away, 0) ** 3) / 6)
