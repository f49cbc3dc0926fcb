"""Where samples are stored: in memory, or in a file that is read and written a part at a time.

Files are not mapped: mapped pages count as the process's memory, and a full disk kills it.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from unhum_host.output.console import Progress

Rows = NDArray[Any]  # [channel, time]

CHUNK = 1 << 22  # samples that are moved at once
_CACHED_BYTES = 1 << 20


class Samples(Protocol):
    """The channels of one call have the same length."""

    dtype: np.dtype[Any]
    lengths: list[int]
    planar: bool  # whether a few channels can be had without reading the rest

    def read(self, channels: Sequence[int], start: int, stop: int) -> Rows: ...

    def write(self, channels: Sequence[int], start: int, block: Rows) -> None: ...


class InMemory:
    planar = True

    def __init__(self, rows: Rows | list[NDArray[Any]]) -> None:
        self.rows, self.lengths = rows, [len(row) for row in rows]
        self.dtype = rows[0].dtype if len(rows) else np.dtype(float)

    def read(self, channels: Sequence[int], start: int, stop: int) -> Rows:
        return np.stack([self.rows[i][start:stop] for i in channels], dtype=self.dtype)

    def write(self, channels: Sequence[int], start: int, block: Rows) -> None:
        for i, row in zip(channels, block, strict=True):
            self.rows[i][start : start + len(row)] = row


class Planes:
    """One whole channel after another."""

    planar = True

    def __init__(self, path: Path, offset: int, dtype: DTypeLike, lengths: Sequence[int]) -> None:
        self._path, self.dtype, self.lengths = path, np.dtype(dtype), list(lengths)
        self._starts = offset + np.cumsum([0, *lengths]) * self.dtype.itemsize

    def read(self, channels: Sequence[int], start: int, stop: int) -> Rows:
        block = np.empty((len(channels), stop - start), self.dtype)
        with self._path.open("rb") as file:
            for i, row in zip(channels, block, strict=True):
                file.seek(self._starts[i] + start * self.dtype.itemsize)
                _fill(file, row)
        return block

    def write(self, channels: Sequence[int], start: int, block: Rows) -> None:
        with self._path.open("r+b") as file:
            for i, row in zip(channels, block, strict=True):
                file.seek(self._starts[i] + start * self.dtype.itemsize)
                file.write(np.ascontiguousarray(row, self.dtype).data)


class Records:
    """Records that each hold a run of `counts[i]` samples of every channel in turn.

    Runs of one are interleaved samples. The dtype "i3" is 24 bits, little-endian.
    """

    def __init__(
        self, path: Path, offset: int, dtype: DTypeLike, counts: Sequence[int], records: int
    ) -> None:
        self._path, self._offset, self._counts, self._packed = path, offset, counts, dtype == "i3"
        self.dtype = np.dtype("<i4" if self._packed else dtype)
        self.lengths, self.planar = [count * records for count in counts], len(counts) == 1
        self._firsts = np.cumsum([0, *counts])
        self._bytes = int(self._firsts[-1]) * (3 if self._packed else self.dtype.itemsize)

    def read(self, channels: Sequence[int], start: int, stop: int) -> Rows:
        block = np.empty((len(channels), stop - start), self.dtype)
        columns = self._columns(channels)
        for records, inside, outside in self._visit(channels, start, stop, "rb"):
            block[:, outside] = _runs(records[:, columns], len(channels))[:, inside]
        return block

    def write(self, channels: Sequence[int], start: int, block: Rows) -> None:
        stop, columns = start + block.shape[1], self._columns(channels)
        for records, inside, outside in self._visit(channels, start, stop, "r+b"):
            runs = block[:, outside]
            if runs.shape[1] < len(records) * self._counts[channels[0]]:
                runs = _runs(records[:, columns], len(channels)).copy()
                runs[:, inside] = block[:, outside]
            by_record = runs.reshape(len(channels), len(records), -1).swapaxes(0, 1)
            records[:, columns] = by_record.reshape(len(records), -1)

    def _columns(self, channels: Sequence[int]) -> slice | NDArray[np.intp]:
        """Their places in a record. A slice is several times faster."""
        places = (self._firsts[list(channels), None] + np.arange(self._counts[channels[0]])).ravel()
        return slice(places[0], places[-1] + 1) if (np.diff(places) == 1).all() else places

    def _visit(
        self, channels: Sequence[int], start: int, stop: int, mode: str
    ) -> Iterator[tuple[NDArray[Any], slice, slice]]:
        """Some records at a time, which are written back if the mode allows it.

        Also gives the span in those records and in the block.
        """
        count = self._counts[channels[0]]
        end, step = math.ceil(stop / count), max(1, _CACHED_BYTES // self._bytes)
        with self._path.open(mode) as file:
            for first in range(start // count, end, step):
                raw = np.empty((min(step, end - first), self._bytes), np.uint8)
                file.seek(place := self._offset + first * self._bytes)
                _fill(file, raw)
                records = _widened(raw) if self._packed else raw.view(self.dtype)
                at = first * count
                low, high = max(start, at), min(stop, at + len(raw) * count)
                yield records, np.s_[low - at : high - at], np.s_[low - start : high - start]
                if file.writable():
                    file.seek(place)
                    raw = records.view(np.uint8).reshape(-1, 4)[:, :3] if self._packed else raw
                    file.write(np.ascontiguousarray(raw).data)


def _runs(records: NDArray[Any], channels: int) -> Rows:
    return records.reshape(len(records), channels, -1).swapaxes(0, 1).reshape(channels, -1)


def _widened(raw: NDArray[np.uint8]) -> NDArray[Any]:
    wide = np.zeros((raw.size // 3, 4), np.uint8)
    for i in range(3):
        wide[:, i + 1] = raw.ravel()[i::3]
    return np.asarray(wide.view("<i4") >> 8).reshape(len(raw), -1)


def _fill(file: Any, array: NDArray[Any]) -> None:
    if file.readinto(array.view(np.uint8).data) < array.nbytes:
        raise ValueError(f"{file.name} was cut short while it was being read")


def scratch(folder: Path, name: str, dtype: DTypeLike, lengths: Sequence[int]) -> Samples:
    """Room for these channels: in memory if that is little, or else in a file."""
    if sum(lengths) <= CHUNK:
        return InMemory([np.empty(length, dtype) for length in lengths])
    (folder / name).touch()
    return Planes(folder / name, 0, dtype, lengths)


def spans(channels: int, start: int, stop: int) -> Iterator[tuple[int, int]]:
    """Cuts that hold a chunk of that many channels each."""
    step = max(CHUNK // max(channels, 4), 1)
    return ((at, min(at + step, stop)) for at in range(start, stop, step))


def by_length(samples: Samples, channels: Sequence[int]) -> list[list[int]]:
    """The channels in groups that can be read together, the longest first."""
    groups: dict[int, list[int]] = {}
    for i in channels:
        groups.setdefault(samples.lengths[i], []).append(i)
    return [groups[length] for length in sorted(groups, reverse=True)]


def copy(
    source: Samples,
    target: Samples,
    channels: Sequence[int] | None = None,
    progress: Progress | None = None,
) -> None:
    channels = range(len(source.lengths)) if channels is None else channels
    with (progress or Progress()).bar(
        "copying", sum(source.lengths[i] for i in channels)
    ) as advance:
        for group in by_length(source, channels):
            for start, stop in spans(len(group), 0, source.lengths[group[0]]):
                target.write(group, start, source.read(group, start, stop))
                advance(len(group) * (stop - start))
