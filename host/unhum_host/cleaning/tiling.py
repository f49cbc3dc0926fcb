"""How a recording is cut into tiles: some channels over some time."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from unhum.methods import METHODS, Job
from unhum_host.cleaning import engines

TILE = 6_000_000  # samples of all channels; each takes about 30 bytes on its way
_LONGEST = 1_500_000  # samples of one channel, for `auto`, which keeps 80 bytes of each at worst
_LEAST_SECONDS = 30.0  # of a tile of `auto`, while that many samples fit
_LEAST_JOINED = 4  # pieces. Fewer gain little, and are more often separate recordings than epochs
_OVERLAP_SECONDS = 4.0, 30.0


class Time(NamedTuple):
    """The samples of a tile."""

    start: int
    stop: int
    overlap: int  # with the next
    breaks: list[int]  # counted from its start


def runs(job: Job, pieces: list[tuple[int, int]]) -> list[list[int]]:
    """The edges of pieces that are cleaned together: each alone, unless the method joins them."""
    found: list[list[int]] = []
    joining = False
    for start, stop in pieces:
        if joining and job.joins(stop - start) and found[-1][-1] == start:
            found[-1].append(stop)
        else:
            found.append([start, stop])
        joining = job.joins(stop - start)
    few = [run for run in found if len(run) <= _LEAST_JOINED]
    apart = [list(piece) for run in few for piece in pairwise(run)]
    return sorted(apart + [run for run in found if len(run) > _LEAST_JOINED])


def times(job: Job, run: list[int], span: int) -> list[Time]:
    """Of equal length, so that the last is no stub. `auto`'s overlap, and are cross-faded."""
    first, last, overlap = run[0], run[-1], 0
    if job.name == "auto" and last - first > span:
        overlap = min(round(np.clip(span / job.fs / 10, *_OVERLAP_SECONDS) * job.fs), span // 4)
    count = math.ceil((last - first - overlap) / (span - overlap))
    starts = [first + (last - first - overlap) * i // count for i in range(count + 1)]
    return [
        Time(
            start,
            end + overlap,
            overlap * (end + overlap < last),
            [at - start for at in run if start < at < end + overlap],
        )
        for start, end in pairwise(starts)
    ]


def shape(job: Job, engine: engines.Engine | None, channels: int, length: int) -> tuple[int, int]:
    """A tile's length and its number of channels."""
    if engine and engine.channels > 1:
        return length, channels
    if not engine and METHODS[job.name].causal:
        return min(max(TILE // 2 // channels, 1), _LONGEST), channels
    if job.name == "auto":
        least = min(round(_LEAST_SECONDS * job.fs), TILE)
        length = min(length, max(min(TILE // channels, _LONGEST), least))
        return length, max(TILE // length, 1)
    return length, max(TILE // length, 2)  # the other methods need whole channels
