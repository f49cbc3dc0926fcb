"""How a recording is cut into tiles, some channels over some time, to suit a cleaner's needs."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from unhum.interface.cleaner import Needs, Time

TILE = 3_000_000  # samples of all channels; each takes 30 to 60 bytes on its way
_LONGEST = 1_500_000  # samples of one channel, of which a cleaner keeps 80 bytes each at worst
_LEAST_SECONDS = 30.0  # of tiles that overlap, while that many samples fit
_MOST_SECONDS = 900.0  # of those: the phase takes about a kilobyte for each cycle of the mains
_LEAST_JOINED = 4  # pieces. Fewer gain little, and are more often separate recordings than epochs
_OVERLAP_SECONDS = 4.0, 30.0


class TileSpan(NamedTuple):
    """The samples of a tile."""

    start: int
    stop: int
    ahead: int  # of those, which the next span has too
    breaks: list[int]  # counted from its start


class Tiling(NamedTuple):
    groups: list[list[int]]  # of rows
    runs: list[list[TileSpan]]  # each has its own runners

    @classmethod
    def of(cls, needs: Needs, fs: float, rows: int, pieces: list[tuple[int, int]]) -> "Tiling":
        runs = _runs(needs, pieces)
        longest = _length(needs, fs, rows, max(run[-1] - run[0] for run in runs))
        spans = [_spans(run, longest, _overlap(needs, fs, longest)) for run in runs]
        return cls(groups(needs, rows, longest), spans)

    @property
    def whole(self) -> bool:
        """Whether each run is one tile."""
        return len(self.groups) == 1 and all(len(spans) == 1 for spans in self.runs)


def groups(needs: Needs, rows: int, length: int) -> list[list[int]]:
    """The rows that go to one runner, in tiles of that length."""
    if needs.time is Time.STATE:
        width = needs.channels or rows  # cores are filled, and only the last has spare channels
        return [list(range(at, min(at + width, rows))) for at in range(0, rows, width)]
    width = max(TILE // length, 2 if needs.time is Time.WHOLE else 1)
    return [part.tolist() for part in np.array_split(np.arange(rows), math.ceil(rows / width))]


def _runs(needs: Needs, pieces: list[tuple[int, int]]) -> list[list[int]]:
    """The edges of pieces that are cleaned together: each alone, unless the cleaner joins them."""
    found: list[list[int]] = []
    joining = False
    for start, stop in pieces:
        short = stop - start < needs.joins
        if joining and short and found[-1][-1] == start:
            found[-1].append(stop)
        else:
            found.append([start, stop])
        joining = short
    few = [run for run in found if len(run) <= _LEAST_JOINED]
    apart = [list(piece) for run in few for piece in pairwise(run)]
    return sorted(apart + [run for run in found if len(run) > _LEAST_JOINED])


def _length(needs: Needs, fs: float, rows: int, longest_run: int) -> int:
    """Of a tile, at most."""
    if needs.time is Time.WHOLE:
        return longest_run
    if needs.time is Time.STATE:
        return min(max(TILE // 2 // (needs.channels or rows), 1 + needs.ahead), _LONGEST)
    least = min(round(_LEAST_SECONDS * fs), TILE)
    return min(longest_run, max(min(TILE // rows, _LONGEST, round(_MOST_SECONDS * fs)), least))


def _overlap(needs: Needs, fs: float, length: int) -> int:
    if needs.time is not Time.OVERLAP:
        return needs.ahead
    seconds = float(np.clip(length / fs / 10, *_OVERLAP_SECONDS))
    return min(round(seconds * fs), length // 4)


def _spans(run: list[int], longest: int, overlap: int) -> list[TileSpan]:
    """Of equal length, so that the last is no stub."""
    first, last = run[0], run[-1]
    count = max(math.ceil((last - first - overlap) / (longest - overlap)), 1)
    starts = [first + (last - first - overlap) * i // count for i in range(count + 1)]
    spans = []
    for start, following in pairwise(starts):
        stop = following + overlap
        breaks = [at - start for at in run if start < at < stop]
        spans.append(TileSpan(start, stop, overlap if stop < last else 0, breaks))
    return spans
