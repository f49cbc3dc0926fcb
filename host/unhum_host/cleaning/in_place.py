"""Cleans stored samples in place, a tile at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from unhum import Detection
from unhum.auto.tiles import Tiles
from unhum.compute import checks
from unhum.compute.arrays import Array
from unhum.methods import METHODS, Job, Runner, run_rows
from unhum_host.cleaning import engines, tiling
from unhum_host.cleaning.tiling import Time
from unhum_host.formats import storage
from unhum_host.formats.recording import Channel, Recording
from unhum_host.formats.storage import Block, Samples
from unhum_host.output.console import Progress

_POINTS, _BINS = 2000, 200


@dataclass
class Tally:
    """What was done to the channels of one rate."""

    channels: list[int]
    removed: Array  # [channel, bin]: the sum of squares, in stored units
    frequency: list[Array] = field(default_factory=list)  # each is [seconds or hertz, point]
    locks: dict[int, list[float]] = field(default_factory=dict)
    saturated: set[int] = field(default_factory=set)  # channels, in the fixed-point canceller
    clipped: int = 0  # samples, in the file's type
    short: int = 0  # pieces that were too short to clean


def clean(
    job: Job,
    engine: engines.Engine | None,
    recording: Recording,
    channels: list[int],
    found: Detection,
    scratch: Path,
    progress: Progress,
    write: bool = True,
) -> Tally:
    """`engine` is None for the float model. What was `found` keeps `auto`'s tiles on one grid."""
    store, length = recording.samples, recording.samples.lengths[channels[0]]
    pieces = [piece for piece in recording.pieces(channels[0]) if _long_enough(job, piece)]
    tally = Tally(channels, np.zeros((len(channels), min(_BINS, length))))
    tally.short = len(recording.pieces(channels[0])) - len(pieces)
    longest = max(stop - start for start, stop in pieces or recording.pieces(channels[0]))
    job.check_length(longest)

    runs = tiling.runs(job, pieces)
    span, width = tiling.shape(job, engine, len(channels), max(run[-1] - run[0] for run in runs))
    times = [tiling.times(job, run, span) for run in runs]
    count = math.ceil(len(channels) / width)
    groups = [group.tolist() for group in np.array_split(np.arange(len(channels)), count)]
    # Each group would pass over all of an interleaved file. A copy by channels takes two passes.
    work = store
    if count > 3 and not store.planar:
        work = storage.scratch(scratch, "planes", store.dtype, store.lengths)
        storage.copy(store, work, channels, progress)
    stored = replace(recording, samples=work)
    cleaners = [_Cleaner(job, engine, stored, tally, rows, write) for rows in groups]
    split = len(groups) > 1 or any(len(tiles) > 1 for tiles in times)
    studied: list[Tiles | None] = [None] * len(runs)
    if job.name == "auto" and split and found.mains:
        with progress.bar("studying", len(channels) * length) as advance:
            studied = [_study(job, found, cleaners, tiles, advance) for tiles in times]
    with progress.bar("cleaning" if write else "reading", len(channels) * length) as advance:
        for group, cleaner in enumerate(cleaners):
            for tiles, study in zip(times, studied, strict=True):
                cleaner.clean(tiles, partial(study.runner, group) if study else None, advance)
    if work is not store and write:
        storage.copy(work, store, channels, progress)
    return tally


def _long_enough(job: Job, piece: tuple[int, int]) -> bool:
    return piece[1] - piece[0] >= job.least_length


def _study(
    job: Job,
    found: Detection,
    cleaners: list["_Cleaner"],
    times: list[Time],
    advance: Callable[[int], object],
) -> Tiles:
    assert found.mains is not None
    tiles = Tiles(job.fs, found.mains, [line.harmonic for line in found.lines], job.harmonics)
    for time in times:
        tiles.study((cleaner.trusted(time, advance) for cleaner in cleaners), time.breaks)
    return tiles


