"""MATLAB's .mat: one matrix of signals among any other variables."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from unhum_host.formats.matlab import matfile
from unhum_host.formats.recording import (
    Channel,
    Hints,
    NotARecordingError,
    Recording,
    check_channels,
    numbered,
)
from unhum_host.formats.selection import lively
from unhum_host.formats.storage import Memory, Rows, Samples

_RATE = re.compile(r"(?i)(.*\.)?(fs|sr|srate|sfreq|fsample|samp(le|ling)?_?(rate|freq(uency)?))")


def read(path: Path, hints: Hints) -> Recording:
    found = matfile.load(path)
    arrays = {k: v for k, v in found.items() if isinstance(v, np.ndarray)}
    name = _choose({k: v for k, v in arrays.items() if v.ndim <= 2 and v.size > 1}, hints.variable)
    rates = {v.item() for k, v in arrays.items() if v.size == 1 and _RATE.fullmatch(k)}
    fs = rates.pop() if len(rates) == 1 else hints.rate("it has no single variable fs or srate")
    rows = _rows(arrays[name])

    @contextmanager
    def rewrite(target: Path) -> Iterator[Samples]:
        yield Memory(_rows(changed := arrays[name].copy("K")))
        matfile.save(path, target, {name: changed})

    channels = [Channel(number, float(fs)) for number in numbered(check_channels(len(rows)))]
    others = [k for k in found if k != name and not _RATE.fullmatch(k)]
    return Recording(channels, Memory(rows), rewrite, extras="the other variables" * bool(others))


def _rows(array: Rows) -> Rows:
    """A view in which time, the longer side, comes last."""
    return np.atleast_2d(array.T if array.shape[0] > array.shape[-1] else array)


def _choose(arrays: dict[str, Rows], wanted: str | None) -> str:
    if wanted is not None:
        if wanted not in arrays:
            raise ValueError(f"--variable must be one of {', '.join(arrays)}; got {wanted!r}")
        return wanted
    longest = max((max(array.shape) for array in arrays.values()), default=0)
    long = [
        k for k, v in arrays.items() if 2 * max(v.shape) > longest and any(map(lively, _rows(v)))
    ]
    if not long:
        raise NotARecordingError("it holds no matrix of signals")
    if len(long) > 1:
        raise ValueError(f"it holds several signals; choose with --variable: {', '.join(long[:8])}")
    return long[0]


def write(path: Path, recording: Recording) -> list[str]:
    x = recording.physical()
    if x.nbytes >= 2**31:
        raise ValueError("a MAT file of version 7 holds at most 2 GB; write .npy or .edf")
    variables: dict[str, Any] = {"data": x, "fs": float(recording.fs)}
    variables["channels"] = np.array(recording.names, object)
    variables["units"] = np.array([channel.unit for channel in recording.channels], object)
    savemat(path, variables, appendmat=False)
    return []
