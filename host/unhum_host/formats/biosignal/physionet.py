"""PhysioNet's WFDB: a header, signal files and annotation files, through the wfdb package."""

import glob
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from unhum_host import formats
from unhum_host.formats.recording import (
    Channel,
    Event,
    Hints,
    NotARecordingError,
    Recording,
    renamed,
)
from unhum_host.formats.storage import Memory, Samples

_BITS = {"80": 8, "212": 12, "16": 16, "24": 24, "32": 32, "508": 8, "516": 16, "524": 24}
_READ_ONLY_BITS = {"61": 16, "160": 16, "310": 10, "311": 10, "8": 32}


def _name(path: Path) -> str:
    """Absolute, since the package takes some other names for addresses on the web."""
    return str(path.absolute().with_suffix(""))


def _header(path: Path) -> Any:
    header = wfdb.rdheader(_name(path))
    if isinstance(header, wfdb.MultiRecord):
        raise NotARecordingError("it lists segments; clean its folder, or each segment")
    if not header.n_sig or set(header.file_name) == {"~"}:
        raise NotARecordingError("it describes no signal file")
    return header


def _annotations(path: Path) -> list[Path]:
    """They have any suffix, and end in a word of zero."""
    signals = _header(path).file_name
    return [
        part
        for part in sorted(path.parent.glob(f"{glob.escape(path.stem)}.*"))
        if part.stem == path.stem and part.name not in signals and part.is_file()
        if not formats.lookup(part) and part.stat().st_size < 2**28
        if part.read_bytes().endswith(b"\0\0")
    ]


def parts(path: Path) -> list[Path]:
    signals = dict.fromkeys(_header(path).file_name)
    return [*(path.parent / name for name in signals), *_annotations(path)]


def read(path: Path, hints: Hints) -> Recording:
    header, notes = _header(path), _annotations(path)
    bits = [(_BITS | _READ_ONLY_BITS)[fmt] for fmt in header.fmt]
    _check_sizes(path, header, bits)
    record = wfdb.rdrecord(_name(path), physical=False, smooth_frames=False, ignore_skew=True)
    rows = [row.astype(np.int32) for row in record.e_d_signal]
    channels = []
    for i, top in enumerate(2 ** (n - 1) for n in bits):
        name, gain = record.sig_name[i] or str(i), 1 / record.adc_gain[i]
        fs, offset = float(record.fs * record.samps_per_frame[i]), -record.baseline[i] * gain
        channels.append(
            Channel(name, fs, record.units[i], gain, offset, (1 - top, top - 1), missing=-top)
        )

    @contextmanager
    def rewrite(target: Path) -> Iterator[Samples]:
        _check_name(target)
        yield Memory(cleaned := [row.copy() for row in rows])
        moved = {name: renamed(path.parent / name, path, target) for name in record.file_name}
        new = copy(record)
        new.record_name, new.file_name = target.stem, [moved[n].name for n in record.file_name]
        new.fmt = [f if f in _BITS else "32" if f == "8" else "16" for f in record.fmt]
        for row, channel, fmt in zip(cleaned, channels, new.fmt, strict=True):
            row[row == channel.missing] = -(2 ** (_BITS[fmt] - 1))
        new.e_d_signal = cleaned
        new.init_value = [int(row[0]) for row in cleaned]
        new.checksum = new.calc_checksum(expanded=True)
        new.wr_dat_files(expanded=True, write_dir=str(target.parent))
        target.write_bytes(_patched(path.read_bytes(), new))
        for name, offset in zip(record.file_name, record.byte_offset, strict=True):
            # A signal file may begin with another header, as PhysioNet's .mat files do.
            with (path.parent / name).open("rb") as old, moved[name].open("r+b") as file:
                file.write(old.read(offset or 0))
        for part in notes:
            shutil.copyfile(part, renamed(part, path, target))

    def events() -> list[Event]:
        found = []
        for marks in (wfdb.rdann(_name(path), part.suffix[1:]) for part in notes):
            for at, symbol, note in zip(marks.sample, marks.symbol, marks.aux_note, strict=True):
                text = f"{symbol} {note}".strip(" \0")
                found.append(Event(at / (marks.fs or record.fs), 0.0, text))
        return found

    recoded = sorted(set(record.fmt) - set(_BITS))
    return Recording(
        channels,
        Memory(rows),
        rewrite,
        start=record.base_datetime,
        events=events if notes else None,
        extras="the header's comments" * bool(record.comments),
        notes=[f"signals in format {fmt} are written in a plain one" for fmt in recoded],
    )


