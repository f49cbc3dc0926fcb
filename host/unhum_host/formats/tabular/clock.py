"""A table's time column: the sampling rate that it gives, and where it jumps."""

import re
from dataclasses import dataclass

import numpy as np

from unhum.compute.arrays import Array
from unhum_host.formats.tabular.table import Table

_NAME = re.compile(
    r"(?i)\b(time|times|timestamps?|t|zeit|temps|tiempo|tempo|tijd|sec(ond)?s?|ms)\b"
)
_UNITS = {
    r"ns|nsec|nanoseconds?": 1e-9,
    r"[uµμ]s|usec|microseconds?": 1e-6,
    r"ms|msecs?|milliseconds?|millis": 1e-3,
    r"s|secs?|seconds?": 1.0,
    r"min|minutes?": 60.0,
}
_LONGEST_STEP = 0.02  # without a unit, a longer step could be milliseconds or a count


@dataclass(frozen=True)
class Clock:
    fs: float | None
    breaks: list[int]  # rows
    doubt: str = ""  # why there is no rate


def find(table: Table) -> Clock:
    """By its name; or else the first column, if it rises by less than a whole number."""
    names = [re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", name) for name in table.names or []]
    for j in [j for j, name in enumerate(names) if _NAME.search(name)] or [0]:
        name = names[j] if names and _NAME.search(names[j]) else ""
        times, unit = table.numbers[j], _unit(name)
        if np.isnan(times).all():
            times, unit = _seconds_of_day(table.cells(j)), 1.0
        steps = np.diff(times[np.isfinite(times)])
        if len(steps) and (steps >= 0).mean() > 0.9 and (name or unit or (steps % 1).any()):
            return _clock(times, unit, f"the time column {name or j + 1}".strip())
    return Clock(None, [], "it has no time column")


def _unit(name: str) -> float | None:
    return next(
        (size for word, size in _UNITS.items() if re.search(rf"(?i)\b({word})\b", name)), None
    )


def _seconds_of_day(cells: list[str]) -> Array:
    found = [re.search(r"(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?)", cell) for cell in cells]
    parts = [
        [float((p or "0").replace(",", ".")) for p in f.groups()] if f else [np.nan] * 3
        for f in found
    ]
    seconds = np.array(parts) @ [3600, 60, 1]
    known = np.isfinite(seconds)
    seconds[known] = np.unwrap(seconds[known], period=86_400)
    return np.asarray(seconds)


def _clock(times: Array, unit: float | None, title: str) -> Clock:
    rows = np.flatnonzero(np.isfinite(times))
    times = times[rows]
    steps, apart = np.diff(times), np.diff(rows)
    # Times are rounded, so a step may be off by one place of their last decimal.
    noise = 4 * np.spacing(np.abs(times).max())
    places = (10.0**-n for n in range(13))
    grain = next(
        (p for p in places if np.abs(times / p - np.round(times / p)).max() * p <= noise), 0.0
    )
    usual = float(np.mean((steps / apart).clip(*np.percentile(steps / apart, [5, 95]))))
    exact = np.percentile(np.abs(steps - usual * apart), 99) <= noise
    jumps = np.abs(steps - usual * apart) > max(usual / 2, 0 if exact else grain) + noise
    if not usual > 0 or jumps.mean() > 0.02:
        return Clock(None, [], f"{title} is uneven")
    breaks = rows[1:][jumps].tolist()
    if unit is None and usual > _LONGEST_STEP:
        return Clock(None, breaks, f"{title} steps by {usual:.4g}, and does not name its unit")
    span = steps[~jumps].sum()
    fs = apart[~jumps].sum() / span / (unit or 1.0)
    # The roundest rate that the times allow, so that their spelling cannot change the result.
    slack = max(0 if exact else grain, noise, 1e-9 * span) * (1 + jumps.sum()) / span
    rounded = (float(f"{fs:.{digits}g}") for digits in range(1, 18))
    return Clock(next(r for r in rounded if abs(r / fs - 1) <= slack), breaks)
