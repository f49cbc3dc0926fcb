"""EDF, EDF+, BDF and BDF+, through edfio."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from unhum_host.formats.recording import (
    Channel,
    Event,
    Hints,
    Recording,
    check_size,
    patching,
    whole_frames,
)
from unhum_host.formats.storage import Records, Rows, Samples

_FIELD = 256  # bytes of the header for the file, and for each signal
_ANNOTATIONS = re.compile(rb"([EB]DF) Annotations")


def read(path: Path, hints: Hints) -> Recording:
    with path.open("rb") as file:
        header = file.read(_FIELD)
        if len(header) < _FIELD or not header[-4:].strip().isdigit():
            raise ValueError("it is cut short, or not EDF or BDF: it gives no number of signals")
        header += file.read(rest := _FIELD * int(header[-4:]))
    if len(header) < _FIELD + rest:
        raise ValueError("it is cut short, within its header")
    # edfio would load a whole BDF file, so it gets the header alone. There it hides annotations
    # unless they are renamed, and sets the number of records to the none that it finds.
    wide = header[0] == 0xFF
    reader: Any = partial(edfio.read_bdf if wide else edfio.read_edf, header_encoding="latin-1")
    edf, records = reader(_ANNOTATIONS.sub(rb"\1\0Annotations", header)), int(header[236:244])
    counts = [signal.samples_per_data_record for signal in edf.signals]
    if edf.bytes_in_header_record != len(header) or min(counts, default=1) < 1:
        raise ValueError("its header is damaged: its sizes do not fit its number of signals")
    size = sum(counts) * (3 if wide else 2)
    if records == -1:  # as a recorder leaves it while it runs
        records = whole_frames(path, size, len(header))
    check_size(path, len(header) + records * size)

    notes = [i for i, signal in enumerate(edf.signals) if "\0Annotations" in signal.label]
    signals = [i for i in range(len(counts)) if i not in notes]

    def everything(file: Path) -> Records:
        return Records(file, len(header), "i3" if wide else "<i2", counts, records)

    def stored(file: Path) -> Samples:
        return _Some(everything(file), signals)

    duration, onsets = edf.data_record_duration, np.zeros(1)
    if notes and records:
        timed = records if edf.reserved.startswith(("EDF+D", "BDF+D")) else 1
        onsets = np.fromiter(_onsets(everything(path), notes[0], counts[notes[0]], timed), float)
    channels = [_channel(edf.signals[i], wide) for i in signals]
    jumps = np.abs(np.diff(onsets) - duration) > 0.5 * duration / max(counts)

    def events() -> list[Event]:
        """Each keeps its place among the samples, where the gaps between records are closed."""
        found, since = [], onsets - onsets[0]
        for onset, length, text in reader(path).annotations:
            record = max(int(np.searchsorted(since, onset, "right")) - 1, 0)
            found.append(Event(onset - since[record] + record * duration, length or 0.0, text))
        return found

    start = None
    with suppress(ValueError):  # an anonymous or malformed date
        start = edf.startdatetime
    return Recording(
        channels,
        stored(path),
        patching(path, stored),
        breaks=((np.flatnonzero(jumps) + 1) * duration).tolist(),
        start=start,
        events=events if notes else None,
        extras="the header's patient, transducer and filter fields",
    )


class _Some:
    """Some channels of a store."""

    def __init__(self, store: Samples, picks: list[int]) -> None:
        self._store, self._picks, self.dtype, self.planar = store, picks, store.dtype, store.planar
        self.lengths = [store.lengths[i] for i in picks]

    def read(self, channels: Any, start: int, stop: int) -> Rows:
        return self._store.read([self._picks[i] for i in channels], start, stop)

    def write(self, channels: Any, start: int, block: Rows) -> None:
        self._store.write([self._picks[i] for i in channels], start, block)


def _channel(signal: Any, wide: bool) -> Channel:
    (low, high), (least, most) = signal.digital_range, signal.physical_range
    gain = (most - least) / (high - low) if high != low and most != least else 1.0
    full = 2**23 if wide else 2**15
    stated = (low, high) if -full <= low < high < full else None
    unit, offset = signal.physical_dimension, least - gain * low
    return Channel(
        signal.label, signal.sampling_frequency, unit, gain, offset, (-full, full - 1), stated
    )


def _onsets(store: Records, channel: int, count: int, records: int) -> Iterator[float]:
    """Each record's annotations begin with its own time."""
    for first in range(0, records, 4096):
        words = store.read([channel], first * count, min(first + 4096, records) * count)
        text = words.view(np.uint8).reshape(words.size, -1)[:, :3]
        for row in text.reshape(-1, text.shape[1] * count):
            if (time := re.match(rb"[+-]\d+\.?\d*", row.tobytes())) is None:
                raise ValueError("a record's annotations do not begin with its time")
            yield float(time[0])


