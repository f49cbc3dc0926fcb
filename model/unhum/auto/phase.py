"""The one phase that all harmonics on all channels share."""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import fft, ndimage

from unhum import kalman
from unhum.arrays import Array, Complex
from unhum.auto import noise

_MOST_LINES = 12  # the most telling ones; the rest would add little
_WINDOW = 2.0  # seconds, of the first look at the frequency
_REACH = 0.05  # how far the frequency may stray from its mean, as a share
_STIFFNESS = 100.0  # nats for a change of 1 Hz from one window to the next


def shared_phase(z: Complex, valid: Array, orders: Array, rate: float) -> Array:
    """[frame]: radians of the fundamental, over the steady carrier of z[channel, line, frame].

    `rate` is in frames a second, scaled as if the mains were at 50 Hz.
    """
    lines, present = _combine(z, valid)
    level = noise.density(lines, present)
    strength = np.maximum(
        (np.abs(noise.lowpass(lines, rate / 8, present)) ** 2).mean(-1) / level - 8 / rate, 1e-9
    )
    best = np.argsort(-strength * orders)[:_MOST_LINES]
    lines, present, orders = (lines / np.sqrt(level)[:, None])[best], present[best], orders[best]
    strength = strength[best]

    phase = _ridge(lines * present, orders, rate)
    frames = lines.shape[-1]
    # Phase that the lines' own slow envelopes hold joins the shared one, at ever longer scales.
    width = float(np.clip(8 / strength.sum(), rate / 2, 4 * rate))
    while True:
        still = lines * np.exp(-1j * orders[:, None] * phase)
        weights = noise.quietness(still, present.max(0)) * present
        phase += _common_rotation(noise.lowpass(still, width, weights), orders, width)
        last, width = width > frames / 2, width * 8
        phase = _refine(lines, weights, orders, phase, width, strength, rate)
        if last:
            return phase


def _combine(z: Complex, valid: Array) -> tuple[Complex, Array]:
    """For each line, the sum over channels that shows it best, and how much of that is present."""
    channels, count, frames = z.shape
    if channels == 1:
        return z[0], np.repeat(valid, count, axis=0)
    lines, present = np.empty((count, frames), np.complex128), np.empty((count, frames))
    for k in range(count):
        scale = valid.any(1) / np.sqrt(noise.density(z[:, k], valid, segments=3))
        _sum_channels(z[:, k], valid, scale, lines[k], present[k])
    return lines, present


