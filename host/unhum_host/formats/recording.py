"""A recording, whatever file it came from."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unhum.compute import checks
from unhum_host.formats.kit.guard import NoRateError, UncleanableError
from unhum_host.formats.storage import Rows, Samples

MAX_FS = 1e6
_LARGEST = 1e18  # beyond it a float is damage or a mark for a gap, and its square overflows
VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "µV": 1e-6, "μV": 1e-6, "nV": 1e-9}
TRIGGERS = {"trig", "trigger", "triggers", "status", "sti", "stim", "event", "events", "marker"}
TRIGGERS |= {"markers", "mkr", "annotation", "annotations", "sync", "ttl", "digital"}
_FILLERS = {"channel", "ch", "chan", "in", "out", "line", "code", "word", "edf", "bdf"}
UNDATED = date(1985, 1, 1)  # EDF's date for a start of which only the time of day is known

# Writes the recording to a path in its own format, and gives that copy's samples to be changed.
Rewrite = Callable[[Path], AbstractContextManager[Samples]]


@dataclass(frozen=True)
class Hints:
    """What the user says of a file that does not say it itself."""

    fs: float | None = None
    interleaved: int | None = None
    dtype: str = "int16"
    variable: str | None = None

    def rate(self, why: str = "the file does not state its sampling rate") -> float:
        if self.fs is None:
            raise NoRateError(f"{why}; required: --fs HZ")
        return self.fs


@dataclass(frozen=True)
class Channel:
    name: str
    fs: float
    unit: str = ""
    gain: float = 1.0  # in that unit, a value is stored·gain + offset
    offset: float = 0.0
    limits: tuple[int, int] | None = None  # of stored integers, if narrower than their type's
    stated: tuple[int, int] | None = None  # narrower ones, which files do not always keep to
    missing: int | None = None  # the stored integer that marks a gap
    spared: str = ""  # why it is not to be cleaned, if the format says so
    part: str = ""  # in a file of several recordings, the one that it belongs to
    breaks: tuple[float, ...] = ()  # its own, beside the recording's

    @property
    def words(self) -> set[str]:
        return set(re.findall(r"[^\W\d_]+", self.name.lower()))

    @property
    def trigger(self) -> bool:
        """Whether its name says so, and says nothing else."""
        return bool(self.words & TRIGGERS) and self.words <= TRIGGERS | _FILLERS


class Event(NamedTuple):
    onset: float  # in seconds from the first sample
    duration: float
    text: str


@dataclass(frozen=True)
class Recording:
    channels: list[Channel]
    samples: Samples
    rewrite: Rewrite | None = None  # None if it came from no file
    breaks: Sequence[float] = ()  # in seconds of stored samples, where time jumps
    bad: Sequence[tuple[float, float]] = ()  # spans to learn nothing from
    start: datetime | None = None
    events: Callable[[], list[Event]] | None = None
    extras: str = ""  # what else the file holds, which no other format takes
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not self.channels or not max(self.samples.lengths):
            raise ValueError("it holds no samples")
        check_channels(len(self.channels))
        for channel in self.channels:
            check_rate(channel.fs)

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    @property
    def named(self) -> bool:
        return self.names != numbered(len(self.channels))

    @property
    def fs(self) -> float:
        return max(channel.fs for channel in self.channels)

    @property
    def length(self) -> int:
        return max(self.samples.lengths)

    @property
    def seconds(self) -> float:
        lengths = zip(self.samples.lengths, self.channels, strict=True)
        return max(length / channel.fs for length, channel in lengths)

    def together(self, channels: Sequence[int]) -> list[list[int]]:
        """In groups that were sampled at the same moments, the longest first."""
        groups: dict[tuple[object, ...], list[int]] = {}
        for i in sorted(channels, key=lambda i: -self.samples.lengths[i]):
            c = self.channels[i]
            groups.setdefault((self.samples.lengths[i], c.fs, c.part, c.breaks), []).append(i)
        return list(groups.values())

    def pieces(self, channel: int) -> list[tuple[int, int]]:
        """The spans of samples between breaks."""
        length, fs = self.samples.lengths[channel], self.channels[channel].fs
        breaks = np.array([0, *self.breaks, *self.channels[channel].breaks])
        edges = np.unique(np.clip(np.round(breaks * fs), 0, length)).tolist()
        spans = zip(edges, [*edges[1:], length], strict=True)
        return [(int(start), int(stop)) for start, stop in spans if start < stop]

    def values(self, channels: Sequence[int], stored: Rows) -> Rows:
        """Stored samples as floats that `unhum.clean` takes, with NaN in the gaps."""
        x = stored.astype(np.float32 if stored.dtype == np.float32 else np.float64, copy=False)
        for row, i in zip(x, channels, strict=True):
            if self.channels[i].missing is not None:
                row[row == self.channels[i].missing] = np.nan
        if stored.dtype.kind == "f" and (absurd := np.abs(x) > _LARGEST).any():
            return np.where(absurd, np.nan, x)
        return x

    def physical(
        self, channels: Sequence[int] | None = None, start: int = 0, stop: int | None = None
    ) -> Rows:
        """Samples in their channels' units. They keep their type if they are stored so."""
        channels = range(len(self.channels)) if channels is None else channels
        stop = self.samples.lengths[channels[0]] if stop is None else stop
        stored = self.samples.read(channels, start, stop)
        if all((c.gain, c.offset, c.missing) == (1, 0, None) for c in self.channels):
            return stored
        scales = np.array([(self.channels[i].gain, self.channels[i].offset) for i in channels])
        return np.asarray(self.values(channels, stored) * scales[:, :1] + scales[:, 1:])

    @property
    def distinct_names(self) -> list[str]:
        """For a format that finds channels by their names."""
        names = self.names
        twice = {name for name, count in Counter(names).items() if count > 1 or not name}
        return [f"{name}-{i}" if name in twice else name for i, name in enumerate(names)]

    def volts(self, unknown: float) -> Rows:
        """A channel in any other unit is scaled by `unknown`."""
        return np.asarray(self.physical() * [[VOLTS.get(c.unit, unknown)] for c in self.channels])

    def all_events(self) -> list[Event]:
        return self.events() if self.events else []


