"""The background around a line: its level, and when it is louder than usual."""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from unhum.auto.baseband import OVERLAPS, SPAN
from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import compiled

_SUDDEN = 2  # frames on each side, over which a spike or a heartbeat is told
_GRADUAL = 16  # frames in a block, over three of which a burst of muscle is told
_LOUD = 2.0  # times the power around it, from which a frame counts for less
_QUIETEST = 0.1  # of the usual power: no frame counts for more than this would
_MEDIAN_OF = 400  # values are enough to tell the usual one
_BESIDE = (0.04, 0.2)  # where `density` measures, in cycles a frame from the line
_SEGMENT = 256  # frames, for that
_FIRST_BESIDE = 2  # the first scale that lies beside the line: 4 frames, 3 to 6 Hz from it
_ENOUGH = 12  # differences, for a level that chance cannot make far too low
_SIGMAS = 4.0  # by which one of a dozen scales in each of many lines may be low by chance
_RANGE = 1e-18  # of a line's power, which keeps one without any noise from dividing by zero

_compiled = compiled(fastmath=True, error_model="numpy")


class Scales(NamedTuple):
    """The Haar spectrum of each line: how much its means over 1, 2, 4, ... frames differ.

    Powers are the variance of white frames that would differ as much.
    """

    power: Array  # [line, scale]
    counts: Array  # [line, scale]: the differences that each power is the mean of
    peaks: Array  # [line, scale]: the largest of them

    @property
    def level(self) -> Array:
        """[line]: of the background at the line, where a rhythm may raise it."""
        first = min(_FIRST_BESIDE, max(self.power.shape[1] - 1 - _FIRST_BESIDE, 0))
        return self._least(np.s_[first:])

    @property
    def floor(self) -> Array:
        """[line]: of the background beyond the hum's own skirts."""
        return self._least(np.s_[:])

    def _least(self, scales: slice) -> Array:
        """Moving hum only adds power. A coarser scale must be lower by more than chance."""
        power, counts = self.power[:, scales], self.counts[:, scales]
        doubt = np.where(counts < _ENOUGH, np.inf, 1 + _SIGMAS / np.sqrt(counts))
        doubt[:, 0] = 1
        return np.asarray((power * doubt).min(1))


