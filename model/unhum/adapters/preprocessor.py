"""A SpikeInterface preprocessor. Saved provenance names its module, class and arguments.

A recording is cut into tiles at fixed places, and each is cleaned with margins, whatever is asked.
"""

import threading
from collections import OrderedDict
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spikeinterface.preprocessing.basepreprocessor import BasePreprocessor, BasePreprocessorSegment
from threadpoolctl import threadpool_limits

from unhum import api
from unhum.methods import METHODS, Job

_VERSION = 1  # of the arguments
_WIDTH = 32  # channels that share a phase
_LENGTH, _SECONDS = 120_000, (4, 60)  # samples of a tile, while it lasts so long
_MARGIN = 1 / 4  # of a tile, on each side
_FADE = 1 / 64  # of a tile, over which it takes over from the one before


class UnhumRecording(BasePreprocessor):
    def __init__(
        self,
        recording: Any,
        method: str,
        settings: dict[str, Any],
        mains: float | None,
        harmonics: int | None,
        version: int = _VERSION,
    ) -> None:
        if version > _VERSION:
            raise ValueError("a later unhum saved this recording; upgrade unhum to load it")
        super().__init__(recording)
        # JSON has made lists of tuples.
        given: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in settings.items()}
        job = Job.of(METHODS[method].settings(**given), self.sampling_frequency, mains, harmonics)
        job.cleaner().start(1)
        job.check_length(max(map(recording.get_num_samples, range(recording.get_num_segments()))))
        tiles = _TileCache(2 * -(-self.get_num_channels() // _WIDTH))
        for parent in recording._recording_segments:
            self.add_recording_segment(
                _CleanedSegment(parent, job, self.get_num_channels(), self.get_dtype(), tiles)
            )
        self._kwargs = {"recording": recording, "method": method, "settings": settings}
        self._kwargs |= {"mains": mains, "harmonics": harmonics, "version": version}


class _TileCache:
    """The last tiles' hum. Two times of all channels serve a reader that overlaps its chunks."""

    def __init__(self, size: int) -> None:
        self.size, self.lock = size, threading.Lock()
        self.tiles: OrderedDict[tuple[int, int, int], NDArray[np.float32]] = OrderedDict()


class _CleanedSegment(BasePreprocessorSegment):
    def __init__(self, parent: Any, job: Job, channels: int, dtype: Any, cache: _TileCache) -> None:
        super().__init__(parent)
        self._job, self._channels, self._dtype, self._cache = job, channels, np.dtype(dtype), cache
        wanted, total = np.clip(_LENGTH, *np.multiply(_SECONDS, job.fs)), parent.get_num_samples()
        self._length = max(-(-total // max(round(total / wanted), 1)), 1)  # so that none is a stub
        self._margin, self._fade = round(_MARGIN * self._length), round(_FADE * self._length)

    def get_traces(
        self, start_frame: int | None, end_frame: int | None, channel_indices: Any
    ) -> NDArray[Any]:
        total = self.get_num_samples()
        start, stop = start_frame or 0, total if end_frame is None else min(end_frame, total)
        picks = np.arange(self._channels)[
            slice(None) if channel_indices is None else channel_indices
        ]
        out = np.array(self.parent_recording_segment.get_traces(start, stop, picks), self._dtype)
        for tile in range(start // self._length, -(-stop // self._length)):
            first = tile * self._length
            low, high = max(start, first), min(stop, first + self._length)
            for group in np.unique(picks // _WIDTH).tolist():
                columns = np.flatnonzero(picks // _WIDTH == group)
                hum = self._faded(tile, group, picks[columns] % _WIDTH, low - first, high - first)
                place = np.s_[low - start : high - start, columns]
                out[place] = self._stored(out[place] - hum.T.astype(np.float64))
        return out

    def _faded(
        self, tile: int, group: int, rows: Any, start: int, stop: int
    ) -> NDArray[np.float32]:
        hum, end = self._hum(tile, group)[rows, start:stop], min(stop, self._fade)
        if tile and start < end:
            before = self._hum(tile - 1, group)[rows, self._length + start : self._length + end]
            share = (np.arange(start, end) / self._fade).astype(np.float32)
            hum[:, : end - start] = before + share * (hum[:, : end - start] - before)
        return hum

    def _hum(self, tile: int, group: int) -> NDArray[np.float32]:
        """[channel, time] from the tile's start to the end of the next one's fade."""
        cache, key = self._cache, (id(self), tile, group)
        with cache.lock:
            if key not in cache.tiles:
                cache.tiles[key] = self._estimate(tile * self._length, group * _WIDTH)
            cache.tiles.move_to_end(key)
            if len(cache.tiles) > cache.size:
                cache.tiles.popitem(last=False)
            return cache.tiles[key]

    def _estimate(self, first: int, channel: int) -> NDArray[np.float32]:
        start, job = max(first - self._margin, 0), self._job
        stop = min(first + self._length + self._margin, self.get_num_samples())
        columns = slice(channel, min(channel + _WIDTH, self._channels))
        traces = self.parent_recording_segment.get_traces(start, stop, columns)
        x = np.ascontiguousarray(traces.T, np.result_type(traces.dtype, np.float32))
        hum = np.zeros_like(x)
        if stop - start >= job.least_length:
            with threadpool_limits(1, "blas"):  # the last bits must not depend on the process
                y = api.clean(
                    x, job.fs, method=job.settings, mains=job.mains, harmonics=job.harmonics
                )
            np.subtract(x, y, out=hum, where=np.isfinite(x))
        return hum[:, first - start :][:, : self._length + self._fade].astype(np.float32)

    def _stored(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        if self._dtype.kind == "f":
            return values
        return np.asarray(
            np.round(values).clip(np.iinfo(self._dtype).min, np.iinfo(self._dtype).max)
        )
