"""`unhum clean` on files of 4 GB: its peak memory, and its time beside a plain copy's."""

import shutil
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any

import numpy as np

from unhum.methods import METHODS
from unhum.trials import signals
from unhum_host.cleaning import one_file
from unhum_host.cleaning.request import Request
from unhum_host.formats.recording import Hints
from unhum_host.output import console
from unhum_host.studies.bench import memory

_BYTES = 4_000_000_000
_CASES = (
    (".bin", 384, 30_000, "auto"),
    (".edf", 64, 512, "auto"),
    (".bdf", 128, 2048, "track"),
    (".npy", 32, 1000, "anf-rls"),
)


def measure() -> dict[str, Any]:
    if shutil.disk_usage(gettempdir()).free < 3.2 * _BYTES:
        console.warn(
            f"large files are left out: they need {3.2e-9 * _BYTES:.0f} GB in {gettempdir()}"
        )
        return {"large_files": []}
    rows = []
    for suffix, channels, fs, method in _CASES:
        console.progress(f"large files: {suffix}")
        with TemporaryDirectory() as folder:
            source, target = (Path(folder, name + suffix) for name in ("in", "out"))
            _make(source, channels, fs)
            start = time.perf_counter()
            shutil.copyfile(source, target)
            copied = time.perf_counter()
            request = Request(METHODS[method].settings(), hints=Hints(fs, channels))
            peak = memory.peak(partial(_clean, request, source, target))
            ratio = (time.perf_counter() - copied) / (copied - start)
            rows.append(
                {"format": suffix, "channels": channels, "fs_hz": fs, "method": method}
                | {
                    "gb": source.stat().st_size / 1e9,
                    "peak_mb": peak / 1e6,
                    "time_over_copy": ratio,
                }
            )
    return {"large_files": rows}


def lines(facts: dict[str, Any]) -> list[str]:
    row = (
        "  {gb:.1f} GB {format}, {channels:3} channels at {fs_hz:5} Hz, {method:8}"
        "{peak_mb:5.0f} MB {time_over_copy:5.0f} x the time of a copy"
    )
    return ["Large files: peak memory", *(row.format(**case) for case in facts["large_files"])]


def _make(path: Path, channels: int, fs: int) -> None:
    """Steady hum in noise. Each second's noise is another stretch of one pool."""
    rng, size = np.random.default_rng(0), channels * fs
    pool = rng.normal(0, 300, size + min(_BYTES, 2**24)).astype("<i2")
    hum = (300 * signals.hum(rng, np.full(fs, 50.0), fs)).astype("<i2")
    dtype, width = {".npy": ("<f4", 4), ".bdf": ("<i4", 3)}.get(path.suffix, ("<i2", 2))
    seconds, records = _BYTES // (size * width), path.suffix in (".edf", ".bdf")
    hums = np.tile(hum, channels) if records else np.repeat(hum, channels)
    with path.open("wb") as file:
        if path.suffix == ".npy":
            header = {"descr": dtype, "fortran_order": True, "shape": (channels, seconds * fs)}
            np.lib.format.write_array_header_1_0(file, header)
        elif records:
            import edfio

            kinds: Any = (
                (edfio.Bdf, edfio.BdfSignal) if width == 3 else (edfio.Edf, edfio.EdfSignal)
            )
            one = kinds[0]([kinds[1](hum * 1.0, fs) for _ in range(channels)]).to_bytes()
            file.write(one[:236] + b"%-8d" % seconds + one[244 : -size * width])
        for at in rng.integers(len(pool) - size, size=seconds):
            words = (pool[at : at + size] + hums).astype(dtype).view(np.uint8).reshape(size, -1)
            file.write(words[:, :width].tobytes())


def _clean(request: Request, source: Path, target: Path) -> None:
    if one_file.clean(request, source, target, True, console.Progress()).facts["warnings"]:
        raise ValueError(f"the benchmark's {source} was not cleaned as it should be")
