"""MATLAB's .mat: signals among any other variables, as a matrix, as trials or as epochs."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from unhum_host.formats import storage
from unhum_host.formats.interface import Codec
from unhum_host.formats.kit import parts
from unhum_host.formats.kit.copies import saving
from unhum_host.formats.kit.guard import NotARecordingError, UncleanableError
from unhum_host.formats.kit.views import Chain
from unhum_host.formats.matlab import matfile
from unhum_host.formats.recording import Channel, Hints, Recording, check_channels, numbered
from unhum_host.formats.selection import lively
from unhum_host.formats.storage import InMemory, Rows, Samples
from unhum_host.output.console import some

_RATE = re.compile(r"(?i)(.*\.)?(fs|sr|srate|sfreq|fsample|samp(le|ling)?_?(rate|freq(uency)?))")
_NUMBER = re.compile(r"\.\d+(?=\.|$)")
_SHORTEST = 24  # samples
_TRIED = 1 << 16  # samples of a row that tell whether it is a signal

Arrays = dict[str, Rows]


def read(path: Path, hints: Hints) -> Recording:
    found = matfile.load(path)
    arrays = {k: v for k, v in found.items() if isinstance(v, np.ndarray)}
    rates = {k: float(v.item()) for k, v in arrays.items() if v.size == 1 and _RATE.fullmatch(k)}
    chosen, notes = _choose(arrays, hints.variable, timed=bool(rates or hints.fs))
    alike: dict[tuple[Any, ...], list[str]] = {}
    views = {name: _pieces(name, arrays, notes) for name in chosen}
    for name, pieces in views.items():
        kind = len(pieces[0]), pieces[0].dtype, _rate(name, rates, hints)
        alike.setdefault(kind, []).append(name)

    recordings = {}
    for (count, _, fs), names in alike.items():
        samples = Chain([InMemory(piece) for name in names for piece in views[name]])
        channels = [Channel(number, fs) for number in numbered(check_channels(count))]
        recordings[names[0]] = Recording(
            channels, samples, breaks=[at / fs for at in samples.edges[1:-1]]
        )
    recording = parts.combined(recordings)

    def save(target: Path, cleaned: Samples) -> None:
        for name, own in parts.apart(cleaned, recordings):
            storage.copy(own, recordings[name].samples)  # and so into the arrays themselves
        matfile.save(path, target, {name: arrays[name] for name in chosen})

    others = [k for k in found if k not in views and not _RATE.fullmatch(k)]
    extras = "the other variables" if others else ""
    return replace(recording, rewrite=saving(recording.samples, save), extras=extras, notes=notes)


def _choose(arrays: Arrays, wanted: str | None, timed: bool) -> tuple[list[str], list[str]]:
    """A matrix, or all that differ from it only in an index; and notes on what that leaves."""
    long = [k for k, v in arrays.items() if v.size and max(v.shape, default=0) >= _SHORTEST]
    families: dict[str, list[str]] = {}
    for name in long:
        families.setdefault(_NUMBER.sub("", name), []).append(name)
    if wanted is not None:
        if wanted not in families and wanted not in long:
            raise ValueError(f"--variable must be one of {', '.join(families)}; got {wanted!r}")
        return [wanted] if wanted in long else families[wanted], []
    signals = {
        k: names for k, names in families.items() if any(_is_lively(arrays[n]) for n in names)
    }
    if not signals:
        raise NotARecordingError("it holds no matrix of signals")
    lengths = {k: sum(max(arrays[name].shape) for name in names) for k, names in signals.items()}
    rivals = [k for k, length in lengths.items() if 2 * length > max(lengths.values())]
    if len(rivals) > 1:
        raise (ValueError if timed else UncleanableError)(  # with no rate, it may be any results
            f"it holds several signals; choose with --variable: {', '.join(rivals[:8])}"
        )
    shorter = [k for k in signals if k not in rivals]
    note = f"{some('variable', shorter)} left, as shorter than {rivals[0]}; --variable chooses"
    return signals[rivals[0]], [note] if shorter else []


def _is_lively(array: Rows) -> bool:
    rows = np.moveaxis(array, int(np.argmax(array.shape)), -1)
    starts = range(0, rows.shape[-1], _TRIED)
    return any(
        lively(rows[i][at : at + _TRIED]) for i in np.ndindex(rows.shape[:-1]) for at in starts
    )


def _rate(name: str, stated: dict[str, float], hints: Hints) -> float:
    """That of the nearest struct which states one; or else the file's only one."""
    scopes = [name[: found.end()] for found in re.finditer(r"\.", name)][::-1]
    for scope in (*scopes, ""):
        rates = {k: fs for k, fs in stated.items() if k.startswith(scope)}
        direct = {fs for k, fs in rates.items() if "." not in k[len(scope) :]}
        if len(found := direct or set(rates.values())) == 1:
            return found.pop()
    return hints.rate("it has no single variable fs or srate")


def _pieces(name: str, arrays: Arrays, notes: list[str]) -> list[Rows]:
    """Views of an array as [channel, time]. Time is as long as its stamps, or else longest."""
    array = np.atleast_2d(arrays[name].squeeze())
    scope = name[: name.rfind(".") + 1]
    stamps = [re.sub(r"\btrial\b", "time", name), f"{scope}time", f"{scope}times"]
    stated = [arrays[k].size for k in stamps if k != name and k in arrays and arrays[k].size > 1]
    length = next((n for n in stated if n in array.shape), max(array.shape))
    axis = max(i for i, size in enumerate(array.shape) if size == length)
    if array.ndim == 2:
        return [np.moveaxis(array, axis, -1)]
    # Channels come before time where they can, and else right after it.
    epochs = np.moveaxis(array, [axis - 1 if axis else 1, axis], [-2, -1])
    pieces = [epochs[i] for i in np.ndindex(epochs.shape[:-2])]
    shape = f"{len(pieces[0])} channels and {length} samples"
    notes.append(f"{name} is taken for {len(pieces)} epochs of {shape}")
    return pieces


def write(path: Path, recording: Recording) -> list[str]:
    x = recording.physical()
    if x.nbytes >= 2**31:
        raise ValueError("a MAT file of version 7 holds at most 2 GB; write .npy or .edf")
    variables: dict[str, Any] = {"data": x, "fs": float(recording.fs)}
    variables["channels"] = np.array(recording.names, object)
    variables["units"] = np.array([channel.unit for channel in recording.channels], object)
    savemat(path, variables, appendmat=False)
    return []


MAT = Codec(read, write)