def _patched(header: bytes, record: Any) -> bytes:
    """The old text with new names, first samples and checksums. wfdb would respell it all."""
    lines = header.decode("latin-1").splitlines(keepends=True)
    fields = [i for i, line in enumerate(lines) if line.strip() and line.strip()[0] != "#"]
    for signal, i in enumerate(fields[: record.n_sig + 1], -1):
        words = re.findall(r"\s*\S+|\s+", lines[i])
        changes = {0: record.record_name}
        if signal >= 0:
            changes = {
                0: record.file_name[signal],
                1: re.sub(r"^\d+", record.fmt[signal], words[1].strip()),
                5: record.init_value[signal],
                6: (record.checksum[signal] + 2**15) % 2**16 - 2**15,
            }
        for place, word in enumerate(words):
            if place in changes and word.strip():
                words[place] = word.removesuffix(word.strip()) + str(changes[place])
        lines[i] = "".join(words)
    return "".join(lines).encode("latin-1")


def _check_sizes(path: Path, header: Any, bits: list[int]) -> None:
    for name in set(header.file_name):
        own = [i for i, file in enumerate(header.file_name) if file == name]
        size, fmt = (path.parent / name).stat().st_size, header.fmt[own[0]]
        frame = sum((8 if fmt == "8" else bits[i]) * header.samps_per_frame[i] for i in own)
        least = (header.sig_len or 0) * frame // 8 + (header.byte_offset[own[0]] or 0)
        if size < least and fmt not in ("508", "516", "524"):  # those are compressed
            raise ValueError(f"{name} is cut short: its header gives {least:,} bytes, not {size:,}")


def _check_name(path: Path) -> None:
    if not re.fullmatch(r"[-\w]+", path.stem, re.ASCII):
        raise ValueError(f"a WFDB name may hold letters, digits, - and _ only, got {path.stem!r}")


def write(path: Path, recording: Recording) -> list[str]:
    _check_name(path)
    x, channels = recording.physical().astype(np.float64), recording.channels
    finite = np.where(np.isfinite(x), x, 0)
    peaks, whole = np.abs(finite).max(1), (finite == np.round(finite)).all(1)
    # Whole numbers stay as they are. Others get the power of ten that fills 32 bits best.
    gains = 10 ** np.floor(np.log10(2e9 / np.where(peaks > 0, peaks, 1)))
    gains[whole & (peaks < 2e9)] = 1
    top = 2**15 if (peaks * gains).max() < 2**15 - 1 else 2**31
    wfdb.wrsamp(
        path.stem,
        recording.fs,
        [re.sub(r"\s", "_", re.sub("[µμ]", "u", c.unit)) or "adu" for c in channels],
        recording.names,
        d_signal=np.where(np.isfinite(x), np.round(finite * gains[:, None]), -top).astype(int).T,
        fmt=[str(top.bit_length())] * len(x),
        adc_gain=gains.tolist(),
        baseline=[0] * len(x),
        base_datetime=recording.start.replace(tzinfo=None) if recording.start else None,
        write_dir=str(path.parent),
    )
    path.with_suffix(".hea").rename(path)
    return ["precision beyond 9 digits"] * (recording.samples.dtype.itemsize > 4)
