"""Cleans one recording into a new file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from unhum import Detection
from unhum.mains.frequencies import NOMINAL, search_range
from unhum.methods import Job, Shape
from unhum_host import formats
from unhum_host.cleaning import bids, engines, in_place, rank
from unhum_host.cleaning.findings.outcome import Group, Outcome, summarise
from unhum_host.cleaning.findings.removed import Removed
from unhum_host.cleaning.findings.survey import Excerpts
from unhum_host.cleaning.request import Request
from unhum_host.formats import selection, storage
from unhum_host.formats.interface import Support
from unhum_host.formats.kit import parts
from unhum_host.formats.kit.guard import NotARecordingError, UncleanableError
from unhum_host.formats.recording import Recording
from unhum_host.formats.storage import Samples
from unhum_host.output import atomic
from unhum_host.output.console import Progress, some

_SHOWN_SECONDS = 0.5
_SAME_MAINS = 0.04  # as a share


def target_for(source: Path, target: Path) -> Path:
    """A folder, a name with no extension, and a companion's name all mean the input's format."""
    own = formats.format_of(source)
    if target.is_dir():
        return target / source.name
    if own.support is not Support.READ and target.suffix.lower() in ("", *own.companion_suffixes):
        suffix = next(s for s in own.suffixes[::-1] if source.name.lower().endswith(s))
        return target.with_name(target.stem + suffix)
    return target


def clean(request: Request, source: Path, target: Path, force: bool, progress: Progress) -> Outcome:
    same = formats.target_format(target, source) == formats.format_of(source)
    inputs = [part for part in formats.parts(source) if part.exists()]
    check = partial(atomic.check_target, force=force, inputs=inputs)
    check(target)
    recording = formats.read(source, request.hints)
    if not same:
        formats.check_conversion(target, recording := parts.largest(recording))
    warnings, groups = list(recording.notes), []
    jobs, spared = plan(request, source, recording, warnings)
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
                job = _settled(job, bids.mains(source), recording, channels, scratch, warnings)
                groups.append(_group(request, job, recording, cleaned, channels, scratch, progress))
    return summarise(request, recording, groups, spared, target, warnings)


def plan(
    request: Request, source: Path, recording: Recording, warnings: list[str]
) -> tuple[list[tuple[Job, list[int]]], dict[int, str]]:
    """A job for each group of channels that can hold hum; and why the others are left."""
    spared, jobs, errors = selection.spared(recording, request.channels), [], []
    for channels in recording.together(
        [i for i in range(len(recording.channels)) if i not in spared]
    ):
        job = request.job(recording.channels[channels[0]].fs)
        try:
            _check(job, max(stop - start for start, stop in recording.pieces(channels[0])))
            jobs.append((job, channels))
        except ValueError as error:
            errors.append(error)
            spared |= dict.fromkeys(channels, str(error))
            warnings.append(
                f"{some('channel', [recording.names[i] for i in channels])} left: {error}"
            )
    if errors and not jobs:
        raise type(errors[0])(f"{source}: {errors[0]}")
    if not jobs and not request.channels:
        # Such a file is still written, as one without hum is.
        warnings.append("no channel looks like a signal; --channels names those to clean")
    return jobs, spared


def _check(job: Job, length: int) -> None:
    try:
        job.cleaner().start(1)
    except ValueError as error:
        too_slow = job.fs <= 2.1 * (job.mains or max(NOMINAL))
        raise (NotARecordingError if too_slow else ValueError)(str(error)) from None
    try:
        job.check_length(length)
    except ValueError as error:
        raise UncleanableError(str(error)) from None


@contextmanager
def _converted(
    recording: Recording, path: Path, scratch: Path, warnings: list[str], progress: Progress
) -> Iterator[Samples]:
    source = recording.samples
    store = storage.scratch(scratch, "converted", source.dtype, source.lengths)
    storage.copy(source, store, progress=progress)
    yield store
    if lost := formats.convert(path, replace(recording, samples=store)):
        warnings.append(f"{path.name} does not carry: {'; '.join(lost)}")


def _detect(job: Job, excerpts: Excerpts) -> Detection:
    try:
        search_range(job.fs, job.mains)
    except ValueError:  # `anf-rls` can be given a band where the search cannot look
        return Detection(None, ())
    return excerpts.detect(job.mains)


def _settled(
    job: Job,
    stated: float | None,
    recording: Recording,
    channels: list[int],
    scratch: Path,
    warnings: list[str],
) -> Job:
    """With the mains that a sidecar states, if the data leave a doubt and do not contradict it."""
    if stated is None or job.mains is not None:
        return job
    excerpts, told = Excerpts(recording, channels, scratch), replace(job, mains=stated)
    found = _detect(job, excerpts).mains
    if found and abs(found / stated - 1) < _SAME_MAINS:
        return job
    there = _detect(told, excerpts)
    agrees = there.mains and there.lines and abs(there.mains / stated - 1) < _SAME_MAINS
    if found and agrees:
        warnings.append(f"a line at {found:.1f} Hz was left, as PowerLineFrequency is {stated:g}")
    elif found:
        warnings.append(f"PowerLineFrequency is {stated:g}, but the hum is at {found:.1f} Hz")
    return told if agrees else job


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
    found = _detect(job, excerpts)
    lines = [line.frequency for line in found.lines]
    before = excerpts.spectra(lines)
    del excerpts
    shape = Shape(len(channels), highest=max((line.harmonic for line in found.lines), default=0))
    with engines.opened(request.engine, job, shape, request.port) as cleaner:
        tally = in_place.clean(job, cleaner, cleaned, channels, found, scratch, progress)
    if tally.apart and cleaner.keeps_relations:
        rank.restore(recording, cleaned, tally)
    after = Excerpts(cleaned, channels, scratch).spectra(lines)
    removed = Removed.of(recording, cleaned, tally, found.lines, scratch)

    row = int((before.heights.max(1) if lines else tally.removed.sum(1)).argmax())
    length = recording.samples.lengths[channels[row]]
    count = min(round(_SHOWN_SECONDS * job.fs), length)
    start = min(int(tally.removed[row].argmax()) * length // tally.removed.shape[1], length - count)
    waves = [r.physical([channels[row]], start, start + count)[0] for r in (recording, cleaned)]
    excerpt = np.array([np.arange(start, start + count) / job.fs, *waves])
    return Group(job.fs, tally, found, cleaner.discerning, before, after, removed, row, excerpt)