@njit(cache=True, nogil=True, fastmath=True)
def _sum_channels(z: Complex, valid: Array, scale: Array, line: Complex, present: Array) -> None:
    """Along the leading eigenvector of the channels' slow parts, found by power iteration."""
    channels, frames = z.shape
    pooled = max(1, min(4, frames // 8))
    stride = pooled * max(1, frames // 2000)
    slow = np.zeros((channels, frames // stride), np.complex128)
    for c in range(channels):
        for j in range(slow.shape[1]):
            for n in range(j * stride, j * stride + pooled):
                slow[c, j] += z[c, n] * (valid[c, n] * scale[c])
    powers = np.array([(row.real**2 + row.imag**2).sum() for row in slow])
    course, pattern = slow[powers.argmax()].copy(), np.empty(channels, np.complex128)
    for _ in range(3):
        for c in range(channels):
            pattern[c] = (slow[c].conjugate() * course).sum()
        pattern /= np.sqrt((np.abs(pattern) ** 2).sum()) + 1e-150
        course[:] = 0
        for c in range(channels):
            course += pattern[c] * slow[c]
    line[:], present[:] = 0, 0
    for c in range(channels):
        share, weight = abs(pattern[c]) ** 2, pattern[c] * scale[c]
        for n in range(frames):
            line[n] += weight * z[c, n] * valid[c, n]
            present[n] += share * valid[c, n]
    line /= np.maximum(present, 1e-3)


def _ridge(lines: Complex, orders: Array, rate: float) -> Array:
    """A first phase, from the steadiest strong path through the lines' spectrograms."""
    frames = lines.shape[-1]
    length = min(frames, round(_WINDOW * rate))
    starts = np.linspace(0, frames - length, math.ceil(2 * frames / length) - 1).astype(int)
    taper, size = np.hanning(length + 2)[1:-1], fft.next_fast_len(8 * length)
    reach = round(_REACH * 50 / rate * size)
    steps = np.arange(-2 * reach, 2 * reach + 1) / 2
    score = np.zeros((len(starts), len(steps)))
    for line, k in zip(lines, orders, strict=True):
        spectra = fft.fft(line[starts[:, None] + np.arange(length)] * taper, size)
        power = (spectra.real**2 + spectra.imag**2) / (taper**2).sum()
        power = np.maximum(power / 2 - 0.5, 0)  # noise alone must not lead the path astray
        seen = np.abs(k * steps) < size / 3
        score[:, seen] += np.log1p(power[:, np.round(k * steps[seen]).astype(int)])
    path = _viterbi(score, _STIFFNESS * (rate / size / 2) ** 2)
    turning = np.interp(np.arange(frames), starts + length / 2, 2 * np.pi * steps[path] / size)
    return np.cumsum(turning)


@njit(cache=True, nogil=True)
def _viterbi(score: Array, cost: float) -> NDArray[np.int64]:
    """The path through score[time, state] with the greatest sum, less `cost` for a move squared."""
    times, states = score.shape
    total, came = score[0].copy(), np.empty((times, states), np.int16)
    for t in range(1, times):
        before = total.copy()
        for s in range(states):
            total[s] = -np.inf
            for source in range(max(s - 16, 0), min(s + 17, states)):
                value = before[source] - cost * (s - source) ** 2
                if value > total[s]:
                    total[s], came[t, s] = value, source
        total += score[t]
    path = np.empty(times, np.int64)
    path[-1] = total.argmax()
    for t in range(times - 1, 0, -1):
        path[t - 1] = came[t, path[t]]
    return path


def _common_rotation(slow: Complex, orders: Array, width: float) -> Array:
    turn = slow[:, 1:] * slow[:, :-1].conj()
    weight = np.maximum(np.abs(turn) - 0.7 / width, 0)  # less what noise alone would give
    # Where the hum passes through zero its angle flips, and that is no rotation.
    total = orders**2 @ weight
    around = ndimage.uniform_filter1d(total, round(8 * width))
    rate = (orders @ (weight * np.sin(np.angle(turn)))) / (total + 0.05 * around + 0.1 / width)
    return np.concatenate([[0], np.cumsum(rate)])


def _refine(
    lines: Complex,
    weights: Array,
    orders: Array,
    phase: Array,
    width: float,
    strength: Array,
    rate: float,
) -> Array:
    """One Gauss-Newton step, smoothed at the bandwidth that makes the data most likely."""
    still = lines * np.exp(-1j * orders[:, None] * phase)
    slow = noise.lowpass(still, width, weights)
    still *= slow.conj() / (np.abs(slow) + 1e-300)
    # A line's size may move quickly. It is followed as quickly as its strength allows.
    spans = np.clip(100 / strength, rate / 8, max(width, rate / 8))
    size = np.array([noise.lowpass(*row) for row in zip(still, spans, weights, strict=True)])
    along = np.sqrt(np.maximum(np.abs(size) ** 2 - 1 / spans[:, None], 0))
    information = 2 * orders**2 @ (weights * along**2) + 1e-12
    pull = 2 * orders @ (weights * along * still.imag)
    measured = phase + pull / information
    information = np.minimum(information, 1e10)

    frames, typical = len(phase), float(information.mean())
    prior = np.array([10, (2 * np.pi / rate) ** 2, (0.3 / rate**2) ** 2])
    pooled = max(1, min(round(rate / 8), frames // 16))  # choosing needs no more detail than this
    kept = frames // pooled * pooled
    weight = information[:kept].reshape(-1, pooled).sum(1)
    mean = (
        phase[:kept].reshape(-1, pooled).mean(1) + pull[:kept].reshape(-1, pooled).sum(1) / weight
    )
    scales = np.array([1, pooled**2, pooled**4])

    def fit(q: tuple[float, float]) -> float:
        return kalman.likelihood(mean, weight, q[0] * pooled**3, q[1] * pooled**5, prior * scales)

    corners = np.geomspace(2 * np.pi * 3 / rate, 1 / frames, max(3, round(2 * math.log(frames))))
    models = [(w**4 / typical, 0.0) for w in corners] + [(0.0, w**6 / typical) for w in corners]
    q_rate, q_drift = max(models, key=fit)
    return np.asarray(kalman.smooth(measured, information, q_rate, q_drift, prior))
