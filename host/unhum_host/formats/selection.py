"""Which channels are signals, and which are triggers, counters, clocks or constants."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum_host.formats import storage
from unhum_host.formats.recording import Recording

_CLOCKS = {"time", "timestamp", "timestamps", "counter", "index"}
_WINDOW = 1 << 16


def choose(recording: Recording, listed: str | None) -> list[int]:
    """`listed` is the text of --channels."""
    if listed is not None:
        return parse(recording.names, listed)
    channels, found = recording.channels, list[int]()
    named = [i for i, c in enumerate(channels) if c.signal and not (c.trigger or c.words & _CLOCKS)]
    for undecided in storage.by_length(recording.samples, named):
        # Most are decided by the first window. A channel may also come alive hours later.
        length, start = recording.samples.lengths[undecided[0]], 0
        while undecided and start < length:
            stop = min(length, start + max(256, min(_WINDOW, storage.CHUNK // len(undecided))))
            block = recording.samples.read(undecided, start, stop)
            alive = {i for i, row in zip(undecided, block, strict=True) if lively(row)}
            found += alive
            undecided, start = [i for i in undecided if i not in alive], stop
    return sorted(found)


def parse(names: list[str], listed: str) -> list[int]:
    known = {str(i): i for i in range(len(names))} | {name: i for i, name in enumerate(names)}
    wanted = [item.strip() for item in listed.split(",")]
    if unknown := [item for item in wanted if item not in known]:
        raise ValueError(
            f"--channels takes names, or numbers from 0 to {len(names) - 1}; got {unknown[0]!r}"
        )
    return sorted({known[item] for item in wanted})


def lively(row: NDArray[Any]) -> bool:
    """A signal moves both ways, by steps of several sizes, and not only in isolated jumps."""
    x = row[np.isfinite(row)].astype(np.float64)
    steps = np.diff(x)
    moving = steps != 0
    moves = steps[moving]
    if len(moves) < 8 or min((moves > 0).mean(), (moves < 0).mean()) == 0:
        return False
    counts = (moves == np.median(moves)).mean() > 0.7  # and wraps around
    if counts or ((x == x.min()) | (x == x.max())).all():
        return False
    in_runs = np.count_nonzero(moving[2:] & moving[1:-1] & moving[:-2]) > len(moves) / 4
    # A slow signal in coarse steps stands still between them, but they are small.
    return bool(in_runs or (len(moves) > len(x) / 20 and np.abs(moves).mean() < np.ptp(x) / 8))
