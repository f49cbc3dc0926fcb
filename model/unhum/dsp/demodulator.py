"""Complex demodulation: from samples to the complex envelopes of some carriers, and back.

Each carrier is mixed down to 0 Hz, low-pass filtered, and decimated to one frame every `hop`
samples. The filter is a cubic B-spline, which is four moving averages in a row, as in a CIC filter
of order four. So it has fourth-order zeros at every multiple of the frame rate. If a hop is one
period of a fundamental, 0 Hz and all the other harmonics lie on those zeros.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.compiler.simd import LANES, load, spread, store, zeros
from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import allocating_kernel, inline, kernel

SPAN = 4  # hops in a frame
PAD = (SPAN - 1, SPAN)  # frames that `modulate` needs before and after those of `demodulate`
# White noise gives frames this autocovariance at lags 0 to 3, over its spectral density at the
# carrier. These are values of the B-spline of degree 7, which is the window convolved with itself.
FRAME_COVARIANCE = np.array([2416, 1191, 120, 1]) / 5040
_MAX_MISSING = 0.001  # of a frame's weight: as much of the carrier is then an error


class Demodulator:
    """Demodulates signals of `length` samples at `omegas`, in radians a sample.

    A line is Re(envelope·exp(i·omega·n)). Frame j covers samples j·hop to (j + SPAN)·hop.
    at_nyquist[line] marks the lines that coincide with their own mirror images.
    """

    def __init__(
        self, omegas: Array, hop: int, length: int, at_nyquist: NDArray[np.bool_] | None = None
    ) -> None:
        self.omegas, self.hop, self.length = omegas, hop, length
        self.at_nyquist = np.zeros(len(omegas), np.bool_) if at_nyquist is None else at_nyquist
        self.frames = length // hop - SPAN + 1
        self._window = _cubic_spline((np.arange(SPAN * hop) + 0.5) / hop).reshape(SPAN, hop)
        # Every frame uses the same taps. The carrier's phase at its start is a separate factor.
        carriers = np.exp(1j * np.arange(SPAN * hop)[:, None] * omegas).reshape(SPAN, hop, -1)
        taps = (self._window[..., None] * carriers).conj().transpose(0, 2, 1)
        basis = np.stack([taps.real, taps.imag], axis=2)  # [hop of a frame, line, part, sample]
        self._analysis = _as_vectors(basis.reshape(-1, hop).T)
        self._synthesis = _as_vectors(basis[::-1].reshape(-1, hop))
        padded_frames = np.arange(-PAD[0], self.frames + PAD[1])
        self._phasors = np.exp(1j * hop * np.outer(omegas, padded_frames))
        self._mixer = self._phasors[:, PAD[0] : -PAD[1]].conj() * (2 / hop)

    def demodulate(self, x: NDArray[Any], out: Complex | None = None) -> Complex:
        """The envelopes of x[sample], which must have no gaps, as [line, frame]."""
        out = np.empty((len(self.omegas), self.frames), np.complex128) if out is None else out
        self.mix_down(x, out)
        self.halve_at_nyquist(out)
        return out

    def mix_down(self, x: NDArray[Any], out: Complex) -> None:
        """The first step of `demodulate`. Its out[line, frame] is what `crosstalk` describes."""
        x = np.ascontiguousarray(x[: (self.frames + SPAN - 1) * self.hop])
        work = zeros((len(self._analysis), LANES))
        partial_sums = np.zeros((len(out), SPAN - 1), np.complex128)
        hop_sums = work.ravel().view(np.complex128)
        _analyse(x, self._analysis, self._mixer, work, hop_sums, partial_sums, out)

    def halve_at_nyquist(self, envelope: Complex) -> None:
        """The second step, in place: a line at Nyquist was counted again as its mirror image."""
        envelope[self.at_nyquist] /= 2

    def carriers(self, factors: Complex | float = 1.0) -> Complex:
        """Each carrier's phasor times `factors`, as [line, frame] with `PAD`, for `modulate`."""
        return np.asarray(factors * self._phasors)

    def modulate(self, envelope: Complex, carriers: Complex, out: NDArray[Any]) -> None:
        """Put the lines' sum in out[sample]. The envelope has the carriers' frames, or just one."""
        frames = _interleaved(envelope, carriers).view(np.float64)
        work = zeros((len(self._synthesis), LANES))
        _synthesise(
            frames.ravel(), frames.shape[1], self._synthesis, self.hop, work, work.ravel(), out
        )

    def centres(self) -> Array:
        """Each frame's centre, in samples."""
        return (np.arange(self.frames) + SPAN / 2) * self.hop - 0.5

    def at_samples(self, values: Array) -> Array:
        """Interpolate values[frame] linearly to every sample."""
        return np.asarray(np.interp(np.arange(self.length), self.centres(), values))

    def whole_frames(self, missing: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which frames have next to none of their weight on the missing[sample]."""
        lost = _lost_weight(missing, self._window, self.frames)
        return np.asarray(lost < _MAX_MISSING * self.hop)

    def gain(self, offsets: Any) -> Array:
        """The filter's gain at `offsets` radians a frame from the carrier, held beyond ±2."""
        half = np.clip(offsets, -2, 2) / 2
        return np.asarray(np.square(np.sinc(half / np.pi)) ** (SPAN // 2))

    def round_trip_gain(self, cycles: Array) -> Array:
        """The gain of `modulate` and then `demodulate`, at `cycles` a frame from the carrier."""
        window = self._window
        overlaps = np.array([np.vdot(window[lag:], window[: SPAN - lag]) for lag in range(SPAN)])
        overlaps[1:] *= 2
        return np.asarray(np.cos(2 * np.pi * np.outer(cycles, range(SPAN))) @ overlaps / self.hop)

    def step_response(self, samples: NDArray[np.int64]) -> Array:
        """What `modulate` makes, at these samples, of an envelope that steps to 1 at frame 0."""
        rise = np.cumsum(self._window, axis=0).ravel()
        return np.asarray(np.interp(samples, np.arange(len(rise)), rise, 0, 1))

    def crosstalk(self, line: int, source: int, mirrored: bool) -> Complex:
        """The gain[frame] from a steady `source`, or its mirror image, into a line's `mix_down`."""
        offset = (-1 if mirrored else 1) * self.omegas[source] - self.omegas[line]
        gain = self._window.ravel() @ np.exp(1j * offset * np.arange(SPAN * self.hop)) / self.hop
        own, other = self._phasors[[line, source], PAD[0] : -PAD[1]]
        return np.asarray(gain * own.conj() * (other.conj() if mirrored else other))


def _cubic_spline(t: Array) -> Array:
    """The cubic B-spline on 0 ≤ t ≤ 4."""
    distance = np.abs(t - 2)
    outer, inner = np.maximum(2 - distance, 0), np.maximum(1 - distance, 0)
    return np.asarray((outer**3 - 4 * inner**3) / 6)


def _as_vectors(matrix: Array) -> Array:
    """A matrix as SIMD vectors, [group of columns, row, lane], padded with zeros."""
    rows, columns = matrix.shape
    padded = np.pad(matrix, ((0, 0), (0, -columns % LANES)))
    out = zeros((padded.shape[1] // LANES, rows, LANES))
    out[:] = padded.reshape(rows, -1, LANES).transpose(1, 0, 2)
    return out


@inline
def _product(values: NDArray[Any], offset: float, matrix: Array, out: Array) -> None:
    """out = (values - offset) @ matrix, for a matrix from `_as_vectors`."""
    for v in range(len(matrix)):
        rows, even, odd = matrix[v], spread(0), spread(0)  # two sums, whose additions overlap
        for n in range(len(values) // 2):
            even = even + (values[2 * n] - offset) * load(rows, 2 * n)
            odd = odd + (values[2 * n + 1] - offset) * load(rows, 2 * n + 1)
        if len(values) % 2:
            even = even + (values[-1] - offset) * load(rows, len(values) - 1)
        store(out, v, even + odd)


@kernel
def _analyse(
    x: NDArray[Any],
    basis: Array,
    mixer: Complex,
    work: Array,
    hop_sums: Complex,
    partial_sums: Complex,
    envelope: Complex,
) -> None:
    """A polyphase decimator in transposed form: each hop adds to the SPAN frames that hold it.

    `hop_sums` is `work` seen as complex numbers. partial_sums[line, i] has a frame's hops 0 to i.
    """
    hop, (lines, frames) = basis.shape[1], envelope.shape
    for j in range(frames + SPAN - 1):
        _product(x[j * hop : (j + 1) * hop], np.float64(x[0]), basis, work)
        for k in range(lines):
            whole = partial_sums[k, SPAN - 2] + hop_sums[(SPAN - 1) * lines + k]
            for i in range(SPAN - 2, 0, -1):
                partial_sums[k, i] = partial_sums[k, i - 1] + hop_sums[i * lines + k]
            partial_sums[k, 0] = hop_sums[k]
            if j >= SPAN - 1:
                envelope[k, j - SPAN + 1] = whole * mixer[k, j - SPAN + 1]


@kernel
def _synthesise(
    frames: Array, width: int, basis: Array, hop: int, work: Array, total: Array, y: NDArray[Any]
) -> None:
    """A polyphase interpolator. `frames` is flat, `width` numbers each; `total` is `work`, flat."""
    for j in range((len(y) + hop - 1) // hop):
        _product(frames[j * width : (j + SPAN) * width], 0.0, basis, work)
        out = y[j * hop : (j + 1) * hop]
        for n in range(len(out)):
            out[n] = total[n]


@allocating_kernel
def _interleaved(envelope: Complex, carriers: Complex) -> Complex:
    """The product of the two, transposed to [frame, line]."""
    frames, last = np.empty(carriers.shape[::-1], np.complex128), envelope.shape[1] - 1
    for k in range(len(carriers)):
        for n in range(len(frames)):
            frames[n, k] = envelope[k, min(n, last)] * carriers[k, n]
    return frames


@allocating_kernel
def _lost_weight(missing: NDArray[np.bool_], window: Array, frames: int) -> Array:
    """For each frame, the sum of window[hop, sample] over the missing samples."""
    lost, hop = np.zeros(frames), window.shape[1]
    for n in range(len(missing)):
        if missing[n]:
            for i in range(SPAN):
                if 0 <= n // hop - i < frames:
                    lost[n // hop - i] += window[i, n % hop]
    return lost
