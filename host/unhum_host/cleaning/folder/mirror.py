"""Mirrors a folder: recordings are cleaned, and all else is copied."""

import json
import os
import shutil
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from unhum_host import formats
from unhum_host.cleaning import bids, one_file
from unhum_host.cleaning.folder import sorting
from unhum_host.cleaning.folder.sorting import Left
from unhum_host.cleaning.request import Request
from unhum_host.formats.interface import Support
from unhum_host.formats.kit.guard import NoRateError, NotARecordingError, UncleanableError
from unhum_host.output import atomic
from unhum_host.output.console import Progress
from unhum_host.output.errors import describe

MARKER, MARKER_VERSION = ".unhum.json", 1


@dataclass(frozen=True)
class Task:
    request: Request
    source: Path
    target: Path
    left: Left | None  # if it is only to be copied
    companions: tuple[Path, ...] = ()


def run(task: Task) -> dict[str, Any]:
    """What became of the file. It may run on another machine, and more than once."""
    try:
        task.target.parent.mkdir(parents=True, exist_ok=True)
        left = task.left or _clean(task)
        if not isinstance(left, Left):
            return {"state": "cleaned", "warnings": left["warnings"]}
        for part in (*task.companions, task.source):
            place = task.target.parent / os.path.relpath(part, task.source.parent)
            with part.open("rb") as source, atomic.replacing(place) as target:
                shutil.copyfileobj(source, target)
        if not task.left:
            bids.record(task.source, task.target, None)
        warnings = [f"copied with any hum that it has: {left.reason}"] if left.warn else []
        return {"state": "copied", "reason": left.reason, "warnings": warnings}
    except Exception as error:  # whatever is wrong with one file must not stop the others
        return {"state": "failed", "reason": describe(error)}


def _clean(task: Task) -> dict[str, Any] | Left:
    try:
        done = one_file.clean(task.request, task.source, task.target, True, Progress(False))
    except (NotARecordingError, NoRateError) as error:
        if isinstance(error, NoRateError) and sorting.shows_a_line(task.source, task.request.hints):
            raise
        reason = str(error).removeprefix(f"{task.source}: ")
        return Left(reason, isinstance(error, UncleanableError | NoRateError))
    except ModuleNotFoundError as error:
        if formats.format_of(task.source).support is not Support.REWRITE:
            raise
        return Left(describe(error), True)  # a spreadsheet must not fail a plain install's folder
    bids.record(task.source, task.target, done.facts)
    return done.facts


def plan(
    request: Request, source: Path, target: Path, force: bool
) -> tuple[list[Task], list[Path]]:
    """What is left to do, and what an earlier run with the same settings has finished."""
    inner, outer = source.resolve(), target.resolve()
    if inner.is_relative_to(outer) or outer.is_relative_to(inner):
        raise ValueError(f"{target} and {source} must not lie within each other")
    atomic.check_folder(target)
    found = list(_walk(inner, frozenset()))
    if not any(formats.lookup(formats.header_of(path)) for path in found):
        raise ValueError(f"{source} holds no file of a format that unhum reads")
    left = {path: sorting.left(path, inner) for path in found}
    companions = {path: _companions(path) for path in found if left[path] is None}
    claimed = {part for parts in companions.values() for part in parts}
    claimed |= {sidecar for head in companions if (sidecar := bids.sidecar_of(head))}
    outputs = {path: outer / path.relative_to(inner) for path in found}
    tasks = [
        Task(
            request,
            path,
            outputs[path],
            left[path],
            tuple(p for p in companions.get(path, ()) if p in left),
        )
        for path in found
        if path not in claimed
    ]
    for task in tasks:
        # Through a link, the output's folder may be the input's.
        if task.target.parent.is_dir() and task.target.parent.samefile(task.source.parent):
            raise ValueError(f"{task.target.parent} is the input's own folder")

    began = _begin(request, target, list(outputs.values()), force)
    finished = {t.source for t in tasks if t.target.exists() and _is_current(t, began)}
    return [task for task in tasks if task.source not in finished], sorted(finished)


def tidy(target: Path) -> None:
    """Remove what killed workers left."""
    atomic.discard(target.rglob(f".*{atomic.PARTIAL}"))


def _walk(folder: Path, above: frozenset[Path]) -> Iterator[Path]:
    """Links are followed, since DataLad keeps every file behind one; but not in a circle."""
    if (real := folder.resolve()) not in above:
        for path in sorted(folder.iterdir()):
            if path.name in (".git", MARKER) or path.name.endswith(atomic.PARTIAL):
                continue
            if path.is_dir():
                yield from _walk(path, above | {real})
            elif path.is_file() or not path.exists():  # a broken link is listed as failed
                yield path


def _companions(head: Path) -> list[Path]:
    """Those of a damaged recording are guessed, so that none is mirrored with its hum."""
    try:
        return [Path(os.path.normpath(part)) for part in formats.parts(head)[1:]]
    except (ValueError, OSError, ModuleNotFoundError):
        return [head.with_suffix(suffix) for suffix in formats.format_of(head).companion_suffixes]


def _recorded(marker: Path, request: Request) -> object:
    """What a marker says. A setting that did not exist when it was written had its default."""
    try:
        recorded = json.loads(marker.read_text())
        defaults = json.loads(json.dumps(asdict(type(request.settings)())))
        return recorded | {"settings": defaults | recorded["settings"]}
    except (ValueError, TypeError, KeyError):
        return None


def _begin(request: Request, target: Path, outputs: list[Path], force: bool) -> int:
    """Record the settings in the folder. Returns when work with them began, by its own clock."""
    marker = target / MARKER
    settings = {"format": MARKER_VERSION, "method": request.job(1).name, **asdict(request)}
    del settings["port"]  # a board may come back under another name
    text = json.dumps(settings, indent=2) + "\n"
    if marker.exists() and not force:
        if _recorded(marker, request) != json.loads(text):
            raise ValueError(f"{target} was cleaned with other settings; --force does it all again")
    else:
        for path in outputs:
            if path.exists() and not force:
                raise ValueError(f"{path} exists; add --force to replace it")
        atomic.write_folder(target, {MARKER: text.encode()})
    return marker.stat().st_mtime_ns


def _is_current(task: Task, began: int) -> bool:
    """Output appears only whole, so it is finished if it is newer than its input."""
    sidecar = None if task.left else bids.sidecar_of(task.source)
    if sidecar and sidecar.exists() and not task.target.with_name(sidecar.name).exists():
        return False
    written = task.target.stat().st_mtime_ns
    return task.source.exists() and written >= max(began, task.source.stat().st_mtime_ns)
