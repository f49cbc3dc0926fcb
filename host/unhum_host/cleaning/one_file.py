"""Cleans one recording into a new file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from unhum import AnfRls, Auto, Detection, Track
from unhum.compute.arrays import Array
from unhum.mains.frequencies import search_range
from unhum.methods import Job, Settings
from unhum_host import formats
from unhum_host.cleaning import engines, in_place
from unhum_host.cleaning.findings import doubts
from unhum_host.cleaning.findings.survey import Excerpts, Spectra
from unhum_host.formats import selection, storage
from unhum_host.formats.recording import Hints, Recording
from unhum_host.formats.storage import Samples
from unhum_host.output import atomic
from unhum_host.output.console import Progress, some

_SHOWN_SECONDS = 0.5
_CLEAR, _LITTLE = 6.0, 3.0  # dB: a line that stands out, and a fall that is hardly one


@dataclass(frozen=True)
class Request:
    """All that the user asked for, but the paths."""

    settings: Settings
    mains: float | None = None
    harmonics: int | None = None
    channels: str | None = None
    engine: str = "float"
    hints: Hints = field(default_factory=Hints)
    port: str | None = None

    @property
    def heeds_doubts(self) -> bool:
        """`anf-rls`, the cores and a classic method that is told the mains take any line."""
        classic = not isinstance(self.settings, Auto | Track | AnfRls)
        told = classic and self.mains is not None
        return self.engine == "float" and not told and not isinstance(self.settings, AnfRls)

    def job(self, fs: float) -> Job:
        return Job.of(self.settings, fs, self.mains, self.harmonics)


@dataclass(frozen=True)
class Group:
    """The cleaned channels of one rate."""

    fs: float
    tally: in_place.Tally
    found: Detection
    before: Spectra
    after: Spectra
    shown: int  # of the tally's channels, the one with the tallest line
    excerpt: Array  # its times, input and output, where most was removed from it


@dataclass(frozen=True)
class Outcome:
    recording: Recording  # as it came
    groups: list[Group]
    facts: dict[str, Any]
    summary: str


def target_for(source: Path, target: Path) -> Path:
    """A folder, a name with no extension, and a companion's name all mean the input's format."""
    own = formats.format_of(source)
    if target.is_dir():
        return target / source.name
    if not target.suffix or target.suffix.lower() in own.companions:
        suffix = next(s for s in own.suffixes[::-1] if source.name.lower().endswith(s))
        return target.with_name(target.stem + suffix)
    return target


def clean(request: Request, source: Path, target: Path, force: bool, progress: Progress) -> Outcome:
    same = formats.format_of(target) == formats.format_of(source)
    inputs = [part for part in formats.parts(source) if part.exists()]
    check = partial(atomic.check_target, force=force, inputs=inputs)
    check(target)
    recording = formats.read(source, request.hints)
    if not same:
        formats.check_conversion(target, recording)
    warnings, groups = list(recording.notes), []
    jobs = plan(request, source, recording, warnings)
    with atomic.staging(target, check) as (staged, scratch):
        copy = (
            recording.rewrite(staged)
            if same and recording.rewrite
            else _converted(recording, staged, scratch, warnings, progress)
        )
        with copy as store:
            for part in staged.parent.iterdir():
                check(target.with_name(part.name))
            cleaned = replace(recording, samples=store)
            for job, channels in jobs:
                groups.append(_group(request, job, recording, cleaned, channels, scratch, progress))
    return _outcome(request, recording, groups, target, warnings)


def plan(
    request: Request, source: Path, recording: Recording, warnings: list[str]
) -> list[tuple[Job, list[int]]]:
    """A job for the chosen channels of each rate. A rate too low to hold hum is passed over."""
    jobs, errors = [], []
    for channels in storage.by_length(
        recording.samples, selection.choose(recording, request.channels)
    ):
        job = request.job(recording.channels[channels[0]].fs)
        try:
            job.start(1)
            job.check_length(max(stop - start for start, stop in recording.pieces(channels[0])))
            jobs.append((job, channels))
        except ValueError as error:
            errors.append(error)
            warnings.append(
                f"{some('channel', [recording.names[i] for i in channels])} left: {error}"
            )
    if errors and not jobs:
        raise ValueError(f"{source}: {errors[0]}")
    if not jobs and not request.channels:
        # Such a file is still written, as one without hum is.
        warnings.append("no channel looks like a signal; --channels names those to clean")
    return jobs


@contextmanager
def _converted(
    recording: Recording, path: Path, scratch: Path, warnings: list[str], progress: Progress
) -> Iterator[Samples]:
    source = recording.samples
    store = storage.scratch(scratch, "converted", source.dtype, source.lengths)
    storage.copy(source, store, range(len(source.lengths)), progress)
    yield store
    if lost := formats.convert(path, replace(recording, samples=store)):
        warnings.append(f"{path.name} does not carry: {'; '.join(lost)}")


def detect(job: Job, excerpts: Excerpts) -> Detection:
    try:
        search_range(job.fs, job.mains)
    except ValueError:  # `anf-rls` can be given a band where the search cannot look
        return Detection(None, ())
    return excerpts.detect(job.mains)


def _group(
    request: Request,
    job: Job,
    recording: Recording,
    cleaned: Recording,
    channels: list[int],
    scratch: Path,
    progress: Progress,
) -> Group:
    excerpts = Excerpts(recording, channels, scratch)
    found = detect(job, excerpts)
    lines = [line.frequency for line in found.lines]
    before = excerpts.spectra(lines)
    del excerpts
    with engines.start(request.engine, request.port, job, len(channels), found) as engine:
        tally = in_place.clean(job, engine, cleaned, channels, found, scratch, progress)
    after = Excerpts(cleaned, channels, scratch).spectra(lines)

    row = int((before.heights.max(1) if lines else tally.removed.sum(1)).argmax())
    length = recording.samples.lengths[channels[row]]
    count = min(round(_SHOWN_SECONDS * job.fs), length)
    start = min(int(tally.removed[row].argmax()) * length // tally.removed.shape[1], length - count)
    waves = [r.physical([channels[row]], start, start + count)[0] for r in (recording, cleaned)]
    excerpt = np.array([np.arange(start, start + count) / job.fs, *waves])
    return Group(job.fs, tally, found, before, after, row, excerpt)


def _outcome(
    request: Request, recording: Recording, groups: list[Group], target: Path, warnings: list[str]
) -> Outcome:
    names, tallies = recording.names, [group.tally for group in groups]
    chosen = sorted(i for tally in tallies for i in tally.channels)
    locks = {i: float(np.median(found)) for tally in tallies for i, found in tally.locks.items()}
    mains = round(float(np.median(list(locks.values()))), 2) if locks else None
    kept = np.delete(np.array(names, object), chosen).tolist()

    saturated = [names[i] for tally in tallies for i in sorted(tally.saturated)]
    if saturated:
        warnings.append(f"the fixed-point canceller saturated in {some('channel', saturated)}")
    if clipped := sum(tally.clipped for tally in tallies):
        room = (
            "their range" if recording.channels[chosen[0]].limits else recording.samples.dtype.name
        )
        warnings.append(f"{clipped} cleaned samples did not fit {room}, and were saturated")
    if short := max((tally.short for tally in tallies), default=0):
        warnings.append(f"{short} pieces between breaks were too short to clean")
    if unlocked := [names[i] for i in chosen if i not in locks]:
        advice = "; if it is faint, give --mains 50 or --mains 60" if request.mains is None else ""
        warnings.append(f"found no steady hum in {some('channel', unlocked)}{advice}")
    warnings += [text for group in groups for text in _little(group)]
    left = doubts.merged(group.found for group in groups) if request.heeds_doubts else []
    warnings += map(doubts.sentence, left)

    method = request.job(1).name
    facts = {
        "output": str(target),
        "method": method,
        "engine": request.engine,
        "samples": recording.length,
        "fs_hz": recording.fs,
        "mains_hz": mains,
        "cleaned": [names[i] for i in chosen],
        "unchanged": kept,
        "saturated": saturated,
        "doubtful": doubts.facts(left),
        "pieces": len(recording.pieces(0)),
        "warnings": warnings,
    }
    parts = [
        f"{target}: {recording.length / recording.fs:.5g} s of {len(chosen)} of {len(names)} "
        f"channels through {method} ({request.engine})",
        *[f"{facts['pieces']} pieces"] * bool(recording.breaks),
        *[f"hum at {mains} Hz"] * bool(locks),
        *(_fall(group) for group in groups[:1] if group.found.lines),
        *[f"unchanged: {some('channel', kept)}"] * bool(kept),
    ]
    return Outcome(recording, groups, facts, "; ".join(parts))


def _tallest(group: Group) -> tuple[int, int]:
    channel, line = np.unravel_index(group.before.heights.argmax(), group.before.heights.shape)
    return int(channel), int(line)


def _fall(group: Group) -> str:
    at = _tallest(group)
    return (
        f"the tallest line ({group.found.lines[at[1]].frequency:.0f} Hz) went from "
        f"{group.before.heights[at]:.0f} to {group.after.heights[at]:.0f} dB"
    )


def _little(group: Group) -> list[str]:
    if group.found.lines:
        before, after = (
            spectra.heights[_tallest(group)] for spectra in (group.before, group.after)
        )
        if after > _CLEAR and before - after < max(_LITTLE, before / 4):
            return [f"cleaning removed little: {_fall(group)}"]
    elif group.tally.locks:
        return ["cleaning removed little: no line stood out of the spectrum"]
    return []
