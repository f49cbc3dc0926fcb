"""Writes a recording as EDF or BDF, a few records at a time."""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np

from unhum.compute.arrays import Array
from unhum_host.formats import storage
from unhum_host.formats.biosignal.edf import header
from unhum_host.formats.recording import UNDATED, Channel, Recording
from unhum_host.formats.storage import Records

_WIDTH = 8  # characters of a number
_SMALL_UNITS = {"V": ("uV", 1e6), "T": ("fT", 1e15), "T/m": ("fT/m", 1e15)}


@dataclass(frozen=True)
class _Calibration:
    """A channel's values, times `factor`, lie from `least` to `most` as these are spelt."""

    least: str
    most: str
    digital: tuple[int, int]
    unit: str
    factor: float = 1.0

    def counts(self, x: Array) -> Array:
        least, most, (low, high) = float(self.least), float(self.most), self.digital
        counts = (x * self.factor - least) * ((high - low) / (most - least)) + low
        return np.asarray(np.round(np.where(np.isfinite(counts), counts, low)).clip(low, high))


def write_edf(path: Path, recording: Recording) -> list[str]:
    return _write(path, recording, wide=False)


def write_bdf(path: Path, recording: Recording) -> list[str]:
    return _write(path, recording, wide=True)


def _write(path: Path, recording: Recording, wide: bool) -> list[str]:
    """A `wide` file is BDF, with samples of 24 bits in place of EDF's 16."""
    channels, lost = recording.channels, set[str]()
    width, duration = 3 if wide else 2, _record_duration(recording)
    counts = [max(round(duration * channel.fs), 1) for channel in channels]
    lengths = recording.samples.lengths
    records = max(math.ceil(length / count) for length, count in zip(lengths, counts, strict=True))
    scales, signals = _scales(recording, 2 ** (8 * width - 1), lost), list[dict[str, object]]()
    for channel, length, count, scale in zip(channels, lengths, counts, scales, strict=True):
        if records * count > length:
            lost.add("the exact length (the last record is filled with the last sample)")
        if abs(count / duration / channel.fs - 1) > 1e-9:
            lost.add(f"the exact rate ({channel.fs:g} Hz becomes {count / duration:.9g})")
        if (label := _ascii(channel.name, 16)) != channel.name:
            lost.add("channel names beyond 16 ASCII characters")
        signals.append(
            {"label": label, "unit": _ascii(scale.unit, 8), "count": count}
            | {"least": scale.least, "most": scale.most}
            | dict(zip(("low", "high"), scale.digital, strict=True))
        )

    own = start_fields(recording.start, lost) | {"version": header.BDF if wide else "0"}
    own |= {"records": records, "duration": _plain(duration), "kind": "24BIT" if wide else ""}
    if texts := _annotations(recording, records, duration):
        room = math.ceil(max(map(len, texts)) / width)
        full = {"low": -(2 ** (8 * width - 1)), "high": 2 ** (8 * width - 1) - 1}
        signals.append(
            {"label": header.ANNOTATIONS[wide], "least": -1, "most": 1, "count": room} | full
        )
        own["kind"] = "BDF+C" if wide else "EDF+C"
    with path.open("wb") as file:
        offset = file.write(header.dumped(own, signals))
        size, spare = width * sum(counts), width * room if texts else 0
        file.truncate(offset + records * (size + spare))
        for record, text in enumerate(texts):
            file.seek(offset + record * (size + spare) + size)
            file.write(text)

    with_annotations = [*counts, spare // width] if texts else counts
    store = Records(path, offset, "i3" if wide else "<i2", with_annotations, records)
    for group, start, x in _blocks(recording):
        if start + x.shape[1] == lengths[group[0]]:
            x = np.pad(x, [(0, 0), (0, store.lengths[group[0]] - lengths[group[0]])], "edge")
        rows = [scales[i].counts(row) for i, row in zip(group, x, strict=True)]
        store.write(group, start, np.array(rows, store.dtype))
    return sorted(lost)


def _blocks(recording: Recording) -> Iterator[tuple[list[int], int, Array]]:
    for group in recording.together(range(len(recording.channels))):
        for start, stop in storage.spans(len(group), 0, recording.samples.lengths[group[0]]):
            yield group, start, recording.physical(group, start, stop).astype(float, copy=False)


def _scales(recording: Recording, full: int, lost: set[str]) -> list[_Calibration]:
    count = len(recording.channels)
    least, most, whole = np.full(count, np.inf), np.full(count, -np.inf), np.ones(count, bool)
    for group, _, x in _blocks(recording):
        if not (finite := np.isfinite(x)).all():
            lost.add("gaps (they become the channel's least value)")
        least[group] = np.minimum(least[group], x.min(1, where=finite, initial=np.inf))
        most[group] = np.maximum(most[group], x.max(1, where=finite, initial=-np.inf))
        whole[group] &= (x == np.round(x)).all(1, where=finite)
    scales = []
    for channel, low, high, exact in zip(recording.channels, least, most, whole, strict=True):
        low, high = (low, high) if low <= high else (0.0, 0.0)
        if not (scale := _lossless(channel, low, high, exact, full)):
            lost.add(f"precision beyond {full.bit_length()} bits")
            small = _SMALL_UNITS.get(channel.unit) if high - low < 1 else None
            unit, factor = small or (channel.unit, 1.0)
            # The two ends must differ, even if the channel is constant.
            headroom = max(abs(high * factor), 1) if low == high else 0
            top = _spelt(high * factor + headroom, ROUND_CEILING)
            scale = _Calibration(
                _spelt(low * factor, ROUND_FLOOR), top, (-full, full - 1), unit, factor
            )
        scales.append(scale)
    return scales


def _lossless(
    channel: Channel, least: float, most: float, whole: bool, full: int
) -> _Calibration | None:
    if (limits := channel.stated or channel.limits) and -full <= limits[0] and limits[1] < full:
        ends = [f"{n * channel.gain + channel.offset:.10g}" for n in limits]
        (low, high), slack = sorted(map(float, ends)), abs(channel.gain) / 100
        if max(map(len, ends)) <= _WIDTH and low - slack <= least and most <= high + slack:
            return _Calibration(ends[0], ends[1], limits, channel.unit)
    if whole and -full <= least and most < full:
        return _Calibration(str(-full), str(full - 1), (-full, full - 1), channel.unit)
    return None


def _spelt(value: float, rounding: str) -> str:
    """Rounded outwards, to what a field can hold. An exponent is used only where it must be."""
    exact = Decimal(float(value))
    for digits in range(_WIDTH, 0, -1):
        rounded = exact.quantize(Decimal(1).scaleb(exact.adjusted() + 1 - digits), rounding)
        for text in (f"{rounded.normalize():f}", f"{rounded.normalize():E}"):
            if len(text) <= _WIDTH and ("E" not in text or not 1e-3 < abs(value) < 1e6):
                return text
    raise ValueError(f"EDF cannot write the value {value:g}: its header has eight digits")


def start_fields(start: datetime | None, lost: set[str]) -> dict[str, object]:
    day = start.date() if start else UNDATED
    if not UNDATED.year <= day.year < UNDATED.year + 100:
        lost.add("the start date")
        day = UNDATED
    spelt = "X" if day == UNDATED else f"{day.day:02}-{header.MONTHS[day.month - 1]}-{day.year}"
    return {
        "patient": "X X X X",
        "recording": f"Startdate {spelt} X X X",
        "date": f"{day:%d.%m.%y}",
        "time": f"{start or time():%H.%M.%S}",
    }


def _annotations(recording: Recording, records: int, duration: float) -> list[bytes]:
    """For each record its time, and its share of the events. None if plain EDF will do."""
    events = recording.all_events()
    late = recording.start.microsecond / 1e6 if recording.start else 0
    if not events and not late:
        return []
    texts = [f"+{_plain(late + record * duration)}\x14\x14\0" for record in range(records)]
    for i, event in enumerate(sorted(events)):
        lasts = f"\x15{_plain(event.duration)}" if event.duration > 0 else ""
        onset, text = _plain(late + event.onset), re.sub("[\0\x14\x15]", " ", event.text)
        sign = "" if onset.startswith("-") else "+"
        texts[i * records // len(events)] += f"{sign}{onset}{lasts}\x14{text}\x14\0"
    return [text.encode(errors="replace") for text in texts]


def _plain(seconds: float) -> str:
    return f"{seconds:.7f}".rstrip("0").rstrip(".")


def _ascii(text: str, length: int) -> str:
    letters = unicodedata.normalize("NFKD", re.sub("[µμ]", "u", text))
    return re.sub(r"[^ -~]", "?", re.sub("[\u0300-\u036f]", "", letters))[:length]


def _record_duration(recording: Recording) -> float:
    """The nearest to a second that holds whole samples and, if any does, divides the recording."""
    fs = Fraction(recording.fs).limit_denominator(10_000)
    shares = {Fraction(c.fs / recording.fs).limit_denominator(10_000) for c in recording.channels}
    least = math.lcm(*(share.denominator for share in shares))  # samples of the fastest channel

    def fault(count: int) -> tuple[bool, bool, float]:
        seconds = count * least / fs
        inexact = (seconds * 10**6).denominator > 1
        return inexact, recording.length % (count * least) > 0, abs(math.log(seconds))

    most = min(math.ceil(8 * fs / least), 100_000)
    best = min(range(max(1, most // 200), most + 1), key=fault)
    return float(f"{float(best * least / fs):.6f}"[:_WIDTH])
