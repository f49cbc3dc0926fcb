"""The lines that `auto` fits: where each lies after sampling, and what its neighbours leave it."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.auto import noise
from unhum.auto.baseband import Baseband
from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import kernel
from unhum.mains.frequencies import folded

_WANDER = 0.01  # of the mains: a line so near Nyquist meets its mirror image
_LEAST_LEAK = 1e-4  # of a line: less lies under the background of even the strongest hum
_SAMPLED = 100  # frames tell the background's usual change from one to the next
_BEATS = 3  # between two lines, over which an average tells them apart
_AVERAGE = (8, 150)  # frames, at least and at most: the hum must hold still for so long


class _Leak(NamedTuple):
    source: int
    mirrored: bool
    width: float  # frames over which the source is averaged
    gain: Complex  # [frame]


class Lines:
    """The harmonics `orders` of `hertz`, in channels of `length` samples. A frame is one cycle.

    Attributes:
        real: [line]: at Nyquist, where a line has a size but no angle.
        direct: [line]: below Nyquist, where a line can steer the shared phase.
        reach: [line]: how far to both sides the spectrum is its own, in cycles a frame. That is
            half way to the next line or mirror image.
    """

    def __init__(self, fs: float, hertz: float, orders: list[int], length: int) -> None:
        self.fs, self.hertz, self.orders = fs, hertz, np.array(orders)
        places = self.orders * hertz
        self.real = np.abs(folded(places, fs) - fs / 2) < max(_WANDER * hertz, fs / length)
        self.direct = ((self.orders == 1) | (places < fs / 2)) & ~self.real
        places = np.where(self.real, fs / 2, places)
        self.band = Baseband(2 * np.pi * places / fs, max(round(fs / hertz), 2), length)
        self.rate = fs / self.band.hop

        others = np.concatenate([places, -places, [0]])
        apart = folded(others - places[:, None], fs)
        self.reach: Array = np.where(apart < 1e-9 * fs, self.rate, apart).min(1) / (2 * self.rate)
        self._leaks = self._find_leaks(places)
        gains = [abs(leak.gain[0]) for leaks in self._leaks.values() for leak in leaks]
        self._gain = max(gains, default=0)

    @property
    def resolving_frames(self) -> float:
        """Over how many frames an average tells each line from all that leaks into it."""
        return max((leak.width for leaks in self._leaks.values() for leak in leaks), default=0)

    def frames_after(self, breaks: Sequence[int]) -> dict[int, int]:
        """The samples `breaks`, by the first frame whose centre lies after each."""
        frames = np.searchsorted(self.band.centres(), np.subtract(breaks, 0.5))
        inside = zip(frames.tolist(), breaks, strict=True)
        return {frame: sample for frame, sample in inside if 0 < frame < self.band.frames}

    def analyse(self, x: NDArray[Any], valid: Array, z: Complex) -> None:
        """Fill z[line, frame] with each line's own envelope. valid[frame] is 0 in the gaps."""
        self.band.analyse(x, z)
        if self._leaks and self._leaks_show(z):
            self._unmix(z, valid)
        z[self.real] /= 2  # such a line is its own mirror image

    def _leaks_show(self, z: Complex) -> bool:
        """Whether the largest leak of the strongest line would stand out of any background."""
        step = 1 + z.shape[1] // _SAMPLED
        changes = np.sort(np.abs(z[:, 1::step] - z[:, :-1:step]))
        return bool(self._gain * np.abs(z).max() > changes[:, changes.shape[1] // 2].min())

    def _unmix(self, z: Complex, valid: Array) -> None:
        """Take the leaks out. A second pass takes the sources without their own, if large."""
        seen = {k: z[k].copy() for k in self._leaks}
        wanted = {(leak.source, leak.width) for leaks in self._leaks.values() for leak in leaks}
        for _ in range(2 if self._gain**2 > _LEAST_LEAK else 1):
            slow: dict[tuple[int, float], Complex] = {}
            for width in {width for _, width in wanted}:
                sources = [source for source, own in wanted if own == width]
                rows = noise.lowpass(z[sources], width, valid)
                slow |= {(source, width): row for source, row in zip(sources, rows, strict=True)}
            for k, leaks in self._leaks.items():
                z[k] = seen[k]
                for leak in leaks:
                    _subtract(z[k], leak.gain, slow[leak.source, leak.width], leak.mirrored)

    def _find_leaks(self, places: Array) -> dict[int, list[_Leak]]:
        """What else each envelope holds: near Nyquist its mirror image, and where a harmonic is
        folded, the lines that it has landed between."""
        leaks: dict[int, list[_Leak]] = {}
        is_folded = ~self.direct & ~self.real
        for k, j, sign in product(range(len(places)), range(len(places)), (1, -1)):
            mirror = j == k and sign < 0 and not self.real[k]
            between = j != k and (is_folded[k] or is_folded[j])
            if not mirror and not between:
                continue
            if 0 < (apart := folded(sign * places[j] - places[k], self.fs)) < self.hertz:
                gain = self.band.leak(k, j, sign < 0) / (1 + self.real[j])
                if abs(gain[0]) > _LEAST_LEAK:
                    # A power of two, so that many leaks share one average.
                    width = float(
                        np.clip(2 ** round(math.log2(_BEATS * self.rate / apart)), *_AVERAGE)
                    )
                    leaks.setdefault(k, []).append(_Leak(j, sign < 0, width, gain))
        return leaks


@kernel
def _subtract(z: Complex, gain: Complex, source: Complex, mirrored: bool) -> None:
    for n in range(len(z)):
        z[n] -= gain[n] * (source[n].conjugate() if mirrored else source[n])
