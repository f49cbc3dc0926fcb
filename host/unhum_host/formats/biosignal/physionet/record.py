"""A WFDB record of one segment or of parts. The wfdb package reads headers and annotations."""

import glob
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import wfdb

from unhum_host import formats
from unhum_host.formats import storage
from unhum_host.formats.biosignal.physionet.signal_file import BITS, RECODED, SignalFile
from unhum_host.formats.kit import parts
from unhum_host.formats.kit.copies import renamed, saving
from unhum_host.formats.kit.guard import NotARecordingError
from unhum_host.formats.kit.views import Fetched, Picked
from unhum_host.formats.recording import UNDATED, Channel, Event, Hints, Recording
from unhum_host.formats.storage import Samples

Edits = dict[int, dict[int, object]]  # of a header: by line, and by word in it


def _name(path: Path) -> str:
    """Absolute, since the package takes some other names for addresses on the web."""
    return str(path.absolute().with_suffix(""))


def _files(path: Path, header: Any) -> list[SignalFile]:
    names = getattr(header, "file_name", None) or []
    return [
        SignalFile(
            path.parent / name, header, _name(path), [i for i, n in enumerate(names) if n == name]
        )
        for name in dict.fromkeys(names)
        if name != "~"
    ]


def _segments(path: Path, header: Any) -> list[Path]:
    names = dict.fromkeys(getattr(header, "seg_name", []))
    return [path.with_name(f"{name}.hea") for name in names if name != "~"]


def _annotations(path: Path, header: Any) -> list[Path]:
    """They have any suffix, and end in a word of zero."""
    signals = [file.path for file in _files(path, header)]
    return [
        part
        for part in sorted(path.parent.glob(f"{glob.escape(path.stem)}.*"))
        if part.stem == path.stem and part not in signals and part.is_file()
        if not formats.lookup(part) and part.stat().st_size < 2**28
        if part.read_bytes().endswith(b"\0\0")
    ]


def companions(path: Path) -> list[Path]:
    header = wfdb.rdheader(_name(path))
    segments = [
        part for segment in _segments(path, header) for part in (segment, *companions(segment))
    ]
    return [*(file.path for file in _files(path, header)), *segments, *_annotations(path, header)]


def read(path: Path, hints: Hints) -> Recording:
    header = wfdb.rdheader(_name(path))
    recording = (
        _of_segments(path, header, hints) if _segments(path, header) else _single(path, header)
    )
    marks, rewrite_signals = _annotations(path, header), recording.rewrite

    @contextmanager
    def rewrite(target: Path) -> Iterator[Samples]:
        assert rewrite_signals is not None
        check_name(target)
        for part, moved in renamed(marks, path, target).items():
            shutil.copyfile(part, moved)
        with rewrite_signals(target) as cleaned:
            yield cleaned

    def events() -> list[Event]:
        found = []
        for one in (wfdb.rdann(_name(path), part.suffix[1:]) for part in marks):
            for at, symbol, note in zip(one.sample, one.symbol, one.aux_note, strict=True):
                found.append(
                    Event(at / (one.fs or header.fs), 0.0, f"{symbol} {note}".strip(" \0"))
                )
        return found

    if _segments(path, header):
        return replace(recording, rewrite=rewrite, extras="annotations and the segments' times")
    start = header.base_time and datetime.combine(header.base_date or UNDATED, header.base_time)
    extras = "the header's comments" if header.comments else ""
    return replace(
        recording, rewrite=rewrite, start=start, events=events if marks else None, extras=extras
    )


