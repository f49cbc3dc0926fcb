"""The lines that `auto` fits: where each lies after sampling, and what its neighbours leave it."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.auto import jumps, noise
from unhum.auto.baseband import Baseband
from unhum.compute.arrays import Array, Complex
from unhum.mains.frequencies import folded

_WANDER = 0.01  # of the mains: a line so near Nyquist meets its mirror image
_REAL_REACH = 0.08  # cycles a frame, 4 Hz: it has no second sideband to tell skirts by
_LEAST_LEAK = 1e-4  # of a line: less lies under the background of even the strongest hum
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
        reach: [side, line]: how far above and below a line the spectrum is its own, in cycles a
            frame. That is half way to the next line or mirror image.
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
        above = (others - places[:, None]) % fs
        gaps = np.array([above, fs - above])
        itself = np.minimum(*gaps) < 1e-9 * fs
        self.reach: Array = np.where(itself, fs, gaps).min(-1) / (2 * self.rate)
        self.reach[:, self.real] = _REAL_REACH
        self._leaks = self._find_leaks(places)

    def frames_after(self, breaks: Sequence[int]) -> dict[int, int]:
        """The samples `breaks`, by the first frame whose centre lies after each."""
        frames = np.searchsorted(self.band.centres(), np.subtract(breaks, 0.5))
        inside = zip(frames.tolist(), breaks, strict=True)
        return {frame: sample for frame, sample in inside if 0 < frame < self.band.frames}

    def analyse(self, x: NDArray[Any], z: Complex, breaks: list[int]) -> Array:
        """Fill z[line, frame] with each line's own envelope. Returns 1 for each frame of signal."""
        valid = jumps.around(self.band.analyse(x, z).astype(float), breaks)
        seen = {k: z[k].copy() for k in self._leaks}
        for _ in range(2):  # the second pass takes the sources without their own leaks
            for k, leaks in self._leaks.items():
                taken = np.zeros(self.band.frames, np.complex128)
                for leak in leaks:
                    slow = noise.lowpass(z[leak.source], leak.width, valid)
                    taken += leak.gain * (slow.conj() if leak.mirrored else slow)
                z[k] = seen[k] - taken
        z[self.real] /= 2  # such a line is its own mirror image
        return valid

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
                gain = self.band.leak(k, sign * self.band.omegas[j]) / (1 + self.real[j])
                if abs(gain[0]) > _LEAST_LEAK:
                    width = float(np.clip(_BEATS * self.rate / apart, *_AVERAGE))
                    leaks.setdefault(k, []).append(_Leak(j, sign < 0, width, gain))
        return leaks
