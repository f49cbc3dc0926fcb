"""Looks for the mains in the recent past, at fixed sample counts: chunking cannot matter."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.mains.decision import Verdict
from unhum.mains.frequencies import MOST_HARMONICS, search_range
from unhum.mains.spectrum import Spectrum
from unhum.track import onset

_FIRST_LOOK = 12.5  # cycles of the mains, at its nominal frequency
_EVIDENCE = 6.0  # in nats. A false lock subtracts next to nothing, so a hint is enough
_MEMORY = 6.0  # windows that the average spectrum remembers
_RAREST = 32  # half windows between looks, at most, once all is well
_HISTORY_VALUES = 1 << 16  # more channels than this holds take turns


class Lookout:
    def __init__(self, fs: float, channels: int, mains: float | None) -> None:
        self._top = MOST_HARMONICS * search_range(fs, mains)[1]
        self._fs, self._channels, self._mains = fs, channels, mains
        self._first = max(round(_FIRST_LOOK * fs / (mains or 50)), 24)
        self._window, self._next, self._now = 16 * self._first, self._first, 0
        watched = min(channels, max(_HISTORY_VALUES // self._window, 8))
        self._watched = np.arange(watched) * channels // watched
        self._history = np.empty((watched, self._window))
        self._average: Spectrum | None = None
        self._patience, self._looks = 1, 0
        self._listening, self._powers = True, np.zeros((watched, onset.SIZE))

    @property
    def due(self) -> bool:
        return self._now == self._next

    def take(self, x: NDArray[Any], start: int) -> tuple[int, bool]:
        """Take x[channel, start:] up to the next look. Returns where, and if hum just set in."""
        stop, sudden = min(x.shape[1], start + self._next - self._now), False
        if self._listening:
            end = onset.find(x, self._watched, self._powers, self._first, start, stop)
            stop, sudden = min(end, stop), end <= stop
        self._now += stop - start
        unseen = 0 if self._listening else self._next - self._now
        if (count := min(stop - start, self._window - unseen)) > 0:
            at = (self._now - count) % self._window
            head, newest = min(count, self._window - at), x[self._watched, stop - count : stop]
            self._history[:, at : at + head] = newest[:, :head]
            self._history[:, : count - head] = newest[:, head:]
        return stop, sudden

    def glance(self) -> Verdict:
        """At the few cycles since an onset."""
        return Verdict(self._recent(self._first // 2), self._mains)

    def look(self) -> Verdict:
        """At the last window and, for fainter hum, at the average of the last few."""
        spectrum = self._recent(min(self._now, self._window))
        verdict = Verdict(spectrum, self._mains, _EVIDENCE)
        if self._now < self._window:
            return verdict
        if self._average is None:
            self._average = spectrum
            return verdict
        self._average = self._average.blend(spectrum, _MEMORY)
        return verdict.on(self._average)

    def plan(self, unchanged: bool, subtracting: bool) -> None:
        """After a look: the next comes later while nothing changes."""
        self._listening, self._looks = not subtracting, self._looks + 1
        settled = unchanged and subtracting
        if self._now < self._window:
            self._next = self._window if settled else 2 * self._now
        else:
            idle = self._listening and self._looks > 20
            self._patience = min(4 * self._patience, _RAREST if settled else 4 if idle else 1)
            self._next += self._patience * self._window // 2
        if self._listening and len(self._watched) < self._channels and self._looks % 8 == 0:
            self._watched, self._average = (self._watched + 1) % self._channels, None
            self._history[:], self._powers[:] = np.nan, 0

    def _recent(self, length: int) -> Spectrum:
        end = self._now % self._window
        older = self._history[:, self._window - max(length - end, 0) :]
        samples = np.hstack([older, self._history[:, max(end - length, 0) : end]])
        return Spectrum.of(samples[:, None], self._fs, self._top)
