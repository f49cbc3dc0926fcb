"""A table as a recording: which columns are clocks, and each channel's rate and length."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unhum.compute.arrays import Array
from unhum_host.formats.kit import clock
from unhum_host.formats.kit.guard import NotARecordingError
from unhum_host.formats.kit.views import Fetched
from unhum_host.formats.recording import VOLTS, Channel, Hints, Recording, numbered
from unhum_host.formats.storage import Samples
from unhum_host.formats.tabular import stated
from unhum_host.formats.tabular.table import LEAST_ROWS, Table

_TIME = re.compile(
    r"(?i)\b(times?|timestamps?|t|zeit|temps|tiempo|tempo|tijd|m?sec(ond)?s?|ms|min(utes)?)\b"
    r"|[\[(] ?s ?[\])]"
)
_SAME_RATE = 0.01
_TRIED = 10_000  # rows that tell whether a column is a clock


class _Place(NamedTuple):
    column: int
    start: int
    stop: int


class _ClockColumn(NamedTuple):
    """A column of times, which gives the rate of the columns after it."""

    column: int
    clock: clock.Clock
    stop: int


@dataclass(frozen=True)
class Sheet:
    table: Table
    recording: Recording
    places: list[_Place]  # of each channel

    @classmethod
    def of(cls, path: Path, table: Table, hints: Hints) -> "Sheet":
        layout, title = table.layout, stated.text_of(table.layout.title)
        listed = stated.opensignals_names(title)
        names = layout.names or (listed if len(listed) == layout.width else numbered(layout.width))
        if table.length < LEAST_ROWS or {"onset", "duration"} <= set(names):
            raise NotARecordingError(
                f"it is too short, or a list of events: it has {table.length} rows"
            )
        first, notes = int(_begins_with_counts(table, title)), list(table.notes)
        electrodes = stated.openbci_electrodes(title)  # its clock is the computer's
        timings = [] if electrodes else list(_timings(table, names, first))
        channels, places = [], []
        for part, start, stop, fs in _blocks(table, title, first):
            for j, name in enumerate(names):
                rate, end, breaks = _course(table, j, timings, fs, hints, notes)
                end = min(end, stop)
                inside = tuple((at - start) / rate for at in breaks if start < at < end)
                unit = next((u for u in re.findall(r"\w+", layout.details[j]) if u in VOLTS), "")
                channel = Channel(
                    f"{part}/{name}".lstrip("/") if part else name,
                    rate,
                    unit,
                    part=part,
                    breaks=inside,
                )
                if j in (timing.column for timing in timings):
                    channel = replace(channel, spared="a clock")
                elif electrodes:
                    channel = (
                        replace(channel, unit="µV")
                        if j in electrodes
                        else replace(channel, spared="no electrode")
                    )
                channels.append(channel)
                places.append(_Place(j, start, max(end, start)))

        def fetch(picks: list[int], start: int, stop: int) -> Array:
            if len(offsets := {places[i].start for i in picks}) > 1:
                return np.vstack([fetch([i], start, stop) for i in picks])
            offset = offsets.pop()
            return table.read([places[i].column for i in picks], offset + start, offset + stop)

        dated = next((t.column for t in timings if t.column in layout.of_day), None)
        rows_of_names = 1 if layout.names else 0
        recording = Recording(
            channels,
            Fetched(path, float, [place.stop - place.start for place in places], fetch),
            start=None if dated is None else stated.start(table.first_row[dated]),
            extras="titles, comments and words" if len(layout.title) > rows_of_names else "",
            notes=list(dict.fromkeys(notes)),
        )
        return cls(table, recording, places)

    def changes(self, cleaned: Samples) -> Iterator[tuple[int, dict[int, str]]]:
        """Each row of samples, with the new text of its cells."""
        groups: dict[tuple[int, int], list[int]] = {}
        for i, place in enumerate(self.places):
            groups.setdefault(place[1:], []).append(i)

        def read(start: int, stop: int) -> Array:
            block = np.full((self.table.layout.width, stop - start), np.nan)
            for (first, last), group in groups.items():
                if (low := max(start, first)) < (high := min(stop, last)):
                    columns = [self.places[i].column for i in group]
                    block[columns, low - start : high - start] = cleaned.read(
                        group, low - first, high - first
                    )
            return block

        return self.table.changes(read)


def _begins_with_counts(table: Table, title: str) -> bool:
    """AcqKnowledge puts each channel's number of samples under its name."""
    row = table.read(range(table.layout.width), 0, 1).ravel()
    counts = row[np.isfinite(row)]
    if not table.layout.title or not len(counts) or (counts % 1).any() or counts.min() < LEAST_ROWS:
        return False
    return bool(counts.max() == table.length - 1) or ("/sample" in title and "CH" in title)


