"""Time stamps: the sampling rate that they give, and where samples are missing."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from unhum.compute.arrays import Array

_AT_ONCE = 1_000_000  # stamps
_LONGEST_STEP = 0.02  # without a unit, a longer step could be milliseconds or a count
_UNIX_TIME = 1e9, 4e9  # seconds
_MOST_JUMPS = 0.02  # of the steps
_PACKET = 0.1  # seconds. Stamps that run evenly for less are a computer's, of packets
_STALL = 64  # samples within which a late stamp has caught up
_WINDOW = 512  # samples that hold a few packets, and so a stamp that is on time
_SHAKY = 2.0, 0.005  # steps or seconds by which even those stamps may scatter


@dataclass(frozen=True)
class Clock:
    fs: float | None
    breaks: list[int]  # the samples before which some are missing
    doubt: str = ""  # why there is no rate


def measure(read: Callable[[int, int], Array], length: int, unit: float | None) -> Clock:
    """`read` gives a span of the stamps. `unit` is theirs in seconds, if that is known."""
    edges = np.linspace(0, length, -(-length // _AT_ONCE) + 1).astype(int).tolist()
    starts = [max(start - 1, 0) for start in edges[:-1]]
    clocks = [
        _clock(read(start, stop), unit) for start, stop in zip(starts, edges[1:], strict=True)
    ]
    breaks = [
        start + at for start, clock in zip(starts, clocks, strict=True) for at in clock.breaks
    ]
    first = next((clock for clock in clocks if clock.fs), clocks[0])
    return Clock(first.fs, breaks, first.doubt)


def _clock(times: Array, unit: float | None) -> Clock:
    rows = np.flatnonzero(np.isfinite(times))
    if len(rows) < 3:
        return Clock(None, [], "is empty")
    times = times[rows]
    low, high = _UNIX_TIME
    unit = unit or next((u for u in (1, 1e-3, 1e-6, 1e-9) if low < times[0] * u < high), None)
    found = _even(times, rows, unit or 1.0) or _jittering(times, rows, unit or 1.0)
    if found is None:
        return Clock(None, [], "is uneven")
    step, slack, breaks = found
    if unit is None and step > _LONGEST_STEP:
        return Clock(None, breaks, f"steps by {step:.4g}, and does not name its unit")
    # The roundest rate that the times allow, so that their spelling cannot change the result.
    fs = 1 / step / (unit or 1.0)
    rounded = (float(f"{fs:.{digits}g}") for digits in range(1, 18))
    return Clock(next(r for r in rounded if abs(r / fs - 1) <= slack), breaks)


Fit = tuple[float, float, list[int]]  # the step, its error as a share, and the breaks


def _even(times: Array, rows: NDArray[np.intp], unit: float) -> Fit | None:
    """For a clock that keeps step, but for its rounding and a few jumps."""
    steps, apart = np.diff(times), np.diff(rows)
    # Times are rounded, so a step may be off by one place of their last decimal.
    noise = 4 * np.spacing(np.abs(times).max())
    places = (10.0**-n for n in range(13))
    grain = next(
        (p for p in places if np.abs(times / p - np.round(times / p)).max() * p <= noise), 0.0
    )
    usual = float(np.mean((steps / apart).clip(*np.percentile(steps / apart, [5, 95]))))
    exact = np.percentile(np.abs(steps - usual * apart), 99) <= noise
    bound = max(usual / 2, 0 if exact else grain) + noise
    jumps = np.abs(steps - usual * apart) > bound
    in_packets = jumps.sum() > 2 and usual * unit / jumps.mean() < _PACKET
    if not usual > 0 or jumps.mean() > _MOST_JUMPS or in_packets:
        return None
    lateness = times - usual * rows
    for at in np.flatnonzero(jumps) + 1:
        before, after = lateness[max(at - _STALL, 0) : at], lateness[at : at + _STALL]
        jumps[at - 1] = all(abs(of(after) - of(before)) > bound for of in (np.min, np.median))
    span, wobble = steps[~jumps].sum(), np.percentile(np.abs(steps - usual * apart), 90)
    error = max(0 if exact else grain, wobble, noise, 1e-9 * span) * (1 + jumps.sum())
    return span / apart[~jumps].sum(), error / span, rows[1:][jumps].tolist()


def _jittering(times: Array, rows: NDArray[np.intp], unit: float) -> Fit | None:
    """A stamp is late, never early. So the earliest of each window lie on the true clock."""
    edges = np.linspace(0, len(rows), max(len(rows) // _WINDOW, 8) + 1).astype(int)
    if len(rows) < _WINDOW // 2:
        return None
    middles = np.array([[v[a:b].mean() for a, b in pairwise(edges)] for v in (times, rows)])
    step = float(np.median(np.diff(middles[0]) / np.diff(middles[1])))
    for _ in range(2):
        lateness = times - step * rows
        prompt = np.array([a + lateness[a:b].argmin() for a, b in pairwise(edges)])
        spans, counts = np.diff(times[prompt]), np.diff(rows[prompt])
        step = float(np.median(spans / counts))
    shifts = np.abs(spans - step * counts)
    scatter = 1.5 * float(np.median(shifts))
    if not step > 0 or scatter > max(_SHAKY[0] * step, _SHAKY[1] / unit):
        return None
    gaps = shifts > max(0.75 * step, 6 * scatter)
    surprises = np.abs(np.diff(lateness))
    breaks = [
        a + 1 + surprises[a:b].argmax()
        for a, b in zip(prompt[:-1][gaps], prompt[1:][gaps], strict=True)
    ]
    span = spans[~gaps].sum()
    error = max(2 * scatter, step / 2) * (1 + gaps.sum())
    return span / counts[~gaps].sum(), error / span, rows[breaks].astype(int).tolist()
