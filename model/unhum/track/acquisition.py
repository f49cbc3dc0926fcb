"""Acquisition: detects the mains in spectra of the recent past, (16) of docs/track.md.

Spectra are taken at fixed sample counts, so chunking cannot matter. Each is worked out in short
steps while the next samples come in, so that no call waits for all of it.
"""

from collections.abc import Generator, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.compute.arrays import Array
from unhum.mains import brief
from unhum.mains.decision import Tone, Verdict
from unhum.mains.frequencies import LOW_HARMONICS, NOMINAL, search_range
from unhum.mains.spectrum import Spectrum
from unhum.track.history import History

_HARMONICS_SOUGHT = 12  # the tracker finds higher ones itself
_CHANNELS_WATCHED = 8  # which bounds the cost, however many there are
# The first spectrum is of one tick. Each next one is twice as long, up to a window.
_TICK_CYCLES = 12.5  # of the mains: enough to tell 50 from 60 Hz
_SHORTEST_TICK = 24  # samples
_WINDOW_TICKS = 16
_DELAY_TICKS = 0.16  # for the work: time for a step in each millisecond
_MEMORY_WINDOWS = 6.0  # of the average spectrum
_AVERAGED_WINDOWS = 3  # in which a rhythm shows its width
_BACK_OFF = 4  # by which the time between spectra grows while all is well
_LONGEST_INTERVAL = 32  # half windows between spectra
_SAMPLES_PER_STEP = 8_000  # that are transformed at once
_STEPS = _CHANNELS_WATCHED + 10  # of one detection, at most
_MIN_WHOLE_CYCLES = 0.1  # of those that hold samples: a tracker learns only from cycles with no gap


class MainsDetection(NamedTuple):
    hertz: float | None
    lines: list[int]
    error: float  # of `hertz`: half a bin
    evidence: float  # of the clearest line, in nats
    averaged: bool  # from an average, in which faint lines show, and rhythms are known for such
    doubtful: Sequence[Tone] = ()  # lines that are left; only an average tells them


class Acquisition:
    _detecting: Iterator[MainsDetection | None]
    _found: MainsDetection | None
    _steps: int

    def __init__(self, fs: float, channels: int, mains: float | None) -> None:
        self._top, self._mains = _HARMONICS_SOUGHT * search_range(fs, mains)[1], mains
        slowest = mains or NOMINAL[0]
        self._tick = max(round(_TICK_CYCLES * fs / slowest), _SHORTEST_TICK)
        self._window, self._delay = _WINDOW_TICKS * self._tick, round(_DELAY_TICKS * self._tick)
        watched, decimation = min(channels, _CHANNELS_WATCHED), max(int(fs / self._top / 2), 1)
        rows = np.arange(watched) * channels // watched
        self._history = History(rows, decimation, self._window + self._delay)
        self._fs = fs / decimation
        self._cycle = max(round(self._fs / slowest), 1)
        self.starved = False  # whether gaps have ever kept a channel from being learnt for a window
        self.restart()

    @property
    def watched(self) -> NDArray[np.int64]:
        """The channels whose spectra are taken. The caller may change them."""
        return self._history.rows

    @property
    def windows(self) -> float:
        """The time so far."""
        return self._history.now / self._window

    @property
    def until_detection(self) -> int:
        """In samples."""
        return self._end + self._delay - self._history.now

    @property
    def until_tick(self) -> int:
        """In samples."""
        return self._tick - self._history.now % self._tick

    def restart(self, keep_a_tick: bool = False) -> None:
        """Forget the past, and begin again with short spectra."""
        self._origin = self._history.now - (self._tick if keep_a_tick else 0)
        self._average: Spectrum | None = None
        self._known: float | None = None
        self._windows, self._interval = 0, 1
        self._plan(self._origin + self._tick)

    def take(self, x: NDArray[Any], start: int, stop: int) -> MainsDetection | None:
        """Take x[channel, start:stop], which is no longer than `until_detection`."""
        self._history.take(x, start, stop)
        left = self.until_detection
        steps_due = _STEPS * (self._delay - left) // self._delay
        while self._found is None and (self._steps < steps_due or not left):
            self._found, self._steps = next(self._detecting), self._steps + 1
        return None if left else self._found

    def plan_next(self, settled: bool, known: float | None = None) -> None:
        """Call this after each detection. The next comes later while all is `settled`.

        If the mains is `known`, the next only counts its harmonics.
        """
        self._known = known
        seen = self._end - self._origin
        if seen < self._window:
            self._plan(self._origin + 2 * seen)
        else:
            self._interval = min(_BACK_OFF * self._interval, _LONGEST_INTERVAL) if settled else 1
            self._plan(self._end + self._interval * self._window // 2)

    def _plan(self, end: int) -> None:
        self._end, self._steps, self._found = end, 0, None
        self._detecting = self._detect()

    def _detect(self) -> Iterator[MainsDetection | None]:
        """Yield None after each step but the last."""
        length = min(self._end - self._origin, self._window)
        samples = self._history.before(self._end, length)
        yield None
        latest = yield from self._spectrum(samples)
        yield None
        hertz = self._known or (yield from self._mains_in(latest, length / self._window))
        clearest = latest
        if length == self._window:
            yield None
            clearest = self._average.blend(latest, _MEMORY_WINDOWS) if self._average else latest
            self._average, self._windows = clearest, self._windows + 1
            self.starved |= self._has_few_whole_cycles(samples)
        averaged = self._windows >= _AVERAGED_WINDOWS
        if not hertz and not averaged:
            yield MainsDetection(None, [], 0, 0, averaged)
        yield None
        verdict = Verdict(clearest, self._mains, known=hertz)
        yield None
        hertz, lines = verdict.hertz if verdict.lines else hertz, verdict.lines
        nats = [clearest.nats(k * (hertz or 0)) for k in lines[:LOW_HARMONICS]]
        yield None
        left = verdict.doubtful if averaged else ()
        half_a_bin = 0.5 / latest.seconds
        yield MainsDetection(hertz, lines, half_a_bin, max(nats, default=0), averaged, left)

    def _has_few_whole_cycles(self, samples: Array) -> bool:
        """Return whether a channel has samples in most cycles, and gaps in nearly all of those."""
        length = samples.shape[1] // self._cycle * self._cycle
        finite = np.isfinite(samples[:, :length]).reshape(len(samples), -1, self._cycle)
        some, whole = finite.any(2).mean(1), finite.all(2).mean(1)
        return bool(((some > 0.5) & (whole < _MIN_WHOLE_CYCLES * some)).any())

    def _mains_in(self, seen: Spectrum, share: float) -> Generator[None, None, float | None]:
        hertz = Verdict(seen, self._mains).hertz
        yield
        if hertz and brief.is_credible(seen, hertz, self._mains, share):
            return hertz
        yield
        return brief.dominant_line(seen, self._mains)

    def _spectrum(self, samples: Array) -> Generator[None, None, Spectrum]:
        parts, rows = [], max(_SAMPLES_PER_STEP // samples.shape[1], 1)
        for first in range(0, len(samples), rows):
            parts.append(Spectrum.of(samples[first : first + rows, None], self._fs, self._top))
            yield
        return Spectrum.joined(parts, samples[:, None].__getitem__)
