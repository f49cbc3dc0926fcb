"""BrainVision: a header, markers and samples. pybv writes them; MNE reads too few kinds."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from unhum_host.formats.interface import Codec
from unhum_host.formats.kit import sizes
from unhum_host.formats.kit.copies import patching, renamed, saving, sibling
from unhum_host.formats.kit.spelling import Spelling
from unhum_host.formats.recording import (
    VOLTS,
    Channel,
    Event,
    Hints,
    Recording,
    Rewrite,
    check_channels,
)
from unhum_host.formats.storage import InMemory, Planes, Records, Samples

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_SUFFIXES = {"DataFile": (".eeg", ".dat", ".seg"), "MarkerFile": (".vmrk",)}
_NO_MARKERS = b"""Brain Vision Data Exchange Marker File, Version 1.0\r
\r
[Common Infos]\r
DataFile=\r
\r
[Marker Infos]\r
"""


class _KeyValueFile:
    """A header or a marker file: lines of KEY=VALUE, in UTF-8 or a Windows code page."""

    def __init__(self, raw: bytes) -> None:
        self._raw = raw
        try:
            ansi = re.search(rb"(?mi)^Codepage *= *ANSI", raw)
            self._text = raw.decode("cp1252" if ansi else "utf-8-sig")
        except UnicodeDecodeError:
            self._text = raw.decode("cp1252", "replace")
        # The first of each key counts: the coordinates use the channels' keys again.
        entries = re.findall(r"(?m)^(\w+) *=([^\r\n]*)", self._text)[::-1]
        self._entries = {key.lower(): value.strip() for key, value in entries}

    def __getitem__(self, key: str) -> str:
        return str(self._entries.get(key.lower(), ""))

    def fields(self, key: str, count: int) -> list[str]:
        cells = [cell.strip().replace(r"\1", ",") for cell in self[key].split(",")]
        return (cells + [""] * count)[:count]

    def markers(self) -> list[list[str]]:
        """Each has a type, a description, a position, a size, a channel and a date."""
        return [
            self.fields(key, 6) for key in reversed(self._entries) if re.fullmatch(r"mk\d+", key)
        ]

    def pointing(self, files: dict[str, Path]) -> bytes:
        """With these names. It becomes UTF-8 if one of them needs that."""
        raw = self._raw
        if not all(file.name.isascii() for file in files.values()):
            raw = re.sub(rb"(?mi)^Codepage *=.*\n", b"", self._text.encode())
            raw = re.sub(rb"(?i)\[Common Infos\](\r?\n)", rb"\g<0>Codepage=UTF-8\1", raw)
        for key, file in files.items():
            if found := re.search(rb"(?mi)^%b *=([^\r\n]*)" % key.encode(), raw):
                raw = raw[: found.start(1)] + file.name.encode() + raw[found.end(1) :]
        return raw


def _files(path: Path, header: _KeyValueFile) -> dict[str, Path]:
    """People rename all three, and the old names stay inside."""
    if not header["DataFile"]:
        raise ValueError("it is not a BrainVision header: it names no DataFile")
    files = {}
    for key, suffixes in _SUFFIXES.items():
        if name := header[key].replace("$b", path.stem):
            named = path.parent / re.split(r"[\\/]", name)[-1]
            beside = (sibling(path, suffix) for suffix in (named.suffix, *suffixes))
            files[key] = named if named.exists() else next(filter(None, beside), named)
    return files


def companions(path: Path) -> list[Path]:
    return list(_files(path, _KeyValueFile(path.read_bytes())).values())


def read(path: Path, hints: Hints) -> Recording:
    header, notes = _KeyValueFile(path.read_bytes()), list[str]()
    files = _files(path, header)
    if header["DataType"].upper() not in ("", "TIMEDOMAIN"):
        raise ValueError(f"it holds {header['DataType']} data, and not samples in time")
    count, fs = (
        check_channels(int(header["NumberOfChannels"])),
        1e6 / float(header["SamplingInterval"]),
    )
    open_data = _ascii if header["DataFormat"].upper() == "ASCII" else _binary
    samples, rewrite_data = open_data(files["DataFile"], header, count, notes)
    marked = files.get("MarkerFile")
    if marked and not marked.exists():
        notes.append(f"its marker file {marked.name} is missing, so the output has no markers")
    markers = _KeyValueFile(marked.read_bytes() if marked and marked.exists() else _NO_MARKERS)

    @contextmanager
    def rewrite(target: Path) -> Iterator[Samples]:
        moved = dict(zip(files, renamed(files.values(), path, target).values(), strict=True))
        target.write_bytes(header.pointing(moved))
        if marked:
            moved["MarkerFile"].write_bytes(markers.pointing(moved))
        with rewrite_data(moved["DataFile"]) as cleaned:
            yield cleaned

    channels = []
    for i in range(1, count + 1):
        name, _, resolution, unit = header.fields(f"Ch{i}", 4)
        channels.append(Channel(name or str(i), fs, unit or "µV", float(resolution or 1)))
    events, start = [], None
    for kind, text, place, size, _, stamp in markers.markers():
        if kind == "New Segment" and int(place or 1) <= 1:
            with suppress(ValueError):
                start = datetime.strptime(stamp, "%Y%m%d%H%M%S%f").replace(tzinfo=UTC)
        elif place:
            events.append(Event((int(place) - 1) / fs, int(size or 0) / fs, f"{kind}/{text}"))
    return Recording(
        channels,
        samples,
        rewrite,
        breaks=[e.onset for e in events if e.text.startswith("New Segment")],
        bad=[(e.onset, e.onset + e.duration) for e in events if e.text.startswith("Bad Interval")],
        start=start,
        events=events.copy if events else None,
        extras="the header's references, positions and amplifier settings",
        notes=notes,
    )


def _is_planar(header: _KeyValueFile) -> bool:
    return header["DataOrientation"].upper() == "VECTORIZED"


def _binary(
    data: Path, header: _KeyValueFile, count: int, notes: list[str]
) -> tuple[Samples, Rewrite]:
    if (kind := header["BinaryFormat"].upper() or "INT_16") not in _TYPES:
        raise ValueError(f"its BinaryFormat must be one of {', '.join(_TYPES)}, got {kind}")
    dtype = np.dtype((">" if header["UseBigEndianOrder"].upper() == "YES" else "<") + _TYPES[kind])
    stated, offset = int(header["DataPoints"] or 0) or None, int(header["DataOffset"] or 0)
    # Where channels follow each other, only the stated length tells where each begins.
    measure = sizes.stated_records if _is_planar(header) else sizes.whole_records
    length = measure(data, count * dtype.itemsize, stated, notes, offset)
    if _is_planar(header) and (stated != length if stated else notes):
        raise ValueError(f"{data.name} is cut short, and its last channels are missing")

    def stored(file: Path) -> Samples:
        if _is_planar(header):
            return Planes(file, offset, dtype, [length] * count)
        return Records(file, offset, dtype, [1] * count, length)

    return stored(data), patching(data, stored)


def _ascii(
    data: Path, header: _KeyValueFile, count: int, notes: list[str]
) -> tuple[Samples, Rewrite]:
    """A line is a channel or a moment. Its cells are every other item of its split."""
    lines, decimal = (
        data.read_bytes().decode("latin-1").splitlines(True),
        header["DecimalSymbol"] or ".",
    )
    between = re.compile(r"([\s;,]+)" if decimal == "." else r"([\s;]+)")
    titles, labels = int(header["SkipLines"] or 0), int(header["SkipColumns"] or 0)
    used = [i for i in range(titles, len(lines)) if lines[i].strip()]

    def split(i: int) -> tuple[list[str], list[int]]:
        items = between.split(lines[i])
        return items, [at for at in range(0, len(items), 2) if items[at]][labels:]

    def cells(i: int) -> list[str]:
        items, places = split(i)
        return [items[at].replace(decimal, ".") for at in places]

    if not _is_planar(header) and len(cells(used[-1])) < count:
        notes.append(f"the last line of {data.name} is no whole row, and is left")
        used.pop()
    numbers = np.array([np.array(cells(i), float) for i in used])
    rows = numbers if _is_planar(header) else numbers.T
    if len(rows) != count:
        raise ValueError(f"{data.name} holds {len(rows)} channels, and its header gives {count}")
    spelling = Spelling()
    for i in used[:: len(used) // 100 + 1]:
        spelling.learn(cells(i))

    def save(target: Path, cleaned: Samples) -> None:
        new = cleaned.read(range(count), 0, rows.shape[1])
        for i, values, old in zip(used, new if _is_planar(header) else new.T, numbers, strict=True):
            items, places = split(i)
            for j, text in zip(
                np.flatnonzero(values != old), spelling.spelt(values[values != old]), strict=True
            ):
                items[places[j]] = text.replace(".", decimal)
            lines[i] = "".join(items)
        target.write_bytes("".join(lines).encode("latin-1"))

    return InMemory(rows), saving(InMemory(rows), save)


def write(path: Path, recording: Recording) -> list[str]:
    import pybv

    fs, length = recording.fs, recording.length
    events = [
        {"onset": onset, "duration": min(max(round(e.duration * fs), 1), length - onset)}
        | {"description": " ".join(e.text.split()).replace(",", r"\1"), "type": "Comment"}
        for e in recording.all_events()
        if 0 <= (onset := round(e.onset * fs)) < length
    ]
    units = [c.unit or "n/a" for c in recording.channels]
    pybv.write_brainvision(
        data=recording.volts(unknown=1.0),
        sfreq=fs,
        ch_names=recording.distinct_names,
        fname_base=path.stem,
        folder_out=path.parent,
        events=events or None,
        resolution=1.0,
        unit=["µV" if VOLTS.get(unit) == 1e-6 else unit for unit in units],
        meas_date=recording.start,
    )
    path.with_suffix(".vhdr").rename(path)
    return ["precision beyond 24 bits"] if recording.samples.dtype.itemsize > 4 else []


BRAINVISION = Codec(read, write, companions)