def _timings(table: Table, names: list[str], first: int) -> Iterator[_ClockColumn]:
    """Clocks by their names; or else the first column, if it rises by less than a whole number."""
    words = [re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", name) for name in names]
    labels = [f"{word} {detail}" for word, detail in zip(words, table.layout.details, strict=True)]
    named = [j for j, word in enumerate(words) if _TIME.search(word)]
    for j in named or [0]:
        # Where several columns have their own clocks, one that has ended may be filled with 0.
        stop = table.columns[j].moving_end if len(named) > 1 else table.length
        if stop <= first:
            continue
        unit = 1.0 if j in table.layout.of_day else stated.time_unit(labels[j]) if named else None
        times = table.read([j], first, min(stop, _TRIED))[0]
        steps = np.diff(times[np.isfinite(times)])
        rises = len(steps) and (
            (steps >= 0).mean() > 0.9 or steps.sum() > 0.2 * np.abs(steps).sum()
        )
        if rises and (named or unit or (steps % 1).any()):
            found = clock.measure(partial(_stamps, table, j, first), stop - first, unit)
            title = f"the time column {words[j] if named else j + 1}"
            breaks = [first + at for at in found.breaks]
            yield _ClockColumn(j, clock.Clock(found.fs, breaks, f"{title} {found.doubt}"), stop)


def _stamps(table: Table, column: int, first: int, start: int, stop: int) -> Array:
    return np.asarray(table.read([column], first + start, first + stop)[0])


def _blocks(table: Table, title: str, first: int) -> list[tuple[str, int, int, float | None]]:
    """A name, a span and the stated rate: of the whole, or of blocks that differ in rate."""
    own = stated.rate(title)
    rates = [own, *(stated.rate(stated.text_of(rows)) or own for _, rows in table.blocks)]
    if len(set(rates)) == 1:
        return [("", first, table.length, own)]
    spans = pairwise([first, *(start for start, _ in table.blocks), table.length])
    return [
        (f"block {i}", *span, fs) for i, (span, fs) in enumerate(zip(spans, rates, strict=True), 1)
    ]


def _course(
    table: Table,
    j: int,
    timings: list[_ClockColumn],
    titled: float | None,
    hints: Hints,
    notes: list[str],
) -> tuple[float, int, list[int]]:
    """A column's rate, the sample at which it ends, and its breaks."""
    blocks = [start for start, _ in table.blocks]
    timed = [timing for timing in timings if timing.clock.fs]
    if any(_differ(timing, timed[0]) for timing in timed):
        own = next((timing for timing in timed[::-1] if timing.column <= j), timed[0])
        return float(own.clock.fs or 0), own.stop, own.clock.breaks + blocks
    if fs := stated.column_rate(table.layout.details[j]):
        return fs, table.columns[j].end, blocks
    found = (
        (timed or timings)[0].clock if timings else clock.Clock(None, [], "it has no time column")
    )
    given = (
        titled
        or found.fs
        or next(filter(None, map(stated.column_rate, table.layout.details)), None)
    )
    fs = hints.fs or given or hints.rate(found.doubt)
    if given and abs(given / fs - 1) > _SAME_RATE:
        notes.append(f"--fs is used, though the file gives {given:g} Hz")
    elif found.fs and not blocks and abs(found.fs / fs - 1) > _SAME_RATE:
        notes.append(f"the stated {fs:g} Hz is used, though the time column gives {found.fs:g} Hz")
    return fs, table.length, found.breaks + blocks


def _differ(one: _ClockColumn, other: _ClockColumn) -> bool:
    return (
        one.stop != other.stop or abs((one.clock.fs or 1) / (other.clock.fs or 1) - 1) > _SAME_RATE
    )
