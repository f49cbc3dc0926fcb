"""Which channels are signals, and which are triggers, counters, clocks or constants."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum_host.formats import storage
from unhum_host.formats.recording import TRIGGERS, Recording

_CLOCKS = {"time", "timestamp", "timestamps", "counter", "index"}
_WINDOW = 1 << 16
_LEVELS = 32  # of which a trigger has fewer
_STRAIGHT = 0.99  # the correlation with time of stamps that jitter


def spared(recording: Recording, listed: str | None) -> dict[int, str]:
    """The channels that are not to be cleaned, and why. `listed` is the text of --channels."""
    channels = recording.channels
    if listed is not None:
        named = set(parse(recording.names, listed))
        return {i: "not in --channels" for i in range(len(channels)) if i not in named}
    reasons = {
        i: c.spared or ("named as a trigger" if c.trigger else "") for i, c in enumerate(channels)
    }
    for undecided in storage.by_length(recording.samples, [i for i in reasons if not reasons[i]]):
        # Most are decided by the first window. A channel may also come alive hours later.
        length, start = recording.samples.lengths[undecided[0]], 0
        while undecided and start < length:
            stop = min(length, start + max(256, min(_WINDOW, storage.CHUNK // len(undecided))))
            rows = zip(undecided, recording.samples.read(undecided, start, stop), strict=True)
            undecided = [i for i, row in rows if not _is_signal(row, channels[i].words)]
            start = stop
        reasons |= dict.fromkeys(undecided, "no signal in its samples")
    return {i: reason for i, reason in reasons.items() if reason}


def choose(recording: Recording, listed: str | None) -> list[int]:
    return sorted(set(range(len(recording.channels))) - set(spared(recording, listed)))


def _is_signal(row: NDArray[Any], words: set[str]) -> bool:
    """A name that hints at a trigger or a clock only makes us look harder."""
    if not lively(row):
        return False
    if not words & (TRIGGERS | _CLOCKS):
        return True
    x = row[np.isfinite(row)].astype(np.float64)
    return len(np.unique(x)) > _LEVELS and np.corrcoef(x, np.arange(len(x)))[0, 1] < _STRAIGHT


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
