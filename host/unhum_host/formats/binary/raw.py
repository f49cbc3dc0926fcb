"""Interleaved binary samples, described by SpikeGLX's .meta, by Open Ephys, or by the user."""

import hashlib
import json
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from unhum_host.formats import storage
from unhum_host.formats.interface import Codec
from unhum_host.formats.kit import sizes
from unhum_host.formats.kit.copies import renamed, sibling
from unhum_host.formats.recording import Channel, Hints, Recording, check_channels, numbered
from unhum_host.formats.storage import Records, Samples

_OPEN_EPHYS = "structure.oebin"


def companions(path: Path) -> list[Path]:
    return [meta] if (meta := sibling(path, ".meta")) else []


def is_described(path: Path) -> bool:
    return bool(companions(path)) or (path.absolute().parent.parent.parent / _OPEN_EPHYS).is_file()


def is_open_ephys_metadata(path: Path, folders: Iterable[Path]) -> bool:
    """Say whether one of the `folders` above `path` is Open Ephys's, and `path` not its samples."""
    return path.suffix != ".dat" and any((folder / _OPEN_EPHYS).exists() for folder in folders)


def layout(hints: Hints) -> tuple[list[Channel], np.dtype[Any]]:
    if hints.interleaved is None:
        raise ValueError("raw samples do not say how many channels they are; add --interleaved N")
    try:
        dtype = np.dtype(hints.dtype)
    except (TypeError, SyntaxError):
        dtype = np.dtype(object)
    if dtype.kind not in "iuf":
        raise ValueError(f"--dtype must be a type such as int16 or float32, got {hints.dtype!r}")
    return [Channel(n, hints.rate()) for n in numbered(check_channels(hints.interleaved))], dtype


def read(path: Path, hints: Hints) -> Recording:
    meta, dtype, notes = sibling(path, ".meta"), np.dtype("<i2"), list[str]()
    fields = dict(re.findall(r"(?m)^~?(\w+)=(.*?)\r?$", meta.read_text("latin-1") if meta else ""))
    known = _spikeglx(fields, meta) if meta else _open_ephys(path)
    channels, dtype = (known, dtype) if known else layout(hints)
    counts, size = [1] * len(channels), len(channels) * dtype.itemsize
    if not known and (rest := path.stat().st_size % size):
        raise ValueError(
            f"{path.name} is cut short, or its layout is another: it ends {rest} bytes into a "
            f"frame of {size}"
        )
    stated = int(fields["fileSizeBytes"]) // size if "fileSizeBytes" in fields else None
    frames = sizes.whole_records(path, size, stated, notes)

    @contextmanager
    def rewrite(target: Path) -> Iterator[Samples]:
        shutil.copyfile(path, target)
        yield Records(target, 0, dtype, counts, frames)
        if meta:
            with target.open("rb") as file:
                digest = hashlib.file_digest(file, "sha1").hexdigest().upper().encode()
            text = re.sub(rb"(?m)(?<=^fileSHA1=)\w{40}", digest, meta.read_bytes())
            renamed([meta], path, target)[meta].write_bytes(text)

    stored = Records(path, 0, dtype, counts, frames)
    extras = "the .meta file's gains" if meta else ""
    return Recording(channels, stored, rewrite, extras=extras, notes=notes)


def _spikeglx(fields: dict[str, str], meta: Path) -> list[Channel]:
    rate = next((value for key, value in fields.items() if key.endswith("SampRate")), None)
    if rate is None or "nSavedChans" not in fields:
        raise ValueError(f"{meta.name} lacks SpikeGLX's nSavedChans or its sampling rate")
    count = check_channels(int(fields["nSavedChans"]))
    names = re.findall(r"\((\w+);", fields.get("snsChanMap", ""))
    # Digital words and the sync channel come last.
    if "snsXaDwSy" in fields:
        words = sum(map(int, fields["snsXaDwSy"].split(",")[1:]))
    else:
        words = int(fields.get("snsApLfSy", fields.get("snsMnMaXaDw", "0")).split(",")[-1])
    return [
        Channel(name, float(rate), spared="a digital word" if i >= count - words else "")
        for i, name in enumerate(names if len(names) == count else numbered(count))
    ]


def _open_ephys(path: Path) -> list[Channel]:
    """The description is two folders up: recording/continuous/stream/continuous.dat."""
    folder = path.absolute().parent
    structure = folder.parent.parent / _OPEN_EPHYS
    for stream in json.loads(structure.read_bytes())["continuous"] if structure.is_file() else []:
        if stream["folder_name"].strip("/\\") == folder.name:
            listed = stream.get("channels", [])
            fs, count = float(stream["sample_rate"]), check_channels(stream["num_channels"])
            if len(listed) != count:
                return [Channel(name, fs) for name in numbered(count)]
            return [
                Channel(c["channel_name"], fs, c.get("units", ""), c.get("bit_volts", 1.0))
                for c in listed
            ]
    return []


def write(path: Path, recording: Recording) -> list[str]:
    """The stored numbers, so that 16-bit samples stay what spike sorters expect."""
    channels, stored = range(len(recording.channels)), recording.samples
    with path.open("wb") as file:
        for start, stop in storage.spans(len(channels), 0, recording.length):
            file.write(stored.read(channels, start, stop).T.tobytes())
    lost = [f"the layout ({len(channels)} channels of {stored.dtype})"]
    if any((c.gain, c.offset) != (1, 0) for c in recording.channels):
        lost.append("the gains")
    return lost


RAW = Codec(read, write, companions, is_described)