def write(path: Path, recording: Recording) -> list[str]:
    wide, lost = path.suffix.lower() == ".bdf", set()
    full, make = (2**23, edfio.BdfSignal) if wide else (2**15, edfio.EdfSignal)
    duration = _record_duration(recording)
    records = math.ceil(recording.length / round(duration * recording.fs))
    signals: list[Any] = []
    for i, channel in enumerate(recording.channels):
        x, count = recording.physical([i])[0].astype(np.float64), round(duration * channel.fs)
        if not (finite := np.isfinite(x)).all():
            x[~finite] = x[finite].min() if finite.any() else 0
            lost.add("gaps (they become the channel's least value)")
        if records * count > len(x):
            lost.add("the exact length (the last record is filled with the last sample)")
        if abs(count / duration / channel.fs - 1) > 1e-9:
            lost.add(f"the exact rate ({channel.fs:g} Hz becomes {count / duration:.9g})")
        name, unit = _ascii(channel.name, 16), _ascii(channel.unit, 8)
        if name != channel.name:
            lost.add("channel names beyond 16 ASCII characters")
        span, digital = _ranges(x, channel, full)
        if span is None:
            lost.add(f"precision beyond {full.bit_length()} bits")
            if unit == "V" and np.ptp(x) < 1:
                x, unit = x * 1e6, "uV"
            span = _eight(x.min(), math.floor), _eight(x.max() + (np.ptp(x) == 0), math.ceil)
        x = np.pad(x, (0, records * count - len(x)), "edge").clip(min(span), max(span))
        scale = (digital[1] - digital[0]) / (span[1] - span[0])
        counts = np.round((x - span[0]) * scale + digital[0]).astype(np.int32 if wide else np.int16)
        signals.append(
            make.from_digital(
                counts,
                count / duration,
                label=name,
                physical_dimension=unit,
                physical_range=span,
                digital_range=digital,
            )
        )
    start: datetime | None = recording.start
    dated = start is not None and 1985 <= start.year <= 2084
    if start and not dated:
        lost.add("the start date")
    notes = [
        edfio.EdfAnnotation(e.onset, e.duration or None, e.text) for e in recording.all_events()
    ]
    (edfio.Bdf if wide else edfio.Edf)(
        signals,
        recording=edfio.Recording(startdate=start.date() if start and dated else None),
        starttime=start.time() if start else None,
        data_record_duration=duration,
        annotations=notes or None,
    ).write(path)
    return sorted(lost)


def _ranges(
    x: Rows, channel: Channel, full: int
) -> tuple[tuple[float, float] | None, tuple[int, int]]:
    """A physical range that loses nothing, if there is one; and the digital range."""
    whole = -full, full - 1
    if (limits := channel.stated or channel.limits) and -full <= limits[0] and limits[1] < full:
        low, high = (float(f"{n * channel.gain + channel.offset:.10g}") for n in limits)
        fits = max(len(f"{end:.10g}") for end in (low, high)) <= 8
        if fits and min(low, high) - 1e-9 <= x.min() and x.max() <= max(low, high) + 1e-9:
            return (low, high), limits
    exact = (x == np.round(x)).all() and -full <= x.min() and x.max() < full
    return whole if exact else None, whole


def _eight(value: float, rounding: Any) -> float:
    """Rounded outwards, to what eight characters can write."""
    places = 6 - len(str(int(abs(value))))
    if places < -1:
        raise ValueError(f"EDF cannot write the value {value:g}: its header has eight digits")
    return float(rounding(value * 10 ** max(places, 0)) / 10 ** max(places, 0))


def _ascii(text: str, length: int) -> str:
    return re.sub(r"[^ -~]", "?", re.sub("[µμ]", "u", text))[:length]


def _record_duration(recording: Recording) -> float:
    """The nearest to a second that holds whole samples and, if any does, divides the recording."""
    shared = math.gcd(*recording.samples.lengths)
    longest = recording.length // shared  # the fastest channel's samples in the least record
    fs = Fraction(recording.fs).limit_denominator(10_000)

    def fault(count: int) -> tuple[bool, bool, float]:
        seconds = count * longest / fs
        return (seconds * 10**6).denominator > 1, shared % count > 0, abs(math.log(seconds))

    most = min(math.ceil(8 * fs / longest), 100_000)
    best = min(range(max(1, most // 200), most + 1), key=fault)
    return round(float(best * longest / fs), 6)
