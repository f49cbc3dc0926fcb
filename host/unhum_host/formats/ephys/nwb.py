"""NWB, through pynwb. Each raw series stays, and gets a cleaned one in a processing module."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pynwb
from pynwb import ecephys

from unhum_host.formats import storage
from unhum_host.formats.interface import Codec
from unhum_host.formats.kit import clock, guard, parts
from unhum_host.formats.kit.guard import NotARecordingError, UncleanableError
from unhum_host.formats.kit.views import Fetched, Picked
from unhum_host.formats.recording import Channel, Hints, Recording, check_channels
from unhum_host.formats.storage import Rows, Samples
from unhum_host.output.console import some

_SUFFIX = "_unhum"
_DONE = "Mains hum removed by unhum."
_SHORTEST = 24  # samples
_CHUNK = 1 << 14, 16  # samples and channels, of the new data set


def read(path: Path, hints: Hints) -> Recording:
    with pynwb.NWBHDF5IO(path, "r", load_namespaces=True) as io:
        file, recordings, notes = io.read(), {}, list[str]()
        found = _series(file)
        for name in _chosen(found, hints, notes):
            try:
                recordings[name] = _recording(path, file, found[name], hints)
            except guard.NoRateError as error:
                notes.append(f"the series {name} is left: {error}")
    if not recordings:
        raise UncleanableError(notes[-1])

    @contextmanager
    def rewrite(target: Path) -> Iterator[Samples]:
        shutil.copyfile(path, target)
        with guard.writing(target.name):
            places = _add_series(target, list(recordings))
        with h5py.File(target, "r+") as out:
            stores = [_Dataset(out[place]) for place in places]
            for recording, store in zip(recordings.values(), stores, strict=True):
                storage.copy(recording.samples, store)
            yield Picked.all_of(stores)

    whole = parts.combined(recordings)
    return replace(whole, rewrite=rewrite, extras="the file's other objects", notes=notes)


def _series(file: Any) -> dict[str, Any]:
    """Those that hold a signal, by their names; or by their parents' too, where two share one."""
    found = [
        one
        for one in file.objects.values()
        if isinstance(one, pynwb.TimeSeries) and not isinstance(one, ecephys.SpikeEventSeries)
        if isinstance(one.data, h5py.Dataset) and one.data.dtype.kind in "iuf"
        if one.data.ndim in (1, 2) and len(one.data) >= _SHORTEST
    ]
    names = [one.name for one in found]
    named = {
        one.name if names.count(one.name) == 1 else f"{one.parent.name}.{one.name}": one
        for one in found
    }
    return dict(sorted(named.items()))


def _chosen(found: dict[str, Any], hints: Hints, notes: list[str]) -> list[str]:
    """The electrical series. Where there is none, all that were acquired."""
    fresh = [name for name in found if not name.endswith(_SUFFIX) and name + _SUFFIX not in found]
    if not fresh:
        raise NotARecordingError(
            "unhum has cleaned all its series" if found else "it holds no time series"
        )
    if hints.variable:
        return parts.wanted(fresh, hints)
    acquired = [name for name in fresh if found[name].data.name.startswith("/acquisition/")]
    chosen = [
        name for name in fresh if isinstance(found[name], ecephys.ElectricalSeries)
    ] or acquired
    if others := [name for name in (acquired if chosen else fresh) if name not in chosen]:
        notes.append(f"{some('object', others)} left, as no ElectricalSeries; --variable chooses")
    return chosen


def _recording(path: Path, file: Any, series: Any, hints: Hints) -> Recording:
    data, fs, breaks, began = series.data, series.rate, [], series.starting_time
    if fs is None:
        stamps = series.timestamps
        found = clock.measure(
            lambda start, stop: np.asarray(stamps[start:stop], float), len(stamps), 1.0
        )
        fs, breaks, began = (
            found.fs or hints.rate(f"its clock {found.doubt}"),
            found.breaks,
            stamps[0],
        )
    count, place, source = check_channels(data.size // len(data)), data.name, data.file.filename
    own = getattr(series, "channel_conversion", None)
    gains = series.conversion * (np.ones(count) if own is None else np.asarray(own[:], float))
    unit = {"volts": "V", "amperes": "A"}.get(series.unit, series.unit)
    channels = [
        Channel(str(i), float(fs), unit, float(gain), float(series.offset))
        for i, gain in enumerate(gains)
    ]

    def fetch(picks: list[int], start: int, stop: int) -> Rows:
        with h5py.File(source) as opened:
            return _Dataset(opened[place]).read(picks, start, stop)

    return Recording(
        channels,
        Fetched(path, data.dtype, [len(data)] * count, fetch),
        breaks=[at / fs for at in breaks],
        start=file.timestamps_reference_time + timedelta(seconds=float(began or 0)),
    )


def _add_series(path: Path, names: list[str]) -> list[str]:
    """With no samples yet. Returns where in the file those go."""
    with pynwb.NWBHDF5IO(path, "r+", load_namespaces=True) as io:
        file = io.read()
        found, added = _series(file), []
        for name in names:
            raw = found[name]
            chunks = tuple(map(min, raw.data.shape, _CHUNK))
            empty = pynwb.H5DataIO(shape=raw.data.shape, dtype=raw.data.dtype, chunks=chunks)
            facts = {"name": name + _SUFFIX, "data": empty, "description": f"{raw.name}. {_DONE}"}
            facts |= {key: getattr(raw, key) for key in ("conversion", "offset", "resolution")}
            facts |= (
                {"timestamps": raw}
                if raw.rate is None
                else {"rate": raw.rate, "starting_time": raw.starting_time}
            )
            added.append(_add(file, raw, facts))
        io.write(file)
        return [
            io.manager.get_builder(series).path.removeprefix("root") + "/data" for series in added
        ]


def _add(file: Any, raw: Any, facts: dict[str, Any]) -> Any:
    electrical = isinstance(raw, ecephys.ElectricalSeries)
    name = "ecephys" if electrical else "unhum"
    module = file.processing.get(name) or file.create_processing_module(name, "Processed signals")
    if not electrical:
        return module.add(pynwb.TimeSeries(unit=raw.unit, **facts))
    if "FilteredEphys" not in module.data_interfaces:
        module.add(ecephys.FilteredEphys())
    rows = file.create_electrode_table_region(
        list(raw.electrodes.data[:]), raw.electrodes.description
    )
    own = None if raw.channel_conversion is None else raw.channel_conversion[:]
    filtering = f"{raw.filtering or ''} {_DONE}".strip()
    return module["FilteredEphys"].create_electrical_series(
        electrodes=rows, channel_conversion=own, filtering=filtering, **facts
    )


class _Dataset:
    """[time, channel], or one channel."""

    planar = False

    def __init__(self, data: Any) -> None:
        self._data, self.dtype = data, data.dtype
        self.lengths = [len(data)] * (data.size // len(data))

    def read(self, channels: Any, start: int, stop: int) -> Rows:
        block = self._data[self._box(channels, start, stop)].reshape(stop - start, -1)
        return np.asarray(block.T[np.subtract(channels, min(channels))])

    def write(self, channels: Any, start: int, block: Rows) -> None:
        box = self._box(channels, start, start + block.shape[1])
        around = self._data[box]
        around.reshape(block.shape[1], -1)[:, np.subtract(channels, min(channels))] = block.T
        self._data[box] = around

    def _box(self, channels: Any, start: int, stop: int) -> tuple[slice, ...]:
        return (slice(start, stop), slice(min(channels), max(channels) + 1))[: self._data.ndim]


NWB = Codec(read)
