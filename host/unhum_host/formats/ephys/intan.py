"""Intan's .rhd and .rhs: blocks after the header, or .dat files beside it. neo reads the header."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from neo.rawio import intanrawio

from unhum_host.formats import storage
from unhum_host.formats.interface import Codec
from unhum_host.formats.kit import sizes
from unhum_host.formats.kit.copies import patching
from unhum_host.formats.kit.views import Picked
from unhum_host.formats.recording import Channel, Hints, Recording
from unhum_host.formats.storage import Records, Samples

_RHD_MAGIC, _RHS_MAGIC = 0xC6912702, 0xD69127AC  # the first four bytes of a file
_AMPLIFIER, _ANALOG_INPUT = 0, 3  # signal types
_EXTRAS = "the header's settings, and the digital and stimulation channels"


def companions(path: Path) -> list[Path]:
    return sorted(path.parent.glob("*.dat")) if path.stem == "info" else []


def read_rhd(path: Path, hints: Hints) -> Recording:
    return _read(path, _RHD_MAGIC, intanrawio.read_rhd)


def read_rhs(path: Path, hints: Hints) -> Recording:
    return _read(path, _RHS_MAGIC, intanrawio.read_rhs)


def _read(path: Path, magic: int, parse_header: Callable[[Path, str], Any]) -> Recording:
    with path.open("rb") as file:
        if int.from_bytes(file.read(4), "little") != magic:
            raise ValueError(f"it does not begin as Intan's {path.suffix.lower()} files do")
    _, listed, fields, offset, block, _ = parse_header(path, "header-attached")
    if companions(path) and path.stat().st_size == offset:
        return _in_files(path, [c for c in listed if c["signal_type"] == _AMPLIFIER])

    layout, notes = np.dtype(fields), list[str]()
    blocks = sizes.whole_records(path, layout.itemsize, None, notes, offset)
    words = {name: layout[name].itemsize // 2 for name in layout.names or ()}
    places = {name: i for i, name in enumerate(words)}
    analog = [c for c in listed if c["native_channel_name"] in places and c["units"] in ("uV", "V")]

    def everything(file: Path) -> Records:
        return Records(file, offset, "<u2", list(words.values()), blocks)

    def stored(file: Path) -> Samples:
        store = everything(file)
        return Picked([(store, places[c["native_channel_name"]]) for c in analog])

    channels, fs = [_channel(c, c["offset"]) for c in analog], float(listed[0]["sampling_rate"])
    breaks = [at / fs for at in _jumps(everything(path), blocks * block)]
    return Recording(
        channels, stored(path), patching(path, stored), breaks, extras=_EXTRAS, notes=notes
    )


def _channel(listed: Any, offset: float) -> Channel:
    kind, fs = listed["signal_type"], float(listed["sampling_rate"])
    name = listed["custom_channel_name"] or listed["native_channel_name"]
    if kind in (_AMPLIFIER, _ANALOG_INPUT):
        return Channel(name, fs, listed["units"], listed["gain"], offset)
    why = "no amplifier or analog input"
    return Channel(name, fs, listed["units"], listed["gain"], offset, spared=why, part="auxiliary")


def _jumps(store: Samples, length: int) -> Iterator[int]:
    """Each sample has a count of two words, in the store's first channel."""
    for start, stop in storage.spans(1, 0, length):
        first = max(start - 1, 0)
        counts = store.read([0], 2 * first, 2 * stop)[0].view("<i4")
        yield from (first + 1 + np.flatnonzero(np.diff(counts) != 1)).tolist()


def _in_files(path: Path, amplifiers: list[Any]) -> Recording:
    """One file for all amplifier channels, or one for each."""
    notes, names = list[str](), [f"amp-{c['native_channel_name']}.dat" for c in amplifiers]
    shared = path.with_name("amplifier.dat").exists()
    names, count = (["amplifier.dat"], len(amplifiers)) if shared else (names, 1)
    length = min(sizes.whole_records(path.with_name(n), 2 * count, None, notes) for n in names)

    def stored(header: Path) -> Samples:
        return Picked.all_of(
            [Records(header.with_name(n), 0, "<i2", [1] * count, length) for n in names]
        )

    @contextmanager
    def rewrite(target: Path) -> Iterator[Samples]:
        if target.name != path.name:
            raise ValueError(f"Intan's readers need the name {path.name}; write to another folder")
        for part in (path, *companions(path)):
            shutil.copyfile(part, target.with_name(part.name))
        yield stored(target)

    channels, times, breaks = [_channel(c, 0) for c in amplifiers], path.with_name("time.dat"), []
    if times.exists():
        stamps = min(times.stat().st_size // 4, length)
        breaks = [
            at / channels[0].fs for at in _jumps(Records(times, 0, "<u2", [2], stamps), stamps)
        ]
    if analog := [part.name for part in companions(path) if "analog" in part.name.lower()]:
        notes.append(f"only the amplifier channels are cleaned, and not {', '.join(analog)}")
    return Recording(channels, stored(path), rewrite, breaks, extras=_EXTRAS, notes=notes)


RHD = Codec(read_rhd, companions=companions)
RHS = Codec(read_rhs, companions=companions)
