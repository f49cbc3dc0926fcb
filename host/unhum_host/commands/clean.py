"""`unhum clean`"""

from argparse import Namespace
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.arrays import Array
from unhum_host import console, engines, formats, options
from unhum_host.formats.recording import Recording


def run(arguments: Namespace) -> None:
    source, target = arguments.input, arguments.output
    usual = "auto" if arguments.engine == "float" else "anf-rls"
    job = options.job(arguments, arguments.method or usual)
    _check_target(source, target, arguments.force)
    recording = formats.read(source)
    chosen = _chosen(recording, arguments.channels)

    samples = np.array(recording.samples)
    cleaned = engines.clean(arguments.engine, job, samples[chosen])
    samples[chosen] = _stored(cleaned.samples, samples.dtype)
    formats.write(target, replace(recording, samples=samples))

    names = [recording.names[i] for i in chosen]
    kept = np.delete(np.array(recording.names), chosen).tolist()
    saturated = list(compress(names, cleaned.saturated))
    if saturated:
        console.warn(f"the 16-bit canceller saturated in {_some(saturated)}")
    if unlocked := [name for name, lock in zip(names, cleaned.locks, strict=True) if lock is None]:
        advice = "; if it is faint, give --mains 50 or --mains 60" if job.mains is None else ""
        console.warn(f"found no steady hum in {_some(unlocked)}{advice}")
    locks = [lock for lock in cleaned.locks if lock is not None]
    mains = round(float(np.median(locks)), 2) if locks else None
    facts = {
        "output": str(target),
        "method": job.name,
        "engine": arguments.engine,
        "samples": samples.shape[1],
        "mains_hz": mains,
        "cleaned": names,
        "unchanged": kept,
        "saturated": saturated,
    }
    parts = [
        f"{target}: {samples.shape[1] / job.fs:.4g} s of {len(names)} of {len(samples)} "
        f"channels through {job.name} ({arguments.engine})",
        *[f"hum at {mains} Hz"] * bool(locks),
        *[f"unchanged: {_some(kept)}"] * bool(kept),
    ]
    console.result(arguments.json, facts, "; ".join(parts))


def _some(names: list[str]) -> str:
    listed = ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
    return f"channel{'s' * (len(names) > 1)} {listed}"


def _check_target(source: Path, target: Path, force: bool) -> None:
    formats.format_of(target)
    if not target.parent.is_dir():
        raise ValueError(f"{target}: there is no folder {target.parent}")
    if target.exists():
        if target.samefile(source):
            raise ValueError(f"{target} is the input; give the output another name")
        if not force:
            raise ValueError(f"{target} exists; add --force to replace it")


def _chosen(recording: Recording, listed: str | None) -> list[int]:
    names = recording.names
    if listed is None:
        return recording.signals() or list(range(len(names)))
    known = {str(i): i for i in range(len(names))} | {name: i for i, name in enumerate(names)}
    wanted = [item.strip() for item in listed.split(",")]
    if unknown := [item for item in wanted if item not in known]:
        raise ValueError(
            f"--channels takes names, or numbers from 0 to {len(names) - 1}; got {unknown[0]!r}"
        )
    return sorted({known[item] for item in wanted})


def _stored(values: Array, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Integers are rounded, and saturate."""
    if dtype.kind == "f":
        return values
    limits, rounded = np.iinfo(dtype), np.round(values)
    # The largest 64-bit integers round up as floats, and would then wrap.
    most = float(limits.max) if limits.bits < 64 else np.nextafter(float(limits.max), 0)
    clipped = np.clip(rounded, limits.min, most)
    if count := np.count_nonzero(clipped != rounded):
        console.warn(f"{count} cleaned samples did not fit {dtype.name}, and were saturated")
    return clipped
