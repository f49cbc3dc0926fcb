"""Acme's .acme: a header of ten bytes, then interleaved 16-bit samples in steps of 0.1 µV."""

import struct
from pathlib import Path

from unhum_host.formats.interface import Codec
from unhum_host.formats.kit import sizes
from unhum_host.formats.kit.copies import patching
from unhum_host.formats.recording import Channel, Hints, Recording, check_channels, numbered
from unhum_host.formats.storage import Records, Samples

_HEADER = struct.Struct("<4sHf")


def read(path: Path, hints: Hints) -> Recording:
    with path.open("rb") as file:
        magic, count, fs = _HEADER.unpack(file.read(_HEADER.size))
    if magic != b"ACME":
        raise ValueError("it does not begin as Acme's files do")
    channels = [Channel(name, fs, "µV", gain=0.1) for name in numbered(check_channels(count))]
    notes: list[str] = []  # warnings for the user, as of a file that is cut short
    frames = sizes.whole_records(path, 2 * count, None, notes, _HEADER.size)

    def samples(file: Path) -> Samples:
        return Records(file, _HEADER.size, "<i2", [1] * count, frames)

    return Recording(channels, samples(path), patching(path, samples), notes=notes)


ACME = Codec(read)
