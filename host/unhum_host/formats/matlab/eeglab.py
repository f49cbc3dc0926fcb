"""EEGLAB: a MAT file, whose samples are in it or in a .fdt file beside it."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from pymatreader import read_mat

from unhum_host.formats.interface import Codec
from unhum_host.formats.kit import sizes
from unhum_host.formats.kit.copies import renamed, sibling
from unhum_host.formats.matlab import matfile
from unhum_host.formats.recording import (
    VOLTS,
    Channel,
    Event,
    Hints,
    Recording,
    check_channels,
    numbered,
)
from unhum_host.formats.storage import InMemory, Records, Rows, Samples


def _fields(path: Path) -> tuple[str, dict[str, Any]]:
    """The fields stand alone, or in a struct."""
    found = matfile.load(path)
    prefix = "EEG." if "EEG.srate" in found else ""
    if not {f"{prefix}srate", f"{prefix}data"} <= set(found):
        raise ValueError("it is not an EEGLAB data set: it lacks srate or data")
    return prefix, {name.removeprefix(prefix): value for name, value in found.items()}


def _data_file(path: Path, name: str) -> Path:
    """People rename both files, and the old name stays inside."""
    if not name.lower().endswith(".fdt"):
        raise ValueError(f"its samples are in {name}, and must be in a .fdt file; save it again")
    return sibling(path, ".fdt") or path.parent / name


def companions(path: Path) -> list[Path]:
    data = _fields(path)[1]["data"]
    return [_data_file(path, data)] if isinstance(data, str) else []


def read(path: Path, hints: Hints) -> Recording:
    prefix, fields = _fields(path)
    count, points, trials = (int(fields[key].item()) for key in ("nbchan", "pnts", "trials"))
    fs, data, length = float(fields["srate"].item()), fields["data"], points * trials
    check_channels(count)
    notes: list[str] = []

    def rows(array: Rows) -> Rows:
        return array.reshape(count, length, order="F")

    if isinstance(data, str):
        length = sizes.stated_records(fdt := _data_file(path, data), 4 * count, length, notes)
    elif data.size != count * length:
        raise ValueError(f"its data is {data.shape}, not {count} channels of {length} samples")

    @contextmanager
    def rewrite(target: Path) -> Iterator[Samples]:
        changes: dict[str, Any] = {"filename": target.name}
        if isinstance(data, str):
            shutil.copyfile(fdt, moved := renamed([fdt], path, target)[fdt])
            changes |= {"data": moved.name, "datfile": moved.name}
            changes = {k: v for k, v in changes.items() if fields.get(k, v) != v}
            yield Records(moved, 0, "<f4", [1] * count, length)
        else:
            changes["data"] = data.copy("F")
            yield InMemory(rows(changes["data"]))
        matfile.save(path, target, {prefix + k: v for k, v in changes.items() if k in fields})

    described = read_mat(path, ignore_fields=["data"])
    described = described.get("EEG", described)
    names = [str(label) for label in _column(described, "chanlocs", "labels")]
    types, latencies, durations = (
        _column(described, "event", key) for key in ("type", "latency", "duration")
    )
    events = [
        Event((float(at) - 1) / fs, float(np.nansum(lasts)) / fs, str(kind).removesuffix(".0"))
        for kind, at, lasts in zip(types, latencies, durations or [0] * len(types), strict=False)
        if np.size(at) == 1
    ]
    # A boundary lies half a sample before the first of the next piece.
    boundaries = [e.onset + 0.25 / fs for e in events if e.text in ("boundary", "-99")]
    return Recording(
        [Channel(name, fs, "µV") for name in (names if len(names) == count else numbered(count))],
        Records(fdt, 0, "<f4", [1] * count, length)
        if isinstance(data, str)
        else InMemory(rows(data)),
        rewrite,
        breaks=[*boundaries, *(trial * points / fs for trial in range(1, -(-length // points)))],
        events=events.copy if events else None,
        extras="channel positions, ICA weights and history",
        notes=notes,
    )


def _column(described: dict[str, Any], struct: str, field: str) -> list[Any]:
    """A struct array of one element is read as its bare fields."""
    table = described.get(struct)
    values = table.get(field, []) if isinstance(table, dict) else []
    return list(values) if isinstance(values, list) or np.ndim(values) else [values]


def write(path: Path, recording: Recording) -> list[str]:
    from eeglabio.raw import export_set

    events = recording.all_events()
    columns = [[e.text for e in events], [e.onset for e in events], [e.duration for e in events]]
    annotations = [np.array(column) for column in columns] if events else None
    export_set(
        str(path), recording.volts(1e-6), recording.fs, recording.distinct_names, None, annotations
    )
    lost = []
    if any(c.unit not in (*VOLTS, "") for c in recording.channels):
        lost.append("units other than volts")
    if recording.samples.dtype.itemsize > 4:
        lost.append("precision beyond 24 bits")
    return lost


EEGLAB = Codec(read, write, companions)