def scales(z: Complex, weights: Array) -> Scales:
    """Of z[line, frame]."""
    count = z.shape[1].bit_length() - 1
    power, counts, peaks = _haar(z, weights, count)
    least = _RANGE * np.abs(z[:, :: 1 + z.shape[1] // _MEDIAN_OF]).max(1, keepdims=True) ** 2
    return Scales(np.maximum(power / _haar_gains(count), least + 1e-250), counts + 1e-9, peaks)


@cache
def _haar_gains(count: int) -> Array:
    """Frames overlap, so that neighbouring means differ less than white ones would."""
    lags, sizes = np.arange(1, SPAN), 2 ** np.arange(count)[:, None]
    haar = np.where(lags < sizes, 2 * sizes - 3 * lags, np.minimum(lags - 2 * sizes, 0))
    return np.asarray(OVERLAPS[0] + haar / sizes @ OVERLAPS[1:])


@_compiled
def _haar(z: Complex, weights: Array, count: int) -> tuple[Array, Array, Array]:
    shape = len(z), count
    power, counts, peaks = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for k in range(len(z)):
        sums, worth = z[k] * weights[k], weights[k]
        for scale in range(count):
            size = len(sums) // 2
            pair_sums, pair_worth = np.empty(size, np.complex128), np.empty(size)
            total = pairs = peak = 0.0
            for n in range(size):
                a, b, u, v = sums[2 * n], sums[2 * n + 1], worth[2 * n], worth[2 * n + 1]
                pair_sums[n], pair_worth[n] = a + b, u + v
                # A pair counts as far as both of its halves are there.
                inverse = 1 / (u + v + 1e-30)
                real, imag = a.real * v - b.real * u, a.imag * v - b.imag * u
                change = 4 * (real * real + imag * imag) * inverse**3
                total, peak = total + change, max(peak, change)
                pairs += 4 * u * v * inverse**2
            power[k, scale], counts[k, scale], peaks[k, scale] = total / (pairs + 1e-9), pairs, peak
            sums, worth = pair_sums, pair_worth
    return power, counts, peaks


@lru_cache(maxsize=8)
def _plan(frames: int, segments: int) -> tuple[NDArray[np.int64], Array, NDArray[np.bool_], Array]:
    """The frames of each segment, their window, the bins beside the line, and the gains there."""
    length = min(frames, _SEGMENT)
    count = min(segments, math.ceil(2 * frames / length) - 1)
    picks = np.linspace(0, frames - length, count).astype(np.int64)[:, None] + np.arange(length)
    cycles = np.abs(fft.fftfreq(length))
    low, high = max(_BESIDE[0], min(2 / length, 0.2)), max(_BESIDE[1], min(8 / length, 0.4))
    beside = (cycles >= low) & (cycles <= high)
    median = 1 - 0.31 / max(1.0, min(count, 1.5 * frames / length - 0.5))  # over the mean
    gains = np.sinc(cycles[beside]) ** (2 * SPAN) * median
    return picks, np.hanning(length + 2)[1:-1], beside, gains


def density(z: Complex, weights: Array, segments: int = 8) -> Array:
    """[line]: the variance of white noise at the level that z[line, frame] has beside the line.

    Unlike `scales`, this is not misled by a strong line that is not yet at rest.
    """
    picks, window, beside, gains = _plan(z.shape[-1], segments)
    pieces, taper = z.take(picks, axis=-1), window * weights.take(picks, axis=-1)
    least = _RANGE * (np.abs(pieces[..., 0]) ** 2).max(1) + 1e-250
    transform = fft.fft(pieces * taper, overwrite_x=True).compress(beside, axis=-1)
    power = (transform.real**2 + transform.imag**2).sum(1) / gains
    middle = np.sort(power, axis=-1)[:, power.shape[1] // 2]
    return np.asarray(np.maximum(middle / np.maximum((taper * window).sum((-1, -2)), 1e-30), least))


def quietness(z: Complex, valid: Array) -> Array:
    """[line, frame]: the usual power of the background over its present one.

    The second difference sees a heartbeat or a burst of muscle, and hardly sees a line that has
    been brought to rest. It also sees hum that moves fast, so this serves only what holds still.
    """
    weights, whole = np.zeros(z.shape), np.zeros(z.shape[1])
    whole[1:-1] = valid[:-2] * valid[1:-1] * valid[2:]
    seen = np.flatnonzero(whole)
    if not len(seen):
        return weights + valid
    _sudden(z, whole, weights)
    some = np.sort(weights[:, seen[:: 1 + len(seen) // _MEDIAN_OF]])
    usual = (some[:, (some.shape[1] - 1) // 2] + some[:, some.shape[1] // 2]) / 2
    _weigh(weights, usual, whole, valid)
    return weights


@_compiled
def _weigh(power: Array, usual: Array, whole: Array, valid: Array) -> None:
    """Turn power[line, frame] into its weight, in place."""
    lines, frames = power.shape
    for k in range(lines):
        scale = 1 / usual[k] if usual[k] > 0 else 0.0
        for n in range(frames):
            power[k, n] *= scale
    around = _gradual(power, whole)
    for row in power:
        for n in range(frames):
            row[n] = valid[n] / max(around[n], row[n] / _LOUD)


@_compiled
def _sudden(z: Complex, whole: Array, out: Array) -> None:
    """Fill out[line, frame] with the power of the second difference, over a few frames."""
    lines, frames = z.shape
    bend = np.zeros(frames + 2 * _SUDDEN)
    for k in range(lines):
        line, row = z[k], out[k]
        for n in range(1, frames - 1):
            change = line[n + 1] + line[n - 1] - 2 * line[n]
            bend[n + _SUDDEN] = whole[n] * (change.real**2 + change.imag**2)
        for n in range(_SUDDEN + 1):
            bend[n], bend[-n - 1] = bend[_SUDDEN + 1], bend[-_SUDDEN - 2]
        for n in range(frames):
            total = 0.0
            for i in range(2 * _SUDDEN + 1):
                total += bend[n + i]
            row[n] = total


@_compiled
def _gradual(sudden: Array, whole: Array) -> Array:
    """[frame]: the geometric mean of all lines' power around it, which a spike hardly moves."""
    lines, frames = sudden.shape
    blocks = -(-frames // _GRADUAL)
    logs, counts = np.zeros(blocks + 2), np.zeros(blocks + 2)
    for block in range(blocks):
        for k in range(lines):
            product = 1.0
            for n in range(block * _GRADUAL, min((block + 1) * _GRADUAL, frames), 2 * _SUDDEN):
                if whole[n] > 0.5:
                    product *= min(max(sudden[k, n], 1e-6), 1e6)
                    counts[block + 1] += 1
            logs[block + 1] += math.log(product)
    around = np.zeros(frames)
    for block in range(blocks):
        total = logs[block] + 2 * logs[block + 1] + logs[block + 2]
        # One more value of the usual power keeps a few from deciding.
        count = counts[block] + 2 * counts[block + 1] + counts[block + 2] + 4
        mean = max(math.exp(total / count), _QUIETEST)
        for n in range(block * _GRADUAL, min((block + 1) * _GRADUAL, frames)):
            around[n] = mean
    return around


def smooth(values: NDArray[Any], width: float, reflect: bool = True) -> Any:
    """A triangular mean along the last axis, worth about 1.5 `width` values.

    Beyond the ends lie the values' mirror images, or zeros.
    """
    rows = np.ascontiguousarray(values).reshape(-1, values.shape[-1])
    return _triangle(rows, int(width / 2), reflect).reshape(values.shape)


@compiled()
def _triangle(rows: NDArray[Any], reach: int, reflect: bool) -> NDArray[Any]:
    length, out = rows.shape[1], rows.copy()
    reach = min(reach, length)
    padded, scale = np.zeros(length + 2 * reach + 1, rows.dtype), 1 / (2 * reach + 1)
    inner, entering = padded[reach:], padded[2 * reach + 1 :]
    for i in range(2 * len(out)):
        row = out[i // 2]
        for n in range(length):
            inner[n] = row[n] * scale
        for n in range(reach if reflect else 0):
            padded[reach - 1 - n], inner[length + n] = inner[n], inner[length - 1 - n]
        total = padded[: 2 * reach + 1].sum()
        for n in range(length):
            row[n] = total
            total += entering[n] - padded[n]
    return out


def lowpass(z: Complex, width: float, weights: Array) -> Complex:
    """A weighted mean over about `width` frames."""
    total = smooth(z * weights, width, reflect=False)
    total *= 1 / (np.maximum(smooth(weights, width, reflect=False), 0) + 1e-6)
    return np.asarray(total)


def evidence(ratio: Any, count: Any) -> Array:
    """In nats, that the mean of `count` powers is `ratio` times what was expected, not once."""
    ratio = np.maximum(ratio, 1e-30)
    return np.asarray(count * (ratio - 1 - np.log(ratio)))
