"""Raw samples from standard input to standard output, as they come."""

import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.interface.cleaner import Block, Cleaner, Time
from unhum.methods import Job, Shape
from unhum_host.cleaning import engines, tiling
from unhum_host.cleaning.request import Request
from unhum_host.formats import selection
from unhum_host.formats.binary import raw
from unhum_host.formats.recording import check_rate, store
from unhum_host.output import console

_MOST_BYTES = 1 << 22


def clean(request: Request) -> None:
    channels, dtype = raw.layout(request.hints)
    job, names = request.job(check_rate(channels[0].fs)), [channel.name for channel in channels]
    chosen = selection.parse(names, request.channels or ",".join(names))
    with engines.opened(request.engine, job, Shape(len(chosen)), request.port) as cleaner:
        live = _Live(job, cleaner, chosen, dtype)
        for frames, ahead in _arriving(dtype, len(channels), cleaner.needs.ahead):
            live.clean(frames, ahead)
            try:
                sys.stdout.buffer.write(frames[: len(frames) - ahead].tobytes())
                sys.stdout.buffer.flush()
            except BrokenPipeError:  # the reader has had enough, as `head` has
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                return


def _arriving(dtype: np.dtype[Any], width: int, ahead: int) -> Iterator[tuple[NDArray[Any], int]]:
    """[frame, channel] as it comes, and how many of the last frames will come again."""
    size, waiting = width * dtype.itemsize, bytearray()

    def whole_frames() -> NDArray[Any]:
        return np.frombuffer(waiting[: len(waiting) // size * size], dtype).reshape(-1, width)

    while received := sys.stdin.buffer.read1(_MOST_BYTES):  # type: ignore[union-attr]
        waiting += received
        if len(frames := whole_frames()) > ahead:
            del waiting[: (len(frames) - ahead) * size]
            yield frames, ahead
    if len(frames := whole_frames()):
        yield frames, 0
    if rest := len(waiting) % size:
        raise ValueError(f"the input ended {rest} bytes into a frame of {size}")


class _Live:
    def __init__(self, job: Job, cleaner: Cleaner, chosen: list[int], dtype: np.dtype[Any]) -> None:
        needs = cleaner.needs
        if needs.time is not Time.STATE:
            raise ValueError("a pipe needs a causal method: --method track or anf-rls")
        groups = [[chosen[i] for i in rows] for rows in tiling.groups(needs, len(chosen), 1)]
        if needs.alone and len(groups) > 1:
            raise ValueError(
                f"the core takes {needs.channels} of the {len(chosen)} channels at a time, and a "
                "pipe cannot wait; choose fewer with --channels"
            )
        self._floats, self._warned = np.float32 if dtype == np.float32 else np.float64, False
        # Kernels load when hum first appears. That must not stall the stream.
        tone = np.sin(2 * np.pi * (job.mains or 50) / job.fs * np.arange(4 * job.least_length))
        cleaner.clean(Block(tone[None].astype(self._floats)))
        self._runners = [(columns, cleaner.start(len(columns))) for columns in groups]

    def clean(self, frames: NDArray[Any], ahead: int) -> None:
        """In place, but for the frames ahead."""
        kept = len(frames) - ahead
        for columns, runner in self._runners:
            stored = np.ascontiguousarray(frames[:, columns].T)
            result = runner.run(Block(stored.astype(self._floats), ahead=ahead))
            if store(result.cleaned, stored[:, :kept]) and not self._warned:
                console.warn(f"cleaned samples did not fit {frames.dtype.name}, and are saturated")
                self._warned = True
            frames[:, columns] = stored.T
