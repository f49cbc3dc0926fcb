"""Where the hum changes at once: at a lost packet, a switch, or an electrode that slips.

A jump is named by the first frame whose centre lies after it.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from unhum.auto.baseband import OVERLAPS, SPAN
from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import compiled

STRADDLING = SPAN // 2  # frames on each side of a jump hold some of the other side
_SIDES = (2, 4, 8, 16, 32, 64)  # frames that are compared; a fainter jump needs more
_ABRUPT = 18.0  # nats, and two for each line: noise does not reach it in a day's frames
_WIDER = 2  # times the frames that showed a jump, which must then be shaped like a step
_SHARPER = 8.0  # nats by which a step must fit them better than a smooth change
_BETTER = 3.0  # and so many times what the step itself leaves unexplained
_BLUR = (SPAN / 12) ** 0.5  # frames: the standard deviation of their window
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
    for side in _SIDES:
        lag = side + 2 * STRADDLING
        if frames < 4 * lag:
            break
        weights = around(valid, found)
        size = _contrast(white, weights, np.array([0, *sorted(found), frames]), side)
        if size.max() < _ABRUPT:
            continue
        beside = np.pad(size, lag, "reflect")
        usual = np.maximum(np.maximum(beside[: -2 * lag], beside[2 * lag :]) - lines, 0)
        tops = size == ndimage.maximum_filter1d(size, 2 * lag - 1)
        abrupt = tops & (size > _ABRUPT + 2 * lines + _ISOLATED * usual)
        for near in map(int, np.flatnonzero(abrupt)):
            first = max([near - lag + STRADDLING, 0, *(at for at in found if at < near)])
            last = min([near + lag - STRADDLING, *(at for at in found if at > near)])
            at = first + _split(white[:, first:last], weights[first:last])
            first = max([at - _WIDER * lag, 0, *(other for other in found if other < at)])
            last = min([at + _WIDER * lag, frames, *(other for other in found if other >= at)])
            apart = min(at - first, last - at) > 2 * STRADDLING
            if apart and _is_step(white[:, first:last], weights[first:last], at - first):
                found.append(int(at))
    return sorted(found)


@compiled(fastmath=True)
def _contrast(z: Complex, weights: Array, edges: NDArray[np.int64], side: int) -> Array:
    """[frame]: the evidence that the means before and after differ, short of the next edges."""
    size, worth = np.zeros(len(weights)), np.zeros(len(weights) + 1)
    sums = np.zeros(len(worth), np.complex128)
    for n in range(len(weights)):
        worth[n + 1] = worth[n] + weights[n]
    for line in z:
        for n in range(len(line)):
            sums[n + 1] = sums[n] + line[n] * weights[n]
        for piece in range(len(edges) - 1):
            first, last = edges[piece], edges[piece + 1]
            for n in range(first + STRADDLING, last - STRADDLING):
                stop, start = n - STRADDLING, n + STRADDLING
                begin, end = max(stop - side, first), min(start + side, last)
                early, late = worth[stop] - worth[begin], worth[end] - worth[start]
                if min(early, late) > 1:
                    change = (sums[end] - sums[start]) * early - (sums[stop] - sums[begin]) * late
                    size[n] += (change.real**2 + change.imag**2) / (early * late * (early + late))
    return size


def _split(z: Complex, weights: Array) -> int:
    """Where to cut z[line, frame] so that two constants fit it best."""
    centred = (z - z @ weights[:, None] / weights.sum()) * weights
    early = np.cumsum(weights)[:-1]
    explained = (np.abs(np.cumsum(centred, axis=1)[:, :-1]) ** 2).sum(0)
    return 1 + int((explained / (early * (weights.sum() - early) + 1e-9)).argmax())


def _is_step(z: Complex, weights: Array, at: int) -> bool:
    """Whether a step on a slope fits z[line, frame] far better than a cubic does."""
    time, root = np.arange(z.shape[1]) - at + 0.5, np.sqrt(weights)
    early, late = (z @ (weights * side) / (weights @ side + 1e-9) for side in (time < 0, time > 0))
    direction = (late - early) / (np.linalg.norm(late - early) + 1e-100)
    course = (direction.conj() @ z).real * root

    def misfit(*shapes: Array) -> float:
        basis = np.linalg.qr((np.array([time**0, time, *shapes]) * root).T)[0]
        return float(np.sum((course - basis @ (basis.T @ course)) ** 2))

    step = min(misfit(special.ndtr((time - late) / _BLUR)) for late in np.linspace(-0.5, 0.5, 5))
    noise = OVERLAPS[0] * weights.sum() / 2
    return misfit(time**2, time**3) - step > _SHARPER + _BETTER * max(step - noise, 0)
