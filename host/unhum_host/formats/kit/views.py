"""Samples that are made of other samples, or that a library fetches."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from unhum_host.formats.kit import guard
from unhum_host.formats.storage import Rows, Samples

_AT_ONCE = 1 << 21  # samples


class Picked:
    """Channels from some stores, side by side. Each pick is a store and a channel of it."""

    def __init__(self, picks: Sequence[tuple[Samples, int]]) -> None:
        self._picks, self.lengths = picks, [store.lengths[i] for store, i in picks]
        kinds = {store.dtype for store, _ in picks}
        self.dtype = kinds.pop() if len(kinds) == 1 else np.result_type(*kinds)
        self.planar = all(store.planar for store, _ in picks)

    @classmethod
    def all_of(cls, stores: Sequence[Samples]) -> "Picked":
        return cls([(store, i) for store in stores for i in range(len(store.lengths))])

    def read(self, channels: Sequence[int], start: int, stop: int) -> Rows:
        block = np.empty((len(channels), stop - start), self.dtype)
        for store, rows, own in self._by_store(channels):
            part = store.read(own, start, stop)
            if len(rows) == len(channels):
                return part.astype(self.dtype, copy=False)
            block[rows] = part
        return block

    def write(self, channels: Sequence[int], start: int, block: Rows) -> None:
        for store, rows, own in self._by_store(channels):
            part = block if len(rows) == len(channels) else block[rows]
            store.write(own, start, part.astype(store.dtype, copy=False))

    def _by_store(self, channels: Sequence[int]) -> list[tuple[Samples, list[int], list[int]]]:
        found: dict[int, tuple[Samples, list[int], list[int]]] = {}
        for row, channel in enumerate(channels):
            store, own = self._picks[channel]
            _, rows, owns = found.setdefault(id(store), (store, [], []))
            rows.append(row)
            owns.append(own)
        return list(found.values())


class Chain:
    """Pieces of the same channels, end to end."""

    def __init__(self, pieces: Sequence[Samples]) -> None:
        self._pieces, self.dtype, self.planar = pieces, pieces[0].dtype, pieces[0].planar
        self.edges = [0, *accumulate(piece.lengths[0] for piece in pieces)]
        self.lengths = [self.edges[-1]] * len(pieces[0].lengths)

    def read(self, channels: Sequence[int], start: int, stop: int) -> Rows:
        block = np.empty((len(channels), stop - start), self.dtype)
        for piece, first, last, place in self._within(start, stop):
            block[:, place] = piece.read(channels, first, last)
        return block

    def write(self, channels: Sequence[int], start: int, block: Rows) -> None:
        for piece, first, _, place in self._within(start, start + block.shape[1]):
            piece.write(channels, first, block[:, place])

    def _within(self, start: int, stop: int) -> Iterator[tuple[Samples, int, int, slice]]:
        """Each piece with its own span, and where that lies from `start`."""
        for i in range(bisect_right(self.edges, start) - 1, len(self._pieces)):
            if (at := self.edges[i]) >= stop:
                return
            low, high = max(start, at), min(stop, self.edges[i + 1])
            yield self._pieces[i], low - at, high - at, np.s_[low - start : high - start]


class Fetched:
    """Read only. `fetch` is a library's, and so may find the file damaged at any time."""

    planar = False

    def __init__(
        self,
        path: Path,
        dtype: DTypeLike,
        lengths: Sequence[int],
        fetch: Callable[[list[int], int, int], Rows],
    ) -> None:
        self._path, self._fetch = path, fetch
        self.dtype, self.lengths = np.dtype(dtype), [int(length) for length in lengths]

    def read(self, channels: Sequence[int], start: int, stop: int) -> Rows:
        block = np.empty((len(channels), stop - start), self.dtype)
        # A library reads all channels to give a few, so it gets short spans.
        step = max(_AT_ONCE // len(self.lengths), 1)
        with guard.reading(self._path, "recording"):
            for at in range(start, stop, step):
                end = min(at + step, stop)
                block[:, at - start : end - start] = self._fetch(list(channels), at, end)
        return block

    def write(self, channels: Sequence[int], start: int, block: Rows) -> None:
        raise NotImplementedError
