"""Step 3: where each harmonic lies after sampling, and its envelope without the others' in it."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import kernel
from unhum.dsp import averages
from unhum.dsp.demodulator import Demodulator
from unhum.dsp.statistics import upper_median
from unhum.mains.frequencies import aliased

_NYQUIST_MARGIN = 0.01  # of the mains: a line so near Nyquist wanders into its mirror image
_MIN_CROSSTALK = 1e-4  # a smaller gain leaves even the strongest hum under the background
_SAMPLED_FRAMES = 100  # are enough to tell the background's usual change from frame to frame
_BEATS = 3  # between two lines, over which an average tells them apart
_AVERAGE_FRAMES = (8, 150)  # at least and at most: the hum must hold still for so long


class _Crosstalk(NamedTuple):
    source: int  # the line that leaks in
    mirrored: bool  # whether it is that line's mirror image
    width: float  # frames over which the source is averaged
    gain: Complex  # [frame]


class Harmonics:
    """The harmonics `orders` of `hertz`, in channels of `length` samples.

    Attributes:
        at_nyquist: [line]: whether it lies at Nyquist, where a line has an amplitude but no phase.
        unaliased: [line]: whether it lies below Nyquist, and so can steer the shared phase. The
            fundamental may do so from above Nyquist too.
        half_spacing: [line]: half the way to the next line or mirror image, in cycles a frame.
            So far to both sides, the spectrum is its own.
    """

    def __init__(self, fs: float, hertz: float, orders: list[int], length: int) -> None:
        self.fs, self.hertz, self.orders = fs, hertz, np.array(orders)
        frequencies = self.orders * hertz
        margin = max(_NYQUIST_MARGIN * hertz, fs / length)
        self.at_nyquist = np.abs(aliased(frequencies, fs) - fs / 2) < margin
        self.unaliased = ((self.orders == 1) | (frequencies < fs / 2)) & ~self.at_nyquist
        frequencies = np.where(self.at_nyquist, fs / 2, frequencies)
        hop = max(round(fs / hertz), 2)
        self.demodulator = Demodulator(2 * np.pi * frequencies / fs, hop, length, self.at_nyquist)
        self.frame_rate = fs / hop

        others = np.concatenate([frequencies, -frequencies, [0]])
        distances = aliased(others - frequencies[:, None], fs)
        distances[distances < 1e-9 * fs] = self.frame_rate  # a line is not its own neighbour
        self.half_spacing: Array = distances.min(1) / (2 * self.frame_rate)
        self._crosstalk = self._find_crosstalk(frequencies)
        leaks = [leak for into_line in self._crosstalk.values() for leak in into_line]
        self._max_gain = max((abs(leak.gain[0]) for leak in leaks), default=0)
        # Over so many frames, an average tells each line from all that leaks into it.
        self.resolving_frames = max((leak.width for leak in leaks), default=0)

    def frames_after(self, breaks: Sequence[int]) -> dict[int, int]:
        """The samples `breaks`, keyed by the first frame whose centre lies after each."""
        frames = np.searchsorted(self.demodulator.centres(), np.subtract(breaks, 0.5))
        pairs = zip(frames.tolist(), breaks, strict=True)
        return {frame: sample for frame, sample in pairs if 0 < frame < self.demodulator.frames}

    def demodulate(self, x: NDArray[Any], valid: Array, z: Complex) -> None:
        """Fill z[line, frame] with each line's own envelope. valid[frame] is 0 in the gaps."""
        self.demodulator.mix_down(x, z)
        if self._crosstalk and self._crosstalk_shows(z):
            self._cancel_crosstalk(z, valid)
        self.demodulator.halve_at_nyquist(z)

    def _crosstalk_shows(self, z: Complex) -> bool:
        """Whether the strongest line, at the greatest gain, would stand out of any background."""
        stride = 1 + z.shape[1] // _SAMPLED_FRAMES
        backgrounds = upper_median(np.abs(z[:, 1::stride] - z[:, :-1:stride]))
        return bool(self._max_gain * np.abs(z).max() > backgrounds.min())

    def _cancel_crosstalk(self, z: Complex, valid: Array) -> None:
        """Subtract each source's average, in place.

        The sources hold crosstalk too. If that matters, a second pass uses the corrected ones.
        """
        measured = {k: z[k].copy() for k in self._crosstalk}
        wanted = {(leak.source, leak.width) for leaks in self._crosstalk.values() for leak in leaks}
        for _ in range(2 if self._max_gain**2 > _MIN_CROSSTALK else 1):
            means: dict[tuple[int, float], Complex] = {}
            for width in {width for _, width in wanted}:
                sources = [source for source, own in wanted if own == width]
                rows = averages.weighted(z[sources], width, valid)
                means |= {(source, width): row for source, row in zip(sources, rows, strict=True)}
            for k, leaks in self._crosstalk.items():
                z[k] = measured[k]
                for leak in leaks:
                    _subtract(z[k], leak.gain, means[leak.source, leak.width], leak.mirrored)

    def _find_crosstalk(self, frequencies: Array) -> dict[int, list[_Crosstalk]]:
        """What leaks into each line's envelope, by missing the zeros of the demodulator's filter.

        That is its own mirror image near Nyquist, and the lines between which an aliased one lands.
        """
        found: dict[int, list[_Crosstalk]] = {}
        lines, beyond_nyquist = range(len(frequencies)), ~self.unaliased & ~self.at_nyquist
        for k, source, mirrored in product(lines, lines, (False, True)):
            own_image = source == k and mirrored and not self.at_nyquist[k]
            neighbour = source != k and (beyond_nyquist[k] or beyond_nyquist[source])
            if not own_image and not neighbour:
                continue
            interferer = -frequencies[source] if mirrored else frequencies[source]
            if not 0 < (beat := aliased(interferer - frequencies[k], self.fs)) < self.hertz:
                continue
            # A source at Nyquist has not been halved yet.
            gain = self.demodulator.crosstalk(k, source, mirrored) / (1 + self.at_nyquist[source])
            if abs(gain[0]) > _MIN_CROSSTALK:
                # A power of two, so that many leaks share one average.
                frames = 2 ** round(math.log2(_BEATS * self.frame_rate / beat))
                width = float(np.clip(frames, *_AVERAGE_FRAMES))
                found.setdefault(k, []).append(_Crosstalk(source, mirrored, width, gain))
        return found


@kernel
def _subtract(z: Complex, gain: Complex, source: Complex, mirrored: bool) -> None:
    for n in range(len(z)):
        z[n] -= gain[n] * (source[n].conjugate() if mirrored else source[n])
