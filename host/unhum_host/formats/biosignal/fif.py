"""FIF, continuous or in epochs, through MNE."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC
from pathlib import Path
from typing import Any

import mne
import numpy as np

from unhum.adapters import mne_objects
from unhum_host.formats.recording import VOLTS, Channel, Event, Hints, NotARecordingError, Recording
from unhum_host.formats.storage import Memory, Samples

_TYPES = {"short": np.int16, "int": np.int32}
_UNITS = {107: "V", 112: "T", 201: "T/m"}
_NOT_SIGNALS = ("stim", "syst", "chpi", "ias", "exci", "gof", "dipole")


def _open(path: Path, preload: bool) -> Any:
    with warnings.catch_warnings(record=True) as caught, mne.utils.catch_logging():
        warnings.simplefilter("always")
        epochs = re.search(r"[-_]epo\.fif", path.name.lower())
        try:
            if epochs:
                opened = mne.read_epochs(path, proj=False, preload=preload, verbose="ERROR")
            else:
                opened = mne.io.read_raw_fif(path, "yes", preload, verbose="WARNING")
        except ValueError as error:
            sound = not any("Invalid tag" in str(warning.message) for warning in caught)
            if sound and re.search("No raw data|not find measurement", str(error)):
                raise NotARecordingError("it holds no raw data") from None
            raise
    if any("Invalid tag" in str(warning.message) for warning in caught):
        raise ValueError("it is cut short")
    return opened


def parts(path: Path) -> list[Path]:
    """A long recording is split over several files."""
    return [Path(name) for name in getattr(_open(path, False), "filenames", [])[1:]]


def read(path: Path, hints: Hints) -> Recording:
    source = _open(path, True)
    info, data = source.info, source.get_data(verbose="ERROR")
    fs, continuous = info["sfreq"], data.ndim == 2
    if data.dtype.kind != "f":
        raise ValueError("it holds complex numbers")
    kind = _TYPES.get(source.orig_format) if continuous else None
    gains = np.array([c["cal"] * c["range"] if kind else 1.0 for c in info["chs"]])
    rows = data if continuous else np.hstack(list(data))
    rows = np.round(rows / gains[:, None]).astype(kind) if kind else rows
    channels = [
        Channel(c["ch_name"], fs, _UNITS.get(c["unit"], ""), gain, signal=signal)
        for c, gain, type_ in zip(info["chs"], gains, source.get_channel_types(), strict=True)
        for signal in [type_ not in _NOT_SIGNALS and c["ch_name"] not in info["bads"]]
    ]

    @contextmanager
    def rewrite(target: Path) -> Iterator[Samples]:
        yield Memory(cleaned := rows.copy())
        if not continuous:
            whole = np.stack(np.split(cleaned, len(data), axis=1))
            source.apply_function(lambda _: whole, "all", channel_wise=False, verbose="ERROR")
            single = (data == data.astype(np.float32)).all()
            _save(source, target, "single" if single else "double")
            return
        # MNE truncates to integers, so each is moved a quarter step away from zero.
        source[:, :] = (cleaned + np.sign(cleaned) / 4) * gains[:, None] if kind else cleaned
        _save(source, target, source.orig_format)

    events = [
        Event(a["onset"] - source.first_time, a["duration"], a["description"])
        for a in (source.annotations if continuous else [])
    ]
    epochs = (np.arange(1, len(data)) * data.shape[-1] / fs).tolist()
    return Recording(
        channels,
        Memory(rows),
        rewrite,
        breaks=mne_objects.breaks(source) if continuous else epochs,
        bad=mne_objects.bad_spans(source) if continuous else (),
        start=info["meas_date"],
        events=events.copy if events else None,
        extras="sensor types and positions, projectors and bad channels",
    )


def _save(source: Any, path: Path, precision: str) -> None:
    bids = re.sub(r"_split-0*1(?=_)", "", path.name)
    named = path.with_name(re.sub(r"(?i)\.fif(\.gz)?$", lambda end: end[0].lower(), bids))
    naming = "neuromag" if bids == path.name else "bids"
    source.save(named, fmt=precision, split_naming=naming, verbose="ERROR")
    if named.exists():
        named.rename(path)


def write(path: Path, recording: Recording) -> list[str]:
    types = [
        "stim" if c.trigger else "eeg" if c.unit in VOLTS or not c.unit else "misc"
        for c in recording.channels
    ]
    scales = [
        [1 if t == "stim" else VOLTS.get(c.unit, 1)]
        for c, t in zip(recording.channels, types, strict=True)
    ]
    info = mne.create_info(recording.names, recording.fs, types, verbose="ERROR")
    raw = mne.io.RawArray(recording.physical() * np.array(scales, float), info, verbose="ERROR")
    if recording.start:
        raw.set_meas_date(recording.start.replace(tzinfo=recording.start.tzinfo or UTC))
    if events := recording.all_events():
        raw.set_annotations(mne.Annotations(*zip(*events, strict=True)), verbose="ERROR")
    _save(raw, path, "double" if recording.samples.dtype.itemsize > 2 else "single")
    return ["units other than volts"] * ("misc" in types)
