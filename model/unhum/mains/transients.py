"""(M3): finds pulses and steps in the time domain, and bridges them and short gaps.

A stimulus artefact, an electrode's pop or the join of two runs is broadband, so it has power on
every line, and a train of them has lines of its own. The detector is an order-statistic CFAR test
on the signal's slope. Hum of any shape repeats in every cycle, so it sets the threshold and does
not cross it. The limits on a transient's rise and variation are heuristics.

Samples are averaged into bins, and bins are grouped into cells. A cell's value is its steepest
slope from one bin to the next.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.compute.arrays import Array
from unhum.compute.jit import allocating_kernel, compiled, kernel

Spans = NDArray[np.int64]  # [span, 2]: the first sample of each, and the one after its last

_BINS_A_CYCLE = 20  # the slope is taken between means over so short a time: 1 ms at 50 Hz
_CELL_CYCLES = 1.25  # a cell holds a whole cycle, even of 45 Hz
_CELL_BINS = 8  # at least. Near Nyquist, the samples of a sine beat and are small for a while
_REFERENCE_CELLS = 12  # on each side of the cell that is tested
_REFERENCE_RANK = 4  # the fourth lowest counts, so that stimuli may come at up to about 20 Hz
# Times the reference slope. When a sine jumps to the opposite phase, it reaches 6.4.
_THRESHOLD = 8.0
_RELEASE = 2.0  # times the reference slope, below which a transient has died away
_HOLD_BINS = 4  # for which it must stay below that, since a pulse has a flat top
# Of a cycle: the longest that an edge may keep half its slope, or else two bins. A heartbeat or a
# pulse wave is too smooth to reach the line, and cutting it out would leave sharper edges.
_MAX_RISE = 1 / 3
# A transient's total variation over its steepest bin's. A biphasic pulse has 2 to 4, a burst more.
_MAX_VARIATION = 6.0


def find(x: NDArray[Any], cycle: float) -> tuple[Spans, bool]:
    """The transients in one channel, and whether it is intact: without a gap or a flat spell.

    `cycle` is the mains' period in samples.
    """
    return _find(np.ascontiguousarray(x), *_lengths(cycle))  # type: ignore[no-any-return]


def need_bridging(rows: Array, cycle: float) -> NDArray[np.bool_]:
    """Which rows of rows[row, time] have a transient, or are not intact."""
    return np.asarray(_need_bridging(rows, *_lengths(cycle)))


def bridged(x: NDArray[Any], transient: NDArray[np.bool_], cycle: float) -> Array:
    """One channel with straight lines across its gaps, and without its `transient` samples.

    A transient may leave an offset. All later samples are shifted to take that away.
    """
    y = x.astype(np.float64)
    _bridge(y, transient, _lengths(cycle)[0])
    return y


def mask(spans: Spans, length: int) -> NDArray[np.bool_]:
    """Which of `length` samples lie in one of the spans."""
    inside = np.zeros(length, np.bool_)
    for start, stop in spans:
        inside[start:stop] = True
    return inside


def _lengths(cycle: float) -> tuple[int, int, int]:
    """The samples in a bin, and the bins in a cell and in the longest rise."""
    size = max(round(cycle / _BINS_A_CYCLE), 1)
    bins = cycle / size
    return size, max(round(_CELL_CYCLES * bins), _CELL_BINS), max(round(_MAX_RISE * bins), 2)


@allocating_kernel
def _need_bridging(rows: Array, size: int, cell: int, rise: int) -> NDArray[np.bool_]:
    found = np.empty(len(rows), np.bool_)
    for i in range(len(rows)):
        spans, intact = _find(rows[i], size, cell, rise)
        found[i] = len(spans) > 0 or not intact
    return found


@allocating_kernel
def _find(x: NDArray[Any], size: int, cell: int, rise: int) -> tuple[Spans, bool]:
    slopes, finite = _slopes(x, size)
    peaks = np.empty((len(slopes) + cell - 1) // cell)
    _cell_peaks(slopes, cell, peaks)
    spans = _detect(slopes, peaks, cell, rise)
    for span in spans:  # the bins on both sides of a steep slope may hold some of the transient
        span[0], span[1] = span[0] * size, min((span[1] + 1) * size, len(x))
    return spans, finite and bool(peaks.all())


@allocating_kernel
def _slopes(x: NDArray[Any], size: int) -> tuple[Array, bool]:
    """The change of the mean from each bin to the next, and whether all samples are finite.

    A bin that is all gap repeats the one before it.
    """
    count = len(x) // size
    slopes = np.empty(max(count - 1, 0))
    if size == 1:  # the usual case, in a loop that is vectorised
        unknown = 0
        for j in range(count - 1):
            slopes[j] = np.float64(x[j + 1]) - x[j]
            unknown += not abs(slopes[j]) < np.inf
        if not unknown:
            return slopes, True
    before, finite = np.nan, True
    for j in range(count):
        total, present = 0.0, 0
        for value in x[j * size : (j + 1) * size]:
            if abs(value) < np.inf:
                total, present = total + value, present + 1
        finite &= present == size
        mean = total / present if present else before
        if j:
            slopes[j - 1] = 0.0 if np.isnan(before) else mean - before
        before = mean
    for value in x[count * size :]:
        finite &= abs(value) < np.inf
    return slopes, finite


@allocating_kernel
def _detect(slopes: Array, peaks: Array, cell: int, rise: int) -> Spans:
    """The spans of steep slopes that are transients. `peaks` has the steepest of each cell."""
    spans, found, done = np.empty((len(peaks), 2), np.int64), 0, 0
    crossed = np.empty(len(peaks), np.bool_)
    _mark_crossings(peaks, crossed)
    for i in np.flatnonzero(crossed):
        before = peaks[max(i - _REFERENCE_CELLS, 0) : i]
        after = peaks[i + 1 : i + 1 + _REFERENCE_CELLS]
        # The greater side counts, so that hum which is switched on is no transient.
        reference = max(_reference_slope(before), _reference_slope(after))
        top = i * cell + np.abs(slopes[i * cell : (i + 1) * cell]).argmax()
        if reference == 0 or top < done or _rise_time(slopes, top) > rise:
            continue
        start = _last_steep(slopes, top, -1, _RELEASE * reference)
        done = _last_steep(slopes, top, 1, _RELEASE * reference) + 1
        steep = np.abs(slopes[start:done])
        if steep.sum() < _MAX_VARIATION * steep.max():
            spans[found, 0], spans[found, 1] = start, done
            found += 1
    return spans[:found]


@compiled(fastmath=True, _nrt=False)
def _cell_peaks(slopes: Array, cell: int, peaks: Array) -> None:
    for i in range(len(peaks)):
        own, peak = slopes[i * cell : (i + 1) * cell], 0.0
        for j in range(len(own)):
            peak = max(peak, abs(own[j]))
        peaks[i] = peak


@kernel
def _mark_crossings(peaks: Array, crossed: NDArray[np.bool_]) -> None:
    """Mark the cells that cross the threshold of both their sides. This needs no sorting."""
    earlier = 0.0
    for first in range(0, len(peaks), _REFERENCE_CELLS):
        last, lowest = min(first + _REFERENCE_CELLS, len(peaks)), np.inf
        for i in range(first, last):
            lowest = min(lowest, peaks[i])
        for i in range(first, last):
            # A quick test first, which few cells pass: against the lowest in two blocks of cells.
            crossed[i] = peaks[i] > _THRESHOLD * min(earlier, lowest)
            if crossed[i]:
                before = peaks[max(i - _REFERENCE_CELLS, 0) : i]
                after = peaks[i + 1 : i + 1 + _REFERENCE_CELLS]
                crossed[i] = _stands_out(peaks[i], before) and _stands_out(peaks[i], after)
        earlier = lowest


@kernel
def _stands_out(peak: float, others: Array) -> bool:
    """Whether a peak crosses the threshold that `_reference_slope` would set on one side."""
    lower = 0
    for j in range(len(others)):
        lower += others[j] < peak / _THRESHOLD
    return lower >= _REFERENCE_RANK or len(others) < _REFERENCE_RANK


@allocating_kernel
def _reference_slope(peaks: Array) -> float:
    """The reference slope on one side, or 0 where the recording ends too soon to give one."""
    reference = np.inf
    for peak in peaks:
        rank = 0
        for other in peaks:
            rank += other <= peak
        if rank >= _REFERENCE_RANK:
            reference = min(reference, peak)
    return reference if reference < np.inf else 0.0


@allocating_kernel
def _rise_time(slopes: Array, top: int) -> int:
    """For how many bins in a row the slope is over half of that at `top`."""
    first, last = top, top
    while first > 0 and slopes[first - 1] / slopes[top] > 0.5:
        first -= 1
    while last + 1 < len(slopes) and slopes[last + 1] / slopes[top] > 0.5:
        last += 1
    return last + 1 - first


@allocating_kernel
def _last_steep(slopes: Array, start: int, step: int, release: float) -> int:
    """The last bin in that direction before the slope stays below `release`."""
    last = at = start
    while 0 <= at < len(slopes) and abs(at - last) <= _HOLD_BINS:
        if abs(slopes[at]) > release:
            last = at
        at += step
    return last


@allocating_kernel
def _bridge(y: Array, transient: NDArray[np.bool_], size: int) -> None:
    """`bridged`, in place. Each run start:stop gets a line from `early` to `late`.

    Those are the means of begin:start and stop:end, up to `size` samples, as one may be noisy.
    """
    offset, start = 0.0, 0
    while start < len(y):
        stop, has_transient = start, False
        while stop < len(y) and (transient[stop] or not abs(y[stop]) < np.inf):
            has_transient |= transient[stop]
            stop += 1
        if stop == start:
            y[start] -= offset
            start += 1
            continue
        anchor, end = min(size, stop - start), stop
        while end < min(stop + anchor, len(y)) and not transient[end] and abs(y[end]) < np.inf:
            end += 1
        begin = max(start - anchor, 0)
        late = y[stop:end].mean() - offset if end > stop else np.nan
        early = y[begin:start].mean() if start else late
        if has_transient and end > stop:
            offset += late - early
        if has_transient or end == stop:
            late = early
        first, last = (begin + start - 1) / 2, (stop + end - 1) / 2
        for n in range(start, stop):
            y[n] = early + (late - early) * (n - first) / (last - first)
        start = stop
