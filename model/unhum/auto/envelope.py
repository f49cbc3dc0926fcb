"""Each line's own amplitude and phase, once the shared phase is out: zero, constant or moving."""

from functools import lru_cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import fft, ndimage

from unhum.arrays import Array, Complex
from unhum.auto import noise
from unhum.auto.baseband import SPAN

# Log-likelihood ratios, in nats.
_PRESENT = 14.0  # some line in the channel; noise reaches this once in a million
_ALSO_PRESENT = 2.5  # a further line, in a channel that has hum
_MOVING = 6.0
_ABRUPT = 40.0

_FASTEST = 2.5  # hertz; nothing further from a line is touched
_NO_HOLE = 0.03  # hertz; a hole this narrow does not show
_LEFT = 0.75  # of the background's power, at the least: -1.25 dB
_SIDE = 4  # frames on each side of a step, beyond those that straddle it


class Lines(NamedTuple):
    """What is known of a channel's lines beforehand."""

    rate: float  # frames a second
    folded: NDArray[np.bool_]  # such a line counts only if it is locked to the mains phase
    real: NDArray[np.bool_]  # at Nyquist, where a line has a size but no angle


def fit(z: Complex, valid: Array, lines: Lines) -> tuple[Complex, list[int]] | None:
    """The hum in z[line, frame], and the frames at which it jumps; None if there is no hum."""
    if not valid.any():
        return None
    weights = noise.quietness(z, valid)
    level = noise.density(z, weights, _mean(z, weights))
    jumps = _jumps(z, valid, level)
    pieces = [np.s_[:, first:last] for first, last in pairwise([0, *jumps, None])]
    for at in jumps:
        weights[:, at - SPAN // 2 : at + SPAN // 2 + 1] = 0
    if jumps:
        level = noise.density(np.hstack([z[p] - _mean(z[p], weights[p]) for p in pieces]), weights)
    level *= 1 + lines.real
    hum, evidence = zip(*(_piece(z[p], weights[p], level, lines) for p in pieces), strict=True)
    return (np.hstack(hum) if jumps else hum[0], jumps) if max(evidence) > _PRESENT else None


@njit(cache=True, nogil=True, fastmath=True)
def _mean(z: Complex, weights: Array) -> Complex:
    mean = np.empty((len(z), 1), np.complex128)
    for k in range(len(z)):
        total = 0j
        for n in range(z.shape[1]):
            total += z[k, n] * weights[k, n]
        mean[k] = total / (weights[k].sum() + 1e-300)
    return mean


@njit(cache=True, nogil=True)
def _parts(z: Complex, mean: Complex, scale: Complex) -> Array:
    """The real and imaginary parts of (z - mean)/scale, as [line, 2, frame]."""
    parts = np.empty((len(z), 2, z.shape[1]))
    for k in range(len(z)):
        factor = 1 / scale[k, 0]
        for n in range(z.shape[1]):
            rest = (z[k, n] - mean[k, 0]) * factor
            parts[k, 0, n], parts[k, 1, n] = rest.real, rest.imag
    return parts


def _piece(z: Complex, weights: Array, level: Array, lines: Lines) -> tuple[Complex, float]:
    """The hum in a stretch without jumps, and the evidence for it."""
    mean, worth, frames = _mean(z, weights), weights.sum(-1), z.shape[1]
    strength = np.abs(mean[:, 0]) ** 2 * worth / level
    # The level comes from a few bins in a short record, which gives noise a heavier tail.
    bins = max(4.0, 0.15 * frames)
    steady = bins * np.log1p(strength / bins)
    # Size and angle are fitted apart: a changing coupling often moves the first alone.
    scale = np.sqrt(level / 2)[:, None] * np.exp(1j * np.angle(mean))
    size = fft.next_fast_len(frames, real=True)  # `_smooth` takes the exact length
    parts, share = _parts(z, mean, scale), worth / size + 1e-300
    cosines = fft.dct(parts * weights[:, None], n=size, norm="ortho", overwrite_x=True)[
        ..., :frames
    ]
    shapes, moving = _likeliest(cosines, share[:, None, None], lines.rate)

    evidence = steady + np.where(lines.folded, -4, np.maximum(moving.sum(1) - _MOVING, 0) / 2)
    keep = evidence > np.where(lines.folded, _ALSO_PRESENT + 1, _ALSO_PRESENT)
    hum = np.repeat(mean * (keep * (1 - 1 / np.maximum(strength, 1)))[:, None], frames, axis=1)
    for k, part in np.argwhere((moving > _MOVING) & keep[:, None]):
        # What the other part keeps of the background, this one need not. The shared phase may
        # have taken the other's slowest share already.
        other = ndimage.uniform_filter1d(cosines[k, 1 - part] ** 2, 15) / share[k]
        alone = moving[k, 1 - part] <= _MOVING and not lines.real[k]
        leave = 2 * _LEFT - np.where(other < 0.55, other, 1) if alone else np.full(frames, _LEFT)
        motion = _smooth(parts[k, part], weights[k], shapes[k, part], lines.rate, leave)
        hum[k] += (1, 1j)[part] * scale[k] * motion
    return hum, float(np.maximum(evidence - _ALSO_PRESENT, 0).sum() + _ALSO_PRESENT)


@lru_cache(maxsize=32)
def _models(frames: int, rate: float) -> tuple[NDArray[np.int64], Array, Array, Array]:
    """Bands of cosines, the spectra that a moving hum may have, and how to score those."""
    top = max(2, min(round(2 * _FASTEST * frames / rate), frames // 2))
    edges = np.unique(np.geomspace(1, top, 80).round().astype(np.int64))
    shapes = np.array(
        list(product(np.geomspace(1, 1e12, 17), np.geomspace(0.7, top, 64), (2, 4, 8, 64)))
    )
    spectra, counts = (
        _spectrum(shapes.T[..., None], (edges[1:] + edges[:-1] - 1) / 2),
        np.diff(edges),
    )
    # No background is truly flat, so a wide band is not trusted to the last per cent.
    trust = 0.5 / (1 + counts / 30)
    return edges, shapes, (trust * spectra / (1 + spectra)).T, np.log1p(spectra) @ (trust * counts)


def _spectrum(shape: Array, index: Array) -> Array:
    height, corner, slope = shape
    return np.asarray(height / (1 + np.minimum(index / corner, 1e4) ** slope))


def _likeliest(cosines: Array, variance: Array | float, rate: float) -> tuple[Array, Array]:
    """For cosines in noise of that variance: the likeliest spectrum, and its evidence."""
    edges, shapes, slopes, costs = _models(cosines.shape[-1], rate)
    power = np.add.reduceat(cosines[..., : edges[-1]] ** 2, edges[:-1], axis=-1) / variance
    best, evidence = np.zeros(power.shape[:-1], int), np.zeros(power.shape[:-1])
    # Most lines stand still. Only those with too much power below some frequency are fitted.
    counts = edges[1:] - 1
    excess = np.maximum(np.cumsum(power, axis=-1) / counts, 1)
    suspect = (counts * (excess - 1 - np.log(excess))).max(-1) > _MOVING
    if suspect.any():
        scores = power[suspect] @ slopes - costs
        best[suspect], evidence[suspect] = scores.argmax(-1), scores.max(-1)
    return shapes[best], evidence


def _smooth(y: Array, weights: Array, shape: Array, rate: float, leave: Array) -> Array:
    """The Wiener estimate, less what it takes to leave a share of the background's power behind.

    Wiener's gain alone would take the background with the hum, and cut a hole in the spectrum.
    """
    index = np.arange(len(y), dtype=np.float64)
    hertz, ramp = index * rate / (2 * len(y)), np.linspace(-1, 1, len(y))
    good = weights > 0.2
    estimate = np.interp(index, index[good], y[good]) if good.any() else np.zeros(len(y))
    for _ in range(4):  # frames of little weight are filled in from the estimate
        cosines = fft.dct(estimate + weights * (y - estimate), norm="ortho")
        noisy = 1 / (1 + _spectrum(shape, index) * (hertz < _FASTEST))
        # Cosines are flat at both ends. A ramp, and a decay from each end, carry the slopes there.
        decay = np.exp(-index / max(len(y) / (2 * np.sum(1 - noisy) + 2), 1))
        trends, root = fft.dct(np.array([ramp, decay, decay[::-1]]), norm="ortho"), np.sqrt(noisy)
        slopes = np.linalg.lstsq((trends * root).T, cosines * root, rcond=1e-12)[0]
        rest = cosines - slopes @ trends
        estimate = fft.idct(cosines - noisy * rest, norm="ortho")
        shape = _likeliest(rest, float(weights.mean()), rate)[0]
    power = np.maximum(ndimage.uniform_filter1d(cosines**2, 7), 1)
    left = np.maximum(np.sqrt(leave * (hertz > _NO_HOLE) / power) - noisy, 0) * (noisy < 0.5)
    return np.asarray(estimate - fft.idct(left * cosines, norm="ortho"))


def _jumps(z: Complex, valid: Array, level: Array) -> list[int]:
    """Frames at which the hum changes far more than just before and after, and than noise could."""
    reach = SPAN // 2 + (_SIDE + 1) // 2
    if z.shape[1] < 8 * reach:
        return []
    lag, least, found = SPAN + _SIDE - 1, _ABRUPT + 3 * len(z), []
    size = _changes(z, 1 / level / (2 * _SIDE), lag)
    if size.max() < least:
        return []
    peaks = (size == ndimage.maximum_filter1d(size, 2 * lag + 1)) & (size > least)
    for at in np.flatnonzero(peaks):
        whole = lag <= at < len(size) - lag and valid[at : at + lag + _SIDE].all()
        if whole and size[at] > 10 * max(size[at - lag], size[at + lag]):
            steps = np.abs(np.diff(z[:, at + _SIDE - 1 : at + lag + 1])) ** 2
            found.append(int(at + _SIDE + (1 / level @ steps).argmax()))
    return found


@njit(cache=True, nogil=True)
def _changes(z: Complex, scale: Array, lag: int) -> Array:
    """The squared difference between sums of _SIDE frames that lie `lag` apart, over all lines."""
    size = np.zeros(z.shape[1] - lag - _SIDE + 1)
    for k in range(len(z)):
        early, late = z[k], z[k, lag:]
        for n in range(len(size)):
            change = 0j
            for i in range(_SIDE):
                change += late[n + i] - early[n + i]
            size[n] += scale[k] * (change.real**2 + change.imag**2)
    return size
