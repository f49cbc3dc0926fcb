"""What is not hum around each line: how the channels share it, and its level in each band."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from unhum.auto.motion.sidebands import NEAR, RESOLVED, SLOW, Band, Sidebands, squared
from unhum.compute.arrays import Array, Complex

BESIDE = (0.04, 0.13)  # the background at the line is that in here, unless the hum has skirts
_UNEVEN = 2.0  # by which a background may stand higher there than further out
_LOPSIDED = 3.0  # by which one skirt of the hum may exceed the other, or one nearer the line
_SIGMAS = 2.5  # by which chance may move a band's power
_INCOHERENT = 0.03  # of a skirt, at least: hum that changes in size changes a little in angle too
_RIDGE = 1e-3  # on the channels' correlations, which a common reference makes singular
_WORST_ERROR = 0.7  # in a mixture's rms, when it is measured from too few samples


class Mixing(NamedTuple):
    """Between channels, and mixtures of them in which the background is white."""

    forth: Complex  # [line, mixture, channel]
    back: Complex
    doubt: float  # by which a mixture's power may exceed what it was measured to be


def mixing(seen: list[Sidebands]) -> Mixing:
    """The generalised eigenvectors of each line's surroundings against the background."""
    _, channels, lines, _ = seen[0].sides.shape
    forth, fewest = np.tile(np.eye(channels, dtype=np.complex128), (lines, 1, 1)), math.inf
    for k in range(lines if channels > 1 else 0):
        cells = [
            (s.band, s.sides[side, :, k].conj() if side else s.sides[side, :, k])
            for s in seen
            for side in np.flatnonzero(s.own[:, k])
        ]
        if cells and (edge := min(NEAR, cells[-1][0].centre / 3)) > cells[0][0].centre:
            near = np.hstack([c / b.oversampling**0.5 for b, c in cells if b.centre <= edge])
            forth[k] = _unmixed(near, np.hstack([c for b, c in cells if b.centre > edge]))
            fewest = min(fewest, sum(b.count for b, _ in cells if b.centre > edge))
    error = min(math.sqrt((channels - 1) / fewest), _WORST_ERROR)
    return Mixing(forth, np.asarray(np.linalg.inv(forth)), 1 / (1 - error) ** 2)


def _unmixed(near: Complex, far: Complex) -> Complex:
    """From samples near a line and far from it, both as [channel, sample]."""
    scale = np.sqrt(squared(far).mean(1) + 1e-24 * squared(near).mean(1) + 1e-290)[:, None]
    near, far = near / scale, far / scale
    loud = squared(far).sum(0)
    far /= np.sqrt(np.maximum(loud / (np.median(loud) + 1e-100), 1))  # no artefact may rule
    covariance = far @ far.conj().T
    covariance += np.diag(_RIDGE * covariance.diagonal() + 1e-9)
    return np.asarray(linalg.eigh(near @ near.conj().T, covariance)[1].conj().T / scale.T)


def _each(bands: list[Band], values: list[float] | list[bool]) -> NDArray[Any]:
    """A value for each band, shaped to meet [band, channel, line]."""
    return np.reshape(values, (len(bands), 1, 1))


def _chance(bands: list[Band]) -> Array:
    return _each(bands, [math.exp(_SIGMAS / math.sqrt(band.count)) for band in bands])


def mean_level(bands: list[Band], level: Array, span: tuple[float, float]) -> Array:
    """The geometric mean of level[band, channel, line] over a span; NaN if it is out of reach."""
    counts = _each(bands, [band.count * (span[0] < band.centre < span[1]) for band in bands])
    worth = counts * np.isfinite(level)
    logarithm = (worth * np.log(np.nan_to_num(level) + 1e-300)).sum(0) / (worth.sum(0) + 1e-100)
    return np.where(worth.any(0), np.exp(logarithm), np.nan)


