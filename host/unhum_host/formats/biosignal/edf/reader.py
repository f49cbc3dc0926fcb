"""Reads EDF and BDF a few records at a time."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np

from unhum.compute.arrays import Array
from unhum_host.formats.biosignal.edf import header
from unhum_host.formats.biosignal.edf.header import Fields, number
from unhum_host.formats.kit import sizes
from unhum_host.formats.kit.guard import NotARecordingError
from unhum_host.formats.kit.views import Picked
from unhum_host.formats.recording import UNDATED, Channel, Event, Hints, Recording
from unhum_host.formats.storage import Records, Samples

# An onset, perhaps a duration, and texts that each end in 0x14.
_LIST = re.compile(rb"([+-]\d+(?:[.,]\d*)?)(?:\x15(\d+(?:[.,]\d*)?))?\x14([^\0]*)")
_AT_ONCE = 1024  # records


def read(path: Path, hints: Hints) -> Recording:
    with path.open("rb") as file:
        own, listed = header.load(file)
        offset = file.tell()
        file.seek(0)
        spelt = file.read(offset)
    wide, duration = own["version"].startswith("\xff"), number(own, "duration")
    counts = [int(number(signal, "count")) for signal in listed]
    if number(own, "bytes") != offset or min(counts, default=0) < 0:
        raise ValueError("its header is damaged: its sizes do not fit its number of signals")
    filled = [i for i, count in enumerate(counts) if count]
    texts = [i for i in filled if listed[i]["label"] in header.ANNOTATIONS]
    if not (signals := [i for i in filled if i not in texts]):
        raise NotARecordingError("it holds annotations, and no signal")
    if not duration > 0:
        raise ValueError("its header is damaged: its records last no time")
    notes, stated = list[str](), int(number(own, "records"))  # -1 while a recorder runs
    size = sum(counts) * (3 if wide else 2)
    records = sizes.whole_records(path, size, None if stated < 0 else stated, notes, offset)

    def everything(file: Path) -> Records:
        return Records(file, offset, "i3" if wide else "<i2", counts, records)

    def stored(file: Path) -> Samples:
        store = everything(file)
        return Picked([(store, i) for i in signals])

    # Each record's annotations begin with its own time.
    onsets, timed = np.zeros(1), records if own["kind"].startswith(("EDF+D", "BDF+D")) else 1
    if texts:
        onsets = _onsets(_texts(everything(path), texts[0], counts[texts[0]], timed), duration)
    jumps = np.abs(np.diff(onsets) - duration) > 0.5 * duration / max(counts[i] for i in signals)

    def events() -> list[Event]:
        """Each keeps its place among the samples, where the gaps between records are closed."""
        found = []
        for i in texts:
            for onset, length, text in _annotations(
                _texts(everything(path), i, counts[i], records)
            ):
                record = max(int(np.searchsorted(onsets, onset, "right")) - 1, 0)
                found.append(Event(float(onset - onsets[record] + record * duration), length, text))
        return sorted(found)

    @contextmanager
    def rewrite(target: Path) -> Iterator[Samples]:
        shutil.copyfile(path, target)
        with target.open("r+b") as file:
            file.write(spelt.replace(b"\0", b" "))
        yield stored(target)

    if b"\0" in spelt:  # with which MNE misreads the units
        notes.append("its header is padded with zero bytes; a copy gets blanks, as EDF asks")
    start = _start(own)
    return Recording(
        [_channel(listed[i], counts[i] / duration, wide) for i in signals],
        stored(path),
        rewrite,
        breaks=((np.flatnonzero(jumps) + 1) * duration).tolist(),
        start=start and start + timedelta(seconds=float(onsets[0])),
        events=events if texts else None,
        extras="the header's patient, transducer and filter fields",
        notes=notes,
    )


def _channel(signal: Fields, fs: float, wide: bool) -> Channel:
    low, high = (round(number(signal, name)) for name in ("low", "high"))
    least, most = (number(signal, name) for name in ("least", "most"))
    gain = (most - least) / (high - low) if high != low and most != least else 1.0
    full = 2**23 if wide else 2**15
    stated = (low, high) if -full <= low < high < full else None
    limits = -full, full - 1
    return Channel(signal["label"], fs, signal["unit"], gain, least - gain * low, limits, stated)


def _start(own: Fields) -> datetime | None:
    day = UNDATED
    with suppress(ValueError):
        d, m, y = map(int, re.findall(r"\d+", own["date"]))
        day = date(y + (1900 if y >= 85 else 2000), m, d)
    if full := re.match(r"Startdate (?:X|(\d\d)-(\w{3})-(\d{4}))\b", own["recording"]):
        with suppress(ValueError):
            month = header.MONTHS.index(full[2].upper()) + 1 if full[1] else 0
            day = date(int(full[3]), month, int(full[1])) if month else UNDATED
    with suppress(ValueError):
        hour, minute, second = map(int, re.findall(r"\d+", own["time"]))
        if day != UNDATED or hour or minute or second:
            return datetime.combine(day, time(hour, minute, second))
    return None


def _texts(store: Records, channel: int, count: int, records: int) -> Iterator[bytes]:
    """The bytes of a signal of annotations, in each record."""
    for first in range(0, records, _AT_ONCE):
        words = store.read([channel], first * count, min(first + _AT_ONCE, records) * count)
        text = words.view(np.uint8).reshape(words.size, -1)[:, :3]
        yield from (row.tobytes() for row in text.reshape(-1, text.shape[1] * count))


def _onsets(texts: Iterator[bytes], duration: float) -> Array:
    """A record that gives no time follows the one before."""
    onsets = [-duration]
    for text in texts:
        onsets.append(_seconds(found[1]) if (found := _LIST.match(text)) else onsets[-1] + duration)
    return np.array(onsets[1:])


def _annotations(texts: Iterator[bytes]) -> Iterator[Event]:
    for text in texts:
        for onset, length, listed in _LIST.findall(text):
            for one in filter(None, listed.split(b"\x14")):
                yield Event(_seconds(onset), _seconds(length), header.decoded(one))


def _seconds(text: bytes) -> float:
    return float(text.replace(b",", b".") or 0)
