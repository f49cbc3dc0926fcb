"""BrainVision: a header, markers and samples. MNE reads the first two, and pybv writes them."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from unhum_host.formats.recording import (
    VOLTS,
    Channel,
    Event,
    Hints,
    Recording,
    check_channels,
    check_size,
    renamed,
    whole_frames,
)
from unhum_host.formats.storage import Planes, Records, Samples

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def _entry(text: bytes, key: str) -> str:
    found = re.search(rb"(?mi)^%b *=(.*)$" % key.encode(), text)
    return found[1].strip().decode(_encoding(text), "replace") if found else ""


def _encoding(text: bytes) -> str:
    return "cp1252" if re.search(rb"(?mi)^Codepage *= *ANSI", text) else "utf-8"


def parts(path: Path) -> list[Path]:
    """The samples, then the markers if there are any."""
    names = [_entry(path.read_bytes(), key) for key in ("DataFile", "MarkerFile")]
    if not names[0]:
        raise ValueError("it is not a BrainVision header: it names no DataFile")
    return [path.parent / name.replace("$b", path.stem) for name in names if name]


def read(path: Path, hints: Hints) -> Recording:
    import mne

    header, (data, *markers) = path.read_bytes(), parts(path)
    entry = partial(_entry, header)
    if entry("DataFormat").upper() != "BINARY" or entry("BinaryFormat") not in _TYPES:
        raise ValueError(f"its samples must be binary, in one of {', '.join(_TYPES)}")
    order = ">" if entry("UseBigEndianOrder").upper() == "YES" else "<"
    dtype = np.dtype(order + _TYPES[entry("BinaryFormat")])
    count = check_channels(int(entry("NumberOfChannels")))
    if entry("DataPoints"):
        check_size(data, int(entry("DataPoints")) * count * dtype.itemsize)
    length = whole_frames(data, count * dtype.itemsize)
    raw = mne.io.read_raw_brainvision(path, verbose="ERROR")

    def stored(file: Path) -> Samples:
        if entry("DataOrientation").upper() == "VECTORIZED":
            return Planes(file, 0, dtype, [length] * count)
        return Records(file, 0, dtype, [1] * count, length)

    @contextmanager
    def rewrite(target: Path) -> Iterator[Samples]:
        keys = zip(("DataFile", "MarkerFile"), (data, *markers), strict=False)
        moved = {key: renamed(part, path, target) for key, part in keys}
        target.write_bytes(_pointing(header, moved))
        for part in markers:
            moved["MarkerFile"].write_bytes(_pointing(part.read_bytes(), moved))
        shutil.copyfile(data, moved["DataFile"])
        yield stored(moved["DataFile"])

    channels = []
    for i, c in enumerate(raw.info["chs"], 1):
        unit = [*entry(f"Ch{i}").split(","), "", "", ""][3].strip() or "µV"
        channels.append(Channel(c["ch_name"], raw.info["sfreq"], unit, float(c["cal"])))
    events = [Event(a["onset"], a["duration"], a["description"]) for a in raw.annotations]
    return Recording(
        channels,
        stored(data),
        rewrite,
        breaks=[e.onset for e in events if e.text.startswith("New Segment") and e.onset > 0],
        bad=[(e.onset, e.onset + e.duration) for e in events if e.text.startswith("Bad Interval")],
        start=raw.info["meas_date"],
        events=events.copy if events else None,
        extras="the header's references, positions and amplifier settings",
    )


def _pointing(text: bytes, files: dict[str, Path]) -> bytes:
    for key, file in files.items():
        if found := re.search(rb"(?mi)^%b *=([^\r\n]*)" % key.encode(), text):
            text = text[: found.start(1)] + file.name.encode(_encoding(text)) + text[found.end(1) :]
    return text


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
        ch_names=recording.names,
        fname_base=path.stem,
        folder_out=path.parent,
        events=events or None,
        resolution=1.0,
        unit=["µV" if VOLTS.get(unit) == 1e-6 else unit for unit in units],
        meas_date=recording.start,
    )
    path.with_suffix(".vhdr").rename(path)
    return ["precision beyond 24 bits"] * (recording.samples.dtype.itemsize > 4)