def floor(bands: list[Band], power: Array, steep: bool = False) -> Array:
    """[channel, line]: the background at each line, from power[band, side, channel, line].

    A slope raises one side as it lowers the other, so their geometric mean is level. An upper side
    alone says nothing: an anti-aliasing filter makes it fall just as a skirt does. With `steep`,
    a side that is higher than any slope explains is taken to hold something else, like a heartbeat.
    """
    upper, lower = power[:, 0], power[:, 1]
    weaker, stronger = np.minimum(np.fmin(upper, lower), lower), np.fmax(upper, lower)
    steepest = _each(bands, [(1 + band.centre) ** 2 for band in bands]) * _chance(bands)  # 1/f²
    level = weaker * np.minimum(np.sqrt(stronger / weaker), steepest if steep else np.inf)
    fast = _each(bands, [band.centre > SLOW for band in bands])
    lowest = np.fmin.reduce(np.where(fast, level * _chance(bands), np.nan))
    beside = mean_level(bands, level, BESIDE)
    # The more surely what lies beside the line is a skirt, the less of it counts.
    allowed = np.fmax(_UNEVEN**2 * lowest / beside, 1)
    return np.asarray(np.fmin(beside, allowed * lowest))


def levels(
    mixed: list[Sidebands], quiet: list[Array], real: NDArray[np.bool_], steep: bool
) -> Array:
    """[band, side, channel, line]: the floor, or all the power that cannot be the hum's. It is
    infinite where nothing is known. `quiet` weighs the times, and `real` marks lines at Nyquist.

    The hum's skirts come on both sides at once, and fall away from the line. A rhythm does not.
    """
    bands = [s.band for s in mixed]
    power = np.array([s.power(weights) for s, weights in zip(mixed, quiet, strict=True)])
    coherence = np.array([_coherence(s, w) for s, w in zip(mixed, quiet, strict=True)]) * ~real
    level = floor(bands, power * np.maximum(1 - coherence, _INCOHERENT)[:, None], steep)

    # Of two independent powers, the lesser is half their mean.
    twinned = np.array([2 * squared(s.sides).min(0).mean(-1) for s in mixed])
    weaker = np.fmin(np.fmin.reduce(power, axis=1), twinned + 0 * power.sum(1))
    outside, chance = _each(bands, [band.centre > BESIDE[0] for band in bands]), _chance(bands)
    nearer = np.fmin.accumulate(np.where(outside, weaker * chance, np.inf))
    skirt = np.maximum(np.fmin(weaker, nearer) - level, 0)
    fast = _each(bands, [band.centre > RESOLVED for band in bands])
    foreign = (power / chance[:, None] - (_LOPSIDED * chance * skirt)[:, None]) * fast[:, None]
    found = np.maximum(level, foreign)
    # What lies on both sides of the line lies under it too.
    under = mean_level(bands, np.sqrt(found[:, 0]) * np.sqrt(found[:, 1]), BESIDE)
    found = np.maximum(found, np.nan_to_num(under * ~outside)[:, None])
    # A line at Nyquist has one sideband, which is counted twice.
    return np.asarray(np.nan_to_num(found * (1 + real), nan=np.inf))


def _coherence(seen: Sidebands, weights: Array) -> Array:
    """[channel, line]: the share of a band that is the same on both sides, less what chance gives.

    That share is hum. What remains shows the background even under a skirt.
    """
    weighted = seen.sides * np.sqrt(weights.min(0))
    upper, lower = weighted / (np.linalg.norm(weighted, axis=-1, keepdims=True) + 1e-150)
    cross = upper * lower.conj()
    shared = squared(cross.sum(-1))
    chance = squared(cross).sum(-1) * seen.band.oversampling * (1 - shared)
    # Close to the line, the shared phase has made the background itself the same on both sides.
    told = seen.own.all(0) & (seen.band.centre > BESIDE[0])
    return np.asarray(np.sqrt(np.maximum(shared - 2 * chance, 0)) * told)