def numbered(count: int) -> list[str]:
    return [str(i) for i in range(count)]


def check_channels(count: int) -> int:
    if not 1 <= count <= checks.MAX_CHANNELS:
        raise ValueError(f"it has {count:,} channels, and the limit is {checks.MAX_CHANNELS:,}")
    return count


def check_rate(fs: float) -> float:
    if checks.positive("fs", fs, "hertz") > MAX_FS:
        raise ValueError(f"the sampling rate is {fs:,.0f} Hz, and the limit is {MAX_FS:,.0f} Hz")
    return fs


def check_shape(channels: int, length: int) -> None:
    if checks.looks_swapped(channels, length):
        raise UncleanableError(
            f"it reads as {channels} channels of {length} samples: transpose it. An array is "
            f"(channels, samples), a table has one column a channel, and the limit is "
            f"{checks.MAX_CHANNELS:,} channels"
        )


def store(values: Rows, stored: Rows, channel: Channel | None = None) -> int:
    """Put cleaned values in place of the stored ones. Returns how many integers saturated."""
    if stored.dtype.kind == "f":
        np.copyto(stored, values, "same_kind", where=np.isfinite(stored) & np.isfinite(values))
        return 0
    full, rounded = np.iinfo(stored.dtype), np.round(values)
    low, high = (channel and channel.limits) or (full.min, full.max)
    if (
        channel
        and (stated := channel.stated)
        and stated[0] <= stored.min() <= stored.max() <= stated[1]
    ):
        low, high = stated
    if full.bits < 64 and low <= rounded.min() and rounded.max() <= high:  # as nearly always
        np.copyto(stored, rounded, "unsafe")
        return 0
    # The largest 64-bit integers round up as floats, and would then wrap.
    most = float(high) if full.bits < 64 else np.nextafter(float(high), 0)
    changed = (rounded != stored) & ~np.isnan(rounded)
    clipped = rounded.clip(low, most)
    np.copyto(stored, np.where(changed, clipped, 0), "unsafe", where=changed)
    return int(np.count_nonzero(changed & (clipped != rounded)))
