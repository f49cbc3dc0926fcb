"""Raw samples from standard input to standard output, as they come."""

import os
import sys
from typing import Any

import numpy as np

import unhum
from unhum.methods import METHODS
from unhum_host.cleaning import in_place
from unhum_host.cleaning.one_file import Request
from unhum_host.formats import selection
from unhum_host.formats.binary import raw
from unhum_host.formats.recording import check_rate
from unhum_host.output import console

_MOST_BYTES = 1 << 22


def clean(request: Request) -> None:
    channels, dtype = raw.layout(request.hints)
    job, names = request.job(check_rate(channels[0].fs)), [channel.name for channel in channels]
    if not METHODS[job.name].causal or request.engine != "float":
        raise ValueError("a pipe needs the float engine, and --method track or anf-rls")
    chosen = selection.parse(names, request.channels or ",".join(names))
    options: dict[str, Any] = {
        "method": job.settings,
        "mains": job.mains,
        "harmonics": job.harmonics,
    }
    live = unhum.Canceller(job.fs, len(chosen), **options)
    # The kernels load when hum first appears. That must not stall the stream.
    tone = np.sin(2 * np.pi * (job.mains or 50) / job.fs * np.arange(4 * job.least_length))
    unhum.clean(
        np.stack([tone, tone]).astype(dtype if dtype.kind == "f" else float), job.fs, **options
    )

    source, sink = sys.stdin.buffer, sys.stdout.buffer
    frame, waiting, warned = len(channels) * dtype.itemsize, bytearray(), False
    while received := source.read1(_MOST_BYTES):  # type: ignore[union-attr]
        waiting += received
        whole = len(waiting) // frame * frame
        frames = np.frombuffer(waiting[:whole], dtype).reshape(-1, len(channels))
        del waiting[:whole]
        x = np.ascontiguousarray(frames[:, chosen].T)
        if in_place.store(live.process(x), x) and not warned:
            console.warn(f"cleaned samples did not fit {dtype.name}, and are saturated")
            warned = True
        frames[:, chosen] = x.T
        try:
            sink.write(frames.tobytes())
            sink.flush()
        except BrokenPipeError:  # the reader has had enough, as `head` has
            os.dup2(os.open(os.devnull, os.O_WRONLY), sink.fileno())
            return
    if waiting:
        raise ValueError(f"the input ended {len(waiting)} bytes into a frame of {frame}")
