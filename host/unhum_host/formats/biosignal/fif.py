"""FIF, continuous or in epochs, through MNE."""

import re
import warnings
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import Any

import mne
import numpy as np

from unhum_host.formats import storage
from unhum_host.formats.biosignal import mne_raw
from unhum_host.formats.interface import Codec
from unhum_host.formats.kit.copies import saving
from unhum_host.formats.kit.guard import NotARecordingError, UncleanableError
from unhum_host.formats.kit.views import Chain
from unhum_host.formats.recording import VOLTS, Channel, Hints, Recording
from unhum_host.formats.storage import InMemory, Rows, Samples

_TYPES = {"short": np.int16, "int": np.int32}
_TESLAS = {"T": "mag", "T/m": "grad"}


def _open(path: Path, notes: list[str]) -> Any:
    """By what it holds, whatever its name."""
    with warnings.catch_warnings(record=True) as caught, mne.utils.catch_logging():
        warnings.simplefilter("always")
        try:
            opened = mne.io.read_raw_fif(path, "yes", verbose="WARNING")
        except ValueError as error:
            cut = any("Invalid tag" in str(warning.message) for warning in caught)
            if cut or not re.search("No raw data|not find measurement", str(error)):
                raise
            opened = _averages_or_epochs(path)
    if any("Invalid tag" in str(warning.message) for warning in caught):
        notes.append("it is cut short; its whole buffers are cleaned and written")
        return _without_cut_buffer(opened)
    return opened


def _averages_or_epochs(path: Path) -> Any:
    match mne.what(path):
        case "epochs":
            return mne.read_epochs(path, proj=False, preload=False, verbose="ERROR")
        case "evoked":
            raise UncleanableError("it holds averages; unhum.clean_mne cleans those in Python")
    raise NotARecordingError("it holds no raw data")


def _without_cut_buffer(raw: Any) -> Any:
    last = raw.n_times - 1
    try:
        raw.get_data(0, last)
    except (ValueError, TypeError, AttributeError):
        buffer = round(raw.buffer_size_sec * raw.info["sfreq"])
        raw.crop(0, (last // buffer * buffer - 1) / raw.info["sfreq"])
    return raw


def companions(path: Path) -> list[Path]:
    """A long recording is split over several files."""
    return [Path(name) for name in getattr(_open(path, []), "filenames", [])[1:]]


def read(path: Path, hints: Hints) -> Recording:
    source = _open(path, notes := list[str]())
    if not isinstance(source, mne.io.BaseRaw):
        return _epochs(source)
    integers = _TYPES.get(source.orig_format)
    recording = mne_raw.recording(path, source, integers)
    gains = np.array([[channel.gain] for channel in recording.channels])

    def save(target: Path, cleaned: Samples) -> None:
        def fetch(start: int, stop: int) -> Rows:
            x = cleaned.read(range(len(gains)), start, stop)
            # MNE truncates to integers, so each is moved a quarter step away from zero.
            return (x + np.sign(x) / 4) * gains if integers else x

        raw = mne_raw.LazyRaw(source.info, source.first_samp, source.n_times, fetch)
        raw.buffer_size_sec, marks = source.buffer_size_sec, source.annotations.copy()
        if marks.orig_time is None:  # MNE then adds the first sample's time again
            marks.onset -= source.first_time
        _save(raw.set_annotations(marks, verbose="ERROR"), target, source.orig_format)

    return replace(recording, rewrite=saving(recording.samples, save), notes=notes)


def _epochs(source: Any) -> Recording:
    """MNE saves epochs only from memory, so they are held there once."""
    source.load_data()
    data, fs = source.get_data(copy=False), source.info["sfreq"]
    if data.dtype.kind != "f":
        raise ValueError("it holds complex numbers")
    samples = Chain([InMemory(epoch) for epoch in data])
    single = all((epoch == epoch.astype(np.float32)).all() for epoch in data)

    def save(target: Path, cleaned: Samples) -> None:
        storage.copy(cleaned, samples)
        _save(source, target, "single" if single else "double")

    return Recording(
        mne_raw.channels(source.info, np.ones(data.shape[1])),
        samples,
        saving(samples, save),
        breaks=[edge / fs for edge in samples.edges[1:-1]],
        start=source.info["meas_date"],
        extras=mne_raw.EXTRAS,
    )


def _save(source: Any, path: Path, precision: str) -> None:
    bids = re.sub(r"_split-0*1(?=_)", "", path.name)
    named = path.with_name(re.sub(r"(?i)\.fif(\.gz)?$", lambda end: end[0].lower(), bids))
    naming = "neuromag" if bids == path.name else "bids"
    source.save(named, fmt=precision, split_naming=naming, verbose="ERROR")
    if named.exists():
        named.rename(path)


def write(path: Path, recording: Recording) -> list[str]:
    types = [_type(channel) for channel in recording.channels]
    scales = np.array(
        [
            [1 if t == "stim" else VOLTS.get(c.unit, 1)]
            for c, t in zip(recording.channels, types, strict=True)
        ],
        float,
    )
    info = mne.create_info(recording.distinct_names, recording.fs, types, verbose="ERROR")
    raw = mne_raw.LazyRaw(
        info,
        0,
        recording.length,
        lambda start, stop: recording.physical(None, start, stop) * scales,
    )
    if start := recording.start:
        raw.set_meas_date(start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC))
    if events := recording.all_events():
        raw.set_annotations(mne.Annotations(*zip(*events, strict=True)), verbose="ERROR")
    _save(raw, path, "double" if recording.samples.dtype.itemsize > 2 else "single")
    return ["units other than volts and teslas"] if "misc" in types else []


def _type(channel: Channel) -> str:
    if channel.trigger:
        return "stim"
    return "eeg" if channel.unit in (*VOLTS, "") else _TESLAS.get(channel.unit, "misc")


FIF = Codec(read, write, companions)
