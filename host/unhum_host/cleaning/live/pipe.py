"""Raw samples from standard input to standard output, as they come."""

import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.methods import Shape
from unhum_host.cleaning import engines
from unhum_host.cleaning.live.frames import Live
from unhum_host.cleaning.request import Request
from unhum_host.formats import selection
from unhum_host.formats.binary import raw
from unhum_host.formats.recording import check_rate

_MOST_BYTES = 1 << 22


def clean(request: Request) -> None:
    channels, dtype = raw.layout(request.hints)
    job, names = request.job(check_rate(channels[0].fs)), [channel.name for channel in channels]
    chosen = selection.parse(names, request.channels or ",".join(names))
    with engines.opened(request.engine, job, Shape(len(chosen)), request.port) as cleaner:
        live = Live(job, cleaner, chosen, dtype)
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
