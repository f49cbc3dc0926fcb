"""`unhum clean` on files of up to 4 GB: its peak memory, and its time beside a plain copy's."""

import shutil
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import NamedTuple

import numpy as np

from unhum.methods import METHODS
from unhum.trials import signals
from unhum_host import formats
from unhum_host.cleaning import one_file
from unhum_host.cleaning.request import Request
from unhum_host.formats.recording import Hints
from unhum_host.output import console
from unhum_host.studies.bench import Facts, memory

_BYTES = 4_000_000_000  # of a file of the full size
_DISK_OVER_FILE = 3.2  # the disk holds the input, its copy and the output, with a margin


class Case(NamedTuple):
    """A file to make, and the method to clean it with."""

    suffix: str
    channels: int
    fs: int
    method: str
    dtype: str = "int16"  # of the samples from which the file is made
    width: float = 2  # bytes of a sample in the file
    share: float = 1  # of the full size


_CASES = (
    Case(".bin", 384, 30_000, "auto"),
    Case(".edf", 64, 512, "auto"),
    Case(".bdf", 128, 2048, "track", width=3),
    Case(".npy", 32, 1000, "anf-rls", "float32", 4),
    Case(".hea", 12, 500, "auto", share=0.25),
    Case(".fif", 64, 1000, "auto", width=4, share=0.25),
    Case(".mat", 32, 1000, "auto", "float64", 8, 0.25),
    Case(".csv", 8, 1000, "auto", width=4.3, share=0.03),
)


def measure() -> Facts:
    needed = _DISK_OVER_FILE * _BYTES
    if shutil.disk_usage(gettempdir()).free < needed:
        console.warn(f"large files are left out: they need {needed / 1e9:.0f} GB in {gettempdir()}")
        return {"large_files": []}
    return {"large_files": [_measured(case) for case in _CASES]}


def _measured(case: Case) -> Facts:
    console.progress(f"large files: {case.suffix}")
    with TemporaryDirectory() as folder:
        source, target = (Path(folder, name + case.suffix) for name in ("in", "out"))
        hints = Hints(case.fs, case.channels, case.dtype)
        _make(source, case, hints)
        samples = max(formats.parts(source), key=lambda part: part.stat().st_size)
        start = time.perf_counter()
        shutil.copyfile(samples, target)
        copied = time.perf_counter()
        request = Request(METHODS[case.method].settings(), hints=hints)
        peak = memory.peak(partial(_clean, request, source, target))
        return {
            "format": case.suffix,
            "channels": case.channels,
            "fs_hz": case.fs,
            "method": case.method,
            "gb": samples.stat().st_size / 1e9,
            "peak_mb": peak / 1e6,
            "time_over_copy": (time.perf_counter() - copied) / (copied - start),
        }


def lines(facts: Facts) -> list[str]:
    row = (
        "  {gb:.1f} GB {format}, {channels:3} channels at {fs_hz:5} Hz, {method:8}"
        "{peak_mb:5.0f} MB {time_over_copy:5.0f} x the time of a copy"
    )
    return ["Large files: peak memory", *(row.format(**case) for case in facts["large_files"])]


def _make(path: Path, case: Case, hints: Hints) -> None:
    """Steady hum in noise. Each second's noise is another stretch of one pool."""
    rng, size = np.random.default_rng(0), case.channels * case.fs
    pool = rng.normal(0, 300, size + min(_BYTES, 2**24)).astype(case.dtype)
    hum = 300 * signals.hum(rng, np.full(case.fs, 50.0), case.fs)
    hums = np.repeat(hum.astype(case.dtype), case.channels)
    seconds, raw = int(_BYTES * case.share / (size * case.width)), path.with_suffix(".bin")
    with raw.open("wb") as file:
        for at in rng.integers(len(pool) - size, size=seconds):
            file.write(pool[at : at + size] + hums)
    if raw != path:
        formats.convert(path, formats.read(raw, hints))
        raw.unlink()


def _clean(request: Request, source: Path, target: Path) -> None:
    if one_file.clean(request, source, target, True, console.Progress()).facts["warnings"]:
        raise ValueError(f"the benchmark's {source} was not cleaned as it should be")
