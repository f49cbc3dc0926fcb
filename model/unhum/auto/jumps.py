"""Where the hum changes at once: at a lost packet, a switch, or an electrode that slips.

A jump is named by the first frame whose centre lies after it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from unhum.auto.baseband import OVERLAPS, SPAN
from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import compiled

STRADDLING = SPAN // 2  # frames on each side of a jump hold some of the other side
_SIDES = (2, 4, 8, 16, 32, 64)  # frames that are compared; a fainter jump needs more
_ABRUPT = 18.0  # nats, and two for each line: noise does not reach it in a day's frames
_RHYTHM = 0.5  # of the typical contrast beyond the noise's. The rest may be the line's own turning
_MEDIAN_OF = 500  # frames are enough to tell that
_WIDER = 2  # times the frames that showed a jump, which must then be shaped like a step
_SHARPER = 8.0  # nats by which a step must fit them better than a smooth change
_BETTER = 3.0  # and so many times what the step itself leaves unexplained
_BLUR = (SPAN / 12) ** 0.5  # frames: the standard deviation of their window
_SLOWER = 2.0  # times that: the rise of the briefest burst, which lasts a fifth of a second
_PLAINLY = 2.0  # times the step's error, which such a rise must have to be ruled out
_CLOSE = 6  # frames on each side, which still tell a step from a cubic
_LASTING = 32  # frames on each side: a burst fills under half of them
_LASTING_SHARE = 0.25  # of the step. Other jumps within those frames may undo the rest
_ISOLATED = 3.0  # times the changes just before and after, which smooth movement would share


def around(valid: Array, jumps: list[int]) -> Array:
    """valid[..., frame] without the frames that straddle a jump."""
    valid = valid.copy()
    for at in jumps:
        valid[..., max(at - STRADDLING, 0) : at + STRADDLING] = 0
    return valid


def find(z: Complex, valid: Array, level: Array, known: list[int]) -> list[int]:
    """The `known` jumps of z[line, frame], and those that its noise of that `level` lets show."""
    lines, frames = z.shape
    white, found = z / np.sqrt(level)[:, None], list(known)
    summed = None  # how many jumps the running sums have left out
    for side in _SIDES:
        lag = side + 2 * STRADDLING
        if frames < 4 * lag:
            break
        if summed != len(found):
            weights, summed = around(valid, found), len(found)
            sums, worth = _running_sums(white, weights)
        size = _contrast(sums, worth, np.array([0, *sorted(found), frames]), side)
        # A rhythm on the line raises the contrast at all times, and the threshold with it.
        some = np.sort(size[:: 1 + frames // _MEDIAN_OF])
        typical = some[len(some) // 2]
        least = _ABRUPT * (1 + _RHYTHM * max(typical - lines, 0))
        for near in _abrupt(size, lag, lines, least):
            first = max([near - lag + STRADDLING, 0, *(at for at in found if at < near)])
            last = min([near + lag - STRADDLING, *(at for at in found if at > near)])
            at = first + _split(white[:, first:last], weights[first:last])
            first = max([at - _WIDER * lag, 0, *(other for other in found if other < at)])
            last = min([at + _WIDER * lag, frames, *(other for other in found if other >= at)])
            apart = min(at - first, last - at) > 2 * STRADDLING
            if apart and _is_jump(white, weights, at, first, last):
                found.append(int(at))
    return sorted(found)


@compiled(fastmath=True)
def _running_sums(z: Complex, weights: Array) -> tuple[Complex, Array]:
    """The weighted sums[frame, line] of all earlier frames, and the sums of their weights."""
    lines, frames = z.shape
    sums, worth = np.zeros((frames + 1, lines), np.complex128), np.zeros(frames + 1)
    for n in range(frames):
        worth[n + 1] = worth[n] + weights[n]
        for k in range(lines):
            sums[n + 1, k] = sums[n, k] + z[k, n] * weights[n]
    return sums, worth


@compiled(fastmath=True, error_model="numpy")
def _contrast(sums: Complex, worth: Array, edges: NDArray[np.int64], side: int) -> Array:
    """[frame]: the evidence that the means before and after differ, short of the next edges."""
    size, lines = np.zeros(len(worth) - 1), sums.shape[1]
    for piece in range(len(edges) - 1):
        first, last = edges[piece], edges[piece + 1]
        for n in range(first + STRADDLING, last - STRADDLING):
            stop, start = n - STRADDLING, n + STRADDLING
            begin, end = max(stop - side, first), min(start + side, last)
            early, late = worth[stop] - worth[begin], worth[end] - worth[start]
            if min(early, late) > 1:
                total = 0.0
                for k in range(lines):
                    after, before = sums[end, k] - sums[start, k], sums[stop, k] - sums[begin, k]
                    total += (after.real * early - before.real * late) ** 2
                    total += (after.imag * early - before.imag * late) ** 2
                size[n] = total / (early * late * (early + late))
    return size


@compiled()
def _abrupt(size: Array, lag: int, lines: int, least: float) -> list[int]:
    """The peaks of a contrast that stand out of the noise, and of the contrast `lag` frames off."""
    peaks, last = [], len(size) - 1
    for n in range(len(size)):
        usual = max(size[abs(n - lag)] - lines, size[last - abs(last - n - lag)] - lines, 0.0)
        high = size[n] > least + 2 * lines + _ISOLATED * usual
        if high and size[n] == size[max(n - lag + 1, 0) : n + lag].max():
            peaks.append(n)
    return peaks


def _split(z: Complex, weights: Array) -> int:
    """Where to cut z[line, frame] so that two constants fit it best."""
    centred = (z - z @ weights[:, None] / weights.sum()) * weights
    early = np.cumsum(weights)[:-1]
    explained = (np.abs(np.cumsum(centred, axis=1)[:, :-1]) ** 2).sum(0)
    return 1 + int((explained / (early * (weights.sum() - early) + 1e-9)).argmax())


def _is_jump(z: Complex, weights: Array, at: int, first: int, last: int) -> bool:
    """Whether z[line, frame] jumps at that frame, judged from `first` to `last`.

    A step must fit far better than a cubic. A burst's flank may do so too, but a jump takes one
    cycle and a burst many, and after a burst the line is what it was before.
    """
    is_step, is_plain = _fits_a_step(z, weights, at, first, last)
    if is_step:
        return is_plain or _lasts(z, weights, at)
    # Another jump may lie within those frames. Fewer show only a step that is plain.
    return all(_fits_a_step(z, weights, at, max(first, at - _CLOSE), min(last, at + _CLOSE)))


def _fits_a_step(z: Complex, weights: Array, at: int, first: int, last: int) -> tuple[bool, bool]:
    """Whether a step fits those frames far better than a cubic; and than a slower rise."""
    near = np.ascontiguousarray(z[:, first:last])
    step, slower, cubic = _misfits(near, weights[first:last], at - first)
    noise = OVERLAPS[0] * weights[first:last].sum() / 2
    return cubic - step > _SHARPER + _BETTER * max(step - noise, 0), slower > _PLAINLY * step


def _lasts(z: Complex, weights: Array, at: int) -> bool:
    """Whether the medians of the frames before and after differ by a good part of the step."""
    good = np.flatnonzero(weights)
    before = z[:, good[good < at - STRADDLING][-_LASTING:]]
    after = z[:, good[good >= at + STRADDLING][:_LASTING]]
    if not before.size or not after.size:
        return False
    step = after[:, :2].mean(1) - before[:, -2:].mean(1)
    change = [np.median(part(after), 1) - np.median(part(before), 1) for part in (np.real, np.imag)]
    return bool(np.linalg.norm(change) > _LASTING_SHARE * np.linalg.norm(step))


@compiled(fastmath=True)
def _misfits(z: Complex, weights: Array, at: int) -> tuple[float, float, float]:
    """The squared errors of a step, of a slower rise and of a cubic. The first two have a slope."""
    frames = len(weights)
    time, root, course = np.empty(frames), np.empty(frames), _along_change(z, weights, at)
    basis = np.empty((4, frames))  # a constant, a slope, and two more shapes
    for n in range(frames):
        time[n], root[n] = n - at + 0.5, math.sqrt(weights[n])
        course[n] *= root[n]
        for power in range(len(basis)):
            basis[power, n] = root[n] * time[n] ** power
    straight = _dot(course, course) - _explained(basis, 0, course) - _explained(basis, 1, course)
    cubic = straight - _explained(basis, 2, course) - _explained(basis, 3, course)
    rises = np.zeros(2)
    for i in range(len(rises)):
        slowness = _SLOWER if i else 1.0
        for late in (-0.5, -0.25, 0.0, 0.25, 0.5):
            for n in range(frames):  # a step through the frames' window, taken as a Gaussian
                basis[2, n] = root[n] * math.erf((time[n] / slowness - late) / (2**0.5 * _BLUR))
            rises[i] = max(rises[i], _explained(basis, 2, course))
    return straight - rises[0], straight - rises[1], cubic


@compiled(fastmath=True)
def _along_change(z: Complex, weights: Array, at: int) -> Array:
    """[frame]: the lines' sum, in the direction in which their means change at that frame."""
    course, size = np.zeros(len(weights)), 1e-200
    before, after = weights[:at].sum() + 1e-9, weights[at:].sum() + 1e-9
    for line in z:
        early = late = 0j
        for n in range(at):
            early += line[n] * weights[n] / before
        for n in range(at, len(line)):
            late += line[n] * weights[n] / after
        size += abs(late - early) ** 2
        for n in range(len(line)):
            course[n] += ((late - early).conjugate() * (line[n] - early)).real
    for n in range(len(course)):
        course[n] /= math.sqrt(size)
    return course


@compiled(fastmath=True)
def _explained(basis: Array, row: int, course: Array) -> float:
    """The energy of `course` along a row, once Gram-Schmidt has freed that of the rows before."""
    own = basis[row]
    for other in basis[:row]:
        overlap = _dot(own, other) / (_dot(other, other) + 1e-200)
        for n in range(len(own)):
            own[n] -= overlap * other[n]
    return float(_dot(own, course) ** 2 / (_dot(own, own) + 1e-200))


@compiled(fastmath=True)
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for n in range(len(a)):
        total += a[n] * b[n]
    return total
