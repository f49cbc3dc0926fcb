"""Text tables with one column a channel, and the OpenBCI GUI's export."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from unhum_host.formats import storage
from unhum_host.formats.recording import Channel, Hints, NotARecordingError, Recording, numbered
from unhum_host.formats.storage import Memory, Samples
from unhum_host.formats.tabular import clock
from unhum_host.formats.tabular.table import Table, joined, spelled

_STATED_RATE = re.compile(r"(?i)\bsampl(?:e|ing)[ _]?(?:rate|freq\w*)\W*?([\d.]+)\s*Hz")
_LEAST_ROWS = 24


def read(path: Path, hints: Hints) -> Recording:
    table = Table.parse(path.read_bytes())
    count, length = table.numbers.shape
    names, title = table.names or numbered(count), "".join(table.lines[: table.data_rows[0]])
    if length < _LEAST_ROWS or {"onset", "duration"} <= set(names):
        raise NotARecordingError(f"it is too short, or a list of events: it has {length} rows")
    signals, unit = range(count), ""
    if title.startswith("%OpenBCI"):
        # Its clock is the computer's, which gets samples in packets.
        found, unit = clock.Clock(None, [], "its header gives no rate"), "µV"
        if electrodes := re.search(r"Number of channels = (\d+)", title):
            signals = range(1, int(electrodes[1]) + 1)
    else:
        found = clock.find(table)
    own = float(stated[1]) if (stated := _STATED_RATE.search(title)) else found.fs
    fs = hints.fs or own or hints.rate(found.doubt)

    @contextmanager
    def rewrite(target: Path) -> Iterator[Samples]:
        yield Memory(cleaned := table.numbers.copy())
        suffix = target.suffix.lower()
        delimiter = (
            table.delimiter if suffix in (path.suffix.lower(), ".txt") else _delimiter(target)
        )
        target.write_bytes(table.encode(cleaned, delimiter))

    notes = []
    if own is not None and abs(own / fs - 1) > 0.01:
        notes.append(f"--fs is used, though the file gives {own:g} Hz")
    if empty := [i + 1 for i in table.data_rows if not table.lines[i].strip()]:
        notes.append(f"an empty line in a single column is taken for a gap, as is line {empty[0]}")
    return Recording(
        [
            Channel(name, fs, unit * (j in signals), signal=j in signals)
            for j, name in enumerate(names)
        ],
        Memory(table.numbers),
        rewrite,
        breaks=[row / fs for row in found.breaks],
        extras="titles, comments and words" * (table.data_rows[0] > bool(table.names)),
        notes=notes,
    )


def _delimiter(path: Path) -> str:
    return "," if path.suffix.lower() == ".csv" else "\t"


def write(path: Path, recording: Recording) -> list[str]:
    delimiter = _delimiter(path)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        if recording.named:
            print(joined(recording.names, delimiter), file=file)
        for start, stop in storage.spans(len(recording.channels), 0, recording.length):
            for row in recording.physical(None, start, stop).T:
                print(delimiter.join(map(spelled, row)), file=file)
    return []
