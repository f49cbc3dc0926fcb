"""Looks for the mains in the recent past, at fixed sample counts: chunking cannot matter.

A look is done in short steps while the next samples come in, so that no call waits for all of it.
"""

from collections.abc import Generator, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.compute.arrays import Array
from unhum.mains import brief
from unhum.mains.decision import Tone, Verdict
from unhum.mains.frequencies import LOW_HARMONICS, search_range
from unhum.mains.spectrum import Spectrum
from unhum.track.history import History

_SOUGHT = 12  # harmonics. The tracker finds higher ones itself
_WATCHED = 8  # channels
_FIRST_LOOK = 12.5  # cycles of the mains. The next four each come at twice the time
_WINDOW = 16  # first looks
_DELAY = 0.16  # of a first look, for the work: time for a step in each millisecond
_MEMORY = 6.0  # windows that the average spectrum remembers
_AVERAGED = 3  # windows in which a rhythm shows its width
_RAREST = 32  # half windows between looks, at most, once all is well
_AT_ONCE = 8_000  # samples that one step transforms
_WHOLE_CYCLES = 0.1  # of those that hold samples: a tracker learns only from cycles with no gap
_STEPS = _WATCHED + 10  # of a look, at most


class Sighting(NamedTuple):
    hertz: float | None
    lines: list[int]
    error: float  # of `hertz`
    evidence: float  # of the clearest line, in nats
    thorough: bool  # from an average, in which faint lines show, and rhythms are known for such
    doubtful: Sequence[Tone] = ()  # lines that are left; only a thorough look tells them


class Lookout:
    _look: Iterator[Sighting | None]
    _found: Sighting | None
    _steps: int

    def __init__(self, fs: float, channels: int, mains: float | None) -> None:
        self._top, self._mains = _SOUGHT * search_range(fs, mains)[1], mains
        self._first = max(round(_FIRST_LOOK * fs / (mains or 50)), 24)
        self._window, self._delay = _WINDOW * self._first, round(_DELAY * self._first)
        watched, run = min(channels, _WATCHED), max(int(fs / self._top / 2), 1)
        rows = np.arange(watched) * channels // watched
        self._history, self._fs = History(rows, run, self._window + self._delay), fs / run
        self._cycle = max(round(self._fs / (mains or 50)), 1)
        self.starved = False  # whether gaps have ever kept a channel from being learnt for a window
        self.start_again()

    @property
    def watched(self) -> NDArray[np.int64]:
        return self._history.rows

    @property
    def windows(self) -> float:
        """The time so far."""
        return self._history.now / self._window

    @property
    def wait(self) -> int:
        """Samples until the next sighting."""
        return self._end + self._delay - self._history.now

    @property
    def tick(self) -> int:
        """Samples until the next multiple of a first look."""
        return self._first - self._history.now % self._first

    def start_again(self, lately: bool = False) -> None:
        """What came before now, or before the last tick, is of no use: look soon, and at less."""
        self._origin = self._history.now - self._first * lately
        self._average: Spectrum | None = None
        self._known: float | None = None
        self._windows, self._patience = 0, 1
        self._plan(self._origin + self._first)

    def take(self, x: NDArray[Any], start: int, stop: int) -> Sighting | None:
        """Take x[channel, start:stop], which is no longer than `wait`."""
        self._history.take(x, start, stop)
        due = _STEPS * (self._delay - self.wait) // self._delay
        while self._found is None and (self._steps < due or not self.wait):
            self._found, self._steps = next(self._look), self._steps + 1
        return None if self.wait else self._found

    def rest(self, settled: bool, known: float | None = None) -> None:
        """After a sighting. The next comes later while all is well.

        If the mains is `known`, it only counts its harmonics.
        """
        self._known = known
        seen = self._end - self._origin
        if seen < self._window:
            self._plan(self._origin + 2 * seen)
        else:
            self._patience = min(4 * self._patience, _RAREST) if settled else 1
            self._plan(self._end + self._patience * self._window // 2)

    def _plan(self, end: int) -> None:
        self._end, self._steps, self._found = end, 0, None
        self._look = self._looking()

    def _looking(self) -> Iterator[Sighting | None]:
        """None after each step but the last."""
        length = min(self._end - self._origin, self._window)
        samples = self._history.before(self._end, length)
        yield None
        latest = yield from self._spectrum(samples)
        yield None
        hertz = self._known or (yield from self._mains_in(latest, length / self._window))
        clearest = latest
        if length == self._window:
            yield None
            clearest = self._average.blend(latest, _MEMORY) if self._average else latest
            self._average, self._windows = clearest, self._windows + 1
            self.starved |= self._has_few_whole_cycles(samples)
        thorough = self._windows >= _AVERAGED
        if not hertz and not thorough:
            yield Sighting(None, [], 0, 0, thorough)
        yield None
        verdict = Verdict(clearest, self._mains, known=hertz)
        yield None
        hertz, lines = verdict.hertz if verdict.lines else hertz, verdict.lines
        nats = [clearest.nats(k * (hertz or 0)) for k in lines[:LOW_HARMONICS]]
        yield None
        left = verdict.doubtful if thorough else ()
        yield Sighting(hertz, lines, 0.5 / latest.seconds, max(nats, default=0), thorough, left)

    def _has_few_whole_cycles(self, samples: Array) -> bool:
        """Whether a channel has samples in most cycles, and gaps in nearly all of those."""
        length = samples.shape[1] // self._cycle * self._cycle
        finite = np.isfinite(samples[:, :length]).reshape(len(samples), -1, self._cycle)
        some, whole = finite.any(2).mean(1), finite.all(2).mean(1)
        return bool(((some > 0.5) & (whole < _WHOLE_CYCLES * some)).any())

    def _mains_in(self, seen: Spectrum, share: float) -> Generator[None, None, float | None]:
        hertz = Verdict(seen, self._mains).hertz
        yield
        if hertz and brief.is_plain(seen, hertz, self._mains, share):
            return hertz
        yield
        return brief.overwhelming(seen, self._mains)

    def _spectrum(self, samples: Array) -> Generator[None, None, Spectrum]:
        parts, rows = [], max(_AT_ONCE // samples.shape[1], 1)
        for first in range(0, len(samples), rows):
            parts.append(Spectrum.of(samples[first : first + rows, None], self._fs, self._top))
            yield
        return Spectrum.joined(parts, samples[:, None].__getitem__)