class _Cleaner:
    def __init__(
        self,
        job: Job,
        engine: engines.Engine | None,
        recording: Recording,
        tally: Tally,
        rows: list[int],
        write: bool,
    ) -> None:
        self._job, self._engine, self._recording, self._tally = job, engine, recording, tally
        self._rows, self._channels, self._write = rows, [tally.channels[i] for i in rows], write
        self._store: Samples = recording.samples
        self._length = self._store.lengths[self._channels[0]]

    def trusted(self, time: Time, advance: Callable[[int], object]) -> Block:
        """A tile, with gaps for its bad spans."""
        stored = self._store.read(self._channels, time.start, time.stop)
        x = self._recording.values(self._channels, stored)
        advance((time.stop - time.start - time.overlap) * len(x))
        return x if (bad := self._bad(x, time.start)) is None else np.where(bad, np.nan, x)

    def clean(
        self,
        times: list[Time],
        studied: Callable[[int], Runner] | None,
        advance: Callable[[int], object],
    ) -> None:
        """One run of tiles. A causal method carries its state on from each to the next."""
        job, runner, tail = self._job, None, None
        for i, (start, stop, overlap, breaks) in enumerate(times):
            if studied:
                runner = studied(i)
            elif not self._engine and not (runner and METHODS[job.name].causal):
                runner = job.start(len(self._rows), breaks)
            stored = self._store.read(self._channels, start, stop)
            x = self._recording.values(self._channels, stored)
            y, kept = self._run(runner, x, start), stop - start - overlap
            if tail is not None:
                _fade_in(y, tail)
            tail = y[:, kept:].copy() if overlap else None
            self._keep(stored[:, :kept], x[:, :kept], y[:, :kept], start)
            advance(kept * len(x))
            del stored, x, y  # before the next tile is read

    def _bad(self, x: Block, start: int) -> NDArray[np.bool_] | None:
        spans = np.reshape(self._recording.bad, (-1, 2)) - start / self._job.fs
        bad = checks.bad_samples(spans, x.shape, -1, self._job.fs)
        return bad if bad[0].any() else None

    def _run(self, runner: Runner | None, x: Block, start: int) -> Block:
        job, tally, step = self._job, self._tally, max(self._length // _POINTS, 1)
        picks = np.s_[-start % step :: step]
        if self._engine:
            y, traces, flags = engines.clean(self._engine, x)
            tally.saturated |= {i for i, flag in zip(self._channels, flags, strict=True) if flag}
            locks = [engines.lock(job, hertz) for hertz in traces]
            hertz = traces[next((i for i, lock in enumerate(locks) if lock), 0)]
        else:
            assert runner is not None
            hertz = np.empty(x.shape[1])
            y = run_rows(runner, x, self._bad(x, start), hertz, np.empty((0, 0, 0)))
            locks = [engines.lock(job, hertz)] * len(x)
        for i, lock in zip(self._channels, locks, strict=True):
            if lock is not None:
                tally.locks.setdefault(i, []).append(lock)
        if self._rows[0] == 0:
            seconds = np.arange(start, start + len(hertz))[picks] / job.fs
            tally.frequency.append(np.array([seconds, hertz[picks]]))
        return y

    def _keep(self, stored: Block, x: Block, y: Block, start: int) -> None:
        removed = self._tally.removed
        edges = -(-np.arange(removed.shape[1]) * self._length // removed.shape[1]) - start
        bins = np.arange(np.searchsorted(edges, 0, "right") - 1, np.searchsorted(edges, x.shape[1]))
        for i, channel, old, before, after in zip(
            self._rows, self._channels, stored, x, y, strict=True
        ):
            before = before.copy()  # it may be the stored row itself
            self._tally.clipped += store(after, old, self._recording.channels[channel])
            with np.errstate(invalid="ignore"):
                change = np.subtract(before, old, dtype=np.float64)
            change[np.isnan(change)] = 0
            removed[i, bins] += np.add.reduceat(change * change, edges[bins].clip(0))
        if self._write:
            self._store.write(self._channels, start, stored)


def _fade_in(y: Block, tail: Block) -> None:
    """From the end of the tile before. Each is worst at its very ends, which get no weight."""
    overlap = tail.shape[1]
    rise = np.sin(np.pi / 2 * np.clip(np.linspace(-0.5, 1.5, overlap), 0, 1)) ** 2
    with np.errstate(invalid="ignore"):
        y[:, :overlap] += np.nan_to_num(tail - y[:, :overlap]) * (1 - rise)


def store(values: Block, stored: Block, channel: Channel | None = None) -> int:
    """Put cleaned values in place of the stored ones. Returns how many integers saturated."""
    if stored.dtype.kind == "f":
        np.copyto(stored, values, "same_kind", where=np.isfinite(stored))
        return 0
    full, rounded = np.iinfo(stored.dtype), np.round(values)
    low, high = (channel and channel.limits) or (full.min, full.max)
    if (
        channel
        and (stated := channel.stated)
        and stated[0] <= stored.min() <= stored.max() <= stated[1]
    ):
        low, high = stated
    # The largest 64-bit integers round up as floats, and would then wrap.
    most = float(high) if full.bits < 64 else np.nextafter(float(high), 0)
    changed = (rounded != stored) & ~np.isnan(rounded)
    clipped = rounded.clip(low, most)
    np.copyto(stored, np.where(changed, clipped, 0), "unsafe", where=changed)
    return int(np.count_nonzero(changed & (clipped != rounded)))
