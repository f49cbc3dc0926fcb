"""Cleans stored samples in place, a tile at a time."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from unhum import Detection
from unhum.compute import checks
from unhum.interface.cleaner import Block, Cleaner, Hum, Runner, Tiles
from unhum.methods import Job
from unhum_host.cleaning.findings.tally import Tally
from unhum_host.cleaning.tiling import TileSpan, Tiling
from unhum_host.formats import storage
from unhum_host.formats.recording import Recording, store
from unhum_host.formats.storage import Rows
from unhum_host.output.console import Progress

# Each group passes over all of an interleaved file. A copy by channels, and back, costs this many.
_PASSES_OF_A_COPY = 3


def clean(
    job: Job,
    cleaner: Cleaner,
    recording: Recording,
    channels: list[int],
    found: Detection,
    scratch: Path,
    progress: Progress,
    write: bool = True,
) -> Tally:
    """`found` is what a survey of the whole recording showed."""
    original, pieces = recording.samples, recording.pieces(channels[0])
    job.check_length(max(stop - start for start, stop in pieces))
    long_enough = [(start, stop) for start, stop in pieces if stop - start >= job.least_length]
    tiling = Tiling.of(cleaner.needs, job.fs, len(channels), long_enough)

    samples, length = original, original.lengths[channels[0]]
    if len(tiling.groups) > _PASSES_OF_A_COPY and not original.planar:
        samples = storage.scratch(scratch, "planes", original.dtype, original.lengths)
        storage.copy(original, samples, channels, progress)

    tally = Tally(job, channels, length)
    tally.apart = len(tiling.groups) > 1
    tally.short = len(pieces) - len(long_enough)
    stored = _Stored(replace(recording, samples=samples), tally, write)
    hum = None
    if found.mains and not tiling.whole:
        hum = Hum(found.mains, [line.harmonic for line in found.lines])

    with _bar_if_used(progress, "studying", len(channels) * length) as advance:
        runs = [stored.tiles(tiling.groups, spans, hum, advance) for spans in tiling.runs]
        starters = [cleaner.study(tiles) for tiles in runs]
    with progress.bar("cleaning" if write else "reading", len(channels) * length) as advance:
        for group, rows in enumerate(tiling.groups):
            for spans, start in zip(tiling.runs, starters, strict=True):
                runner = start(group)
                for span in spans:
                    stored.clean(runner, rows, span)
                    advance(_size(rows, span))

    if samples is not original and write:
        storage.copy(samples, original, channels, progress)
    return tally


@contextmanager
def _bar_if_used(progress: Progress, doing: str, total: int) -> Iterator[Callable[[int], object]]:
    with ExitStack() as stack:
        opened = cache(partial(stack.enter_context, progress.bar(doing, total)))
        yield lambda count: opened()(count)


def _size(rows: list[int], span: TileSpan) -> int:
    return len(rows) * (span.stop - span.start - span.ahead)


def _is_under_half_a_step(hum: Rows) -> bool:
    """Say whether there is hum, but too little to change any integer. Gaps are NaN."""
    return bool(0 < np.abs(np.nan_to_num(hum)).max(initial=0) <= 0.5)


class _Stored:
    """The tally's channels, by their rows in it."""

    def __init__(self, recording: Recording, tally: Tally, write: bool) -> None:
        self._recording, self._tally, self._write = recording, tally, write

    def tiles(
        self,
        groups: list[list[int]],
        spans: list[TileSpan],
        hum: Hum | None,
        advance: Callable[[int], object],
    ) -> Tiles:
        def read(group: int, time: int) -> Block:
            advance(_size(groups[group], spans[time]))
            return self._read(groups[group], spans[time])[1]

        return Tiles([len(rows) for rows in groups], len(spans), read, hum)

    def clean(self, runner: Runner, rows: list[int], span: TileSpan) -> None:
        tally, channels = self._tally, self._channels(rows)
        stored, block = self._read(rows, span)
        result = runner.run(block)
        tally.add_result(rows, span.start, result)
        kept = stored[:, : result.cleaned.shape[1]]
        for i, (row, channel) in enumerate(zip(rows, channels, strict=True)):
            before = block.samples[i, : kept.shape[1]].copy()  # it may be the stored row itself
            tally.clipped += store(result.cleaned[i], kept[i], self._recording.channels[channel])
            tally.add_change(row, span.start, before, kept[i])
            untouched_integers = kept.dtype.kind != "f" and not tally.removed[row].any()
            if untouched_integers and _is_under_half_a_step(before - result.cleaned[i]):
                tally.rounded_away.add(channel)
        if self._write:
            self._recording.samples.write(channels, span.start, kept)

    def _channels(self, rows: list[int]) -> list[int]:
        return [self._tally.channels[row] for row in rows]

    def _read(self, rows: list[int], span: TileSpan) -> tuple[Rows, Block]:
        """A tile as it is stored, and as a cleaner takes it."""
        recording, channels = self._recording, self._channels(rows)
        stored = recording.samples.read(channels, span.start, span.stop)
        x, fs = recording.values(channels, stored), recording.channels[channels[0]].fs
        seconds = np.reshape(recording.bad, (-1, 2)) - span.start / fs
        bad = checks.bad_samples(seconds, x.shape, -1, fs)
        return stored, Block(
            x, bad if bad[0].any() else None, span.breaks, span.ahead, frequency=True
        )