def _single(path: Path, header: Any) -> Recording:
    if not (files := _files(path, header)):
        raise NotARecordingError("it describes no signal file")
    if unknown := {file.fmt for file in files} - set(BITS):
        raise ValueError(f"its signal format {min(unknown)} is none that WFDB defines")
    notes = [
        f"format {f.fmt} is written as format {RECODED[f.fmt]}" for f in files if f.fmt in RECODED
    ]
    frames = min(file.frames(notes) for file in files)
    signals = [i for file in files for i in file.signals]
    samples = Picked.all_of(
        [
            Fetched(f.path, "i4", [frames * n for n in f.counts], partial(f.read, frames))
            for f in files
        ]
    )

    def save(target: Path, cleaned: Samples) -> None:
        moved = renamed([file.path for file in files], path, target)
        edits: Edits = {0: {0: target.stem} | ({3: frames} if header.sig_len else {})}
        for file in files:
            own = Picked([(cleaned, signals.index(i)) for i in file.signals])
            file.save(moved[file.path], frames, own)
            for row, i in enumerate(file.signals):
                first, checksum = first_and_checksum(own, row)
                edits[i + 1] = {0: moved[file.path].name, 5: first, 6: checksum}
                if file.fmt in RECODED:
                    edits[i + 1][1] = _recoded(header, i)
        target.write_bytes(_edited(path, edits))

    channels = [_channel(header, i) for i in signals]
    return Recording(channels, samples, saving(samples, save), notes=notes)


def _channel(header: Any, i: int) -> Channel:
    top, gain = 2 ** (BITS[header.fmt[i]] - 1), 1 / (header.adc_gain[i] or 200)
    fs, offset = float(header.fs * (header.samps_per_frame[i] or 1)), -header.baseline[i] * gain
    name = header.sig_name[i] or str(i)
    return Channel(name, fs, header.units[i], gain, offset, (1 - top, top - 1), missing=-top)


def _recoded(header: Any, i: int) -> str:
    modifiers = {"x": header.samps_per_frame[i], ":": header.skew[i], "+": header.byte_offset[i]}
    return RECODED[header.fmt[i]] + "".join(f"{sign}{n}" for sign, n in modifiers.items() if n)


def _of_segments(path: Path, header: Any, hints: Hints) -> Recording:
    """Each is a record of its own, but for one that only lists the signals."""
    segments = _segments(path, header)
    filled = {s.stem: s for s in segments if _files(s, wfdb.rdheader(_name(s)))}
    chosen = {name: read(filled[name], Hints()) for name in parts.wanted(filled, hints)}

    @contextmanager
    def rewrite(target: Path) -> Iterator[Samples]:
        if len(chosen) < len(filled):
            raise ValueError("--variable picks a segment to convert; or name its own header")
        moved = renamed(segments, path, target)
        edits: Edits = {0: {0: f"{target.stem}/{header.n_seg}"}}
        for line, name in enumerate(header.seg_name, 1):
            if name != "~":
                edits[line] = {0: moved[path.with_name(f"{name}.hea")].stem}
        target.write_bytes(_edited(path, edits))
        for segment in set(segments) - set(filled.values()):
            moved[segment].write_bytes(_edited(segment, {0: {0: moved[segment].stem}}))
        copies = [(r.rewrite, moved[filled[name]]) for name, r in chosen.items() if r.rewrite]
        with parts.rewritten(copies) as cleaned:
            yield cleaned

    return replace(parts.combined(chosen), rewrite=rewrite)


def first_and_checksum(samples: Samples, row: int) -> tuple[int, int]:
    spans = storage.spans(1, 0, samples.lengths[row])
    total = sum(int(samples.read([row], *span).sum(dtype="i8")) for span in spans)
    return int(samples.read([row], 0, 1)[0, 0]), (total + 2**15) % 2**16 - 2**15


def _edited(path: Path, edits: Mapping[int, Mapping[int, object]]) -> bytes:
    """The old text with some words changed, where it has them. wfdb would respell it all."""
    lines = [line.decode("latin-1") for line in path.read_bytes().splitlines(keepends=True)]
    fields = [i for i, line in enumerate(lines) if line.strip() and line.strip()[0] != "#"]
    for line, changes in edits.items():
        words = re.findall(r"\s*\S+|\s+", lines[fields[line]])
        for place, word in enumerate(words):
            if place in changes and word.strip():
                words[place] = word.removesuffix(word.strip()) + str(changes[place])
        lines[fields[line]] = "".join(words)
    return "".join(lines).encode("latin-1")


def check_name(path: Path) -> None:
    if not re.fullmatch(r"[-\w]+", path.stem, re.ASCII):
        raise ValueError(f"a WFDB name may hold letters, digits, - and _ only, got {path.stem!r}")
