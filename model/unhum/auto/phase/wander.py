"""The smooth part of the shared phase. Times are in frames, which are cycles of the mains."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from unhum.auto import noise
from unhum.compute import threads
from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import compiled
from unhum.dsp import smoother

SECOND = 50  # frames, about
QUICKEST = SECOND / 8  # a line's size and the phase are followed no faster than this
_WINDOW = 2 * SECOND  # of the first look at the frequency
_PADDING = 8  # of its FFT
_REACH = 0.05  # how far the frequency may stray from its mean, as a share
_STIFFNESS = 100.0  # nats for a change of 1 Hz from one window to the next
_MOST_MOVE = 16  # states that the path may cross in that time: half a hertz
_GROWTH = 8  # of the scale, from one step to the next
_MAX_GROWTHS = 2  # that reach a long recording's whole length. More steps gain nothing
_BLOCKS_A_WIDTH = 64  # values that describe a lowpass over its own width
_WIDEST = 2 * np.pi * 3 / SECOND  # the smoother's bandwidth, in radians a frame: 3 Hz
_BESIDE = (0.01, 0.05)  # cycles a frame, 0.5 to 2.5 Hz: where a rhythm on the line is measured
_BESIDE_BLOCK = 4  # frames that are summed for that, which hardly dampens it
_FEWEST_BESIDE = 10  # coefficients, in a short recording
_OVAL = 2.0  # by which the first phase may leave less of it across a line than along it
_SERIES_REACH = 0.1  # radians, within which four terms give a sine to 1e-12
_LOSSY = 3  # jumps, from which a link is taken to lose packets
_LOSSY_WIDTHS = 6  # a phase that walks is tried down to about 0.25 Hz,
_LOSSY_RATE = 1e-3  # with so much of the walk that the rate had without it
# Variances at the start: of any phase, a frequency that is 1 Hz off, and a drift of 0.05 Hz/s.
_PRIOR = np.array([10, (2 * np.pi / SECOND) ** 2, (2 * np.pi * 0.05 / SECOND**2) ** 2])


class Voters(NamedTuple):
    """Lines that tell the phase."""

    z: Complex  # [line, frame], in noise of unit level
    present: Array  # [line, frame]
    orders: Array
    strength: Array  # [line]: its power

    def pick(self, lines: NDArray[np.bool_]) -> "Voters":
        return Voters(self.z[lines], self.present[lines], self.orders[lines], self.strength[lines])

    def still(self, phase: Array) -> Complex:
        return np.asarray(_turned(self.z, self.orders, phase))


@compiled(fastmath=True)
def _turned(z: Complex, orders: Array, phase: Array) -> Complex:
    """For rising orders, by powers of one rotation."""
    out, anchor, at_anchor = np.empty_like(z), 0.0, 1 + 0j
    for n in range(len(phase)):
        if abs(phase[n] - anchor) > _SERIES_REACH:
            anchor, at_anchor = phase[n], complex(math.cos(phase[n]), -math.sin(phase[n]))
        d = phase[n] - anchor  # so small that Taylor's series is cheaper than a sine
        cosine = 1 - d * d / 2 * (1 - d * d / 12 * (1 - d * d / 30))
        sine = d * (1 - d * d / 6 * (1 - d * d / 20 * (1 - d * d / 42)))
        turn, power, order = at_anchor * complex(cosine, -sine), 1 + 0j, 0
        for k in range(len(z)):
            while order < orders[k]:
                power, order = power * turn, order + 1
            out[k, n] = z[k, n] * power
    return out


def follow(voters: Voters, kicks: Array) -> Array:
    """[frame]: radians of the fundamental. `kicks` is as for `smoother.smooth`."""
    phase = _ridge(voters.z * voters.present, voters.orders)
    weights = noise.quietness(voters.still(phase), voters.present.max(0)) * voters.present
    # Phase that the lines' own slow envelopes hold joins the shared one, at ever longer scales.
    width = float(np.clip(8 / voters.strength.sum(), SECOND / 2, 4 * SECOND))
    growth, rhythm = max(_GROWTH, (len(phase) / width) ** (1 / _MAX_GROWTHS)), None
    while True:
        phase += _common_rotation(voters.still(phase), weights, voters.orders, width)
        last, width = width > len(phase) / 2, width * growth
        turned = _along_slow(voters.still(phase), weights, width)
        # It is measured before the smoother has taken any of it for the phase.
        rhythm = _rhythm(turned, weights)[:, None] if rhythm is None else rhythm
        pull, information = _phase_error(voters, turned, weights / rhythm, width)
        phase = _smoothed(phase, pull, information, kicks)
        if last:
            return phase


def _ridge(lines: Complex, orders: Array) -> Array:
    """A first phase, from the steadiest strong path through the lines' spectrograms."""
    frames = lines.shape[-1]
    length = min(frames, _WINDOW)
    starts = np.linspace(0, frames - length, math.ceil(2 * frames / length) - 1).astype(int)
    taper, size = np.hanning(length + 2)[1:-1], fft.next_fast_len(_PADDING * length)
    reach = round(_REACH * size)
    steps = np.arange(-2 * reach, 2 * reach + 1) / 2

    def votes(i: int) -> Array:
        seen = np.abs(orders[i] * steps) < size / 3  # within the frames' passband
        windows = lines[i, starts[:, None] + np.arange(length)] * taper
        spectra = fft.fft(windows, size)[:, np.round(orders[i] * steps[seen]).astype(int)]
        power = (spectra.real**2 + spectra.imag**2) / (taper**2).sum()
        score = np.zeros((len(starts), len(steps)))
        score[:, seen] = np.log(np.maximum((power + 1) / 2, 1))  # noise alone gives next to none
        return score

    score = np.sum(threads.for_each(votes, len(lines), 2 * frames), axis=0)
    path = _viterbi(score, _STIFFNESS * (SECOND / size / 2) ** 2)
    turning = np.interp(np.arange(frames), starts + length / 2, 2 * np.pi * steps[path] / size)
    return np.cumsum(turning)


@compiled()
def _viterbi(score: Array, cost: float) -> NDArray[np.int64]:
    """The path through score[time, state] with the greatest sum, less `cost` for a move squared."""
    times, states = score.shape
    total, before = score[0].copy(), score[0].copy()
    came = np.empty((times, states), np.int64)
    for t in range(1, times):
        total, before = before, total
        for s in range(states):
            total[s] = -np.inf
            for source in range(max(s - _MOST_MOVE, 0), min(s + _MOST_MOVE + 1, states)):
                value = before[source] - cost * (s - source) ** 2
                if value > total[s]:
                    total[s], came[t, s] = value, source
            total[s] += score[t, s]
    path = np.empty(times, np.int64)
    path[-1] = total.argmax()
    for t in range(times - 1, 0, -1):
        path[t - 1] = came[t, path[t]]
    return path


def _slow(z: Complex, width: float, weights: Array) -> tuple[Complex, int]:
    """A lowpass of z[line, frame], for blocks of frames that are short against its width."""
    block = max(int(min(width, z.shape[1]) / _BLOCKS_A_WIDTH), 1)
    starts = np.arange(0, z.shape[1], block)
    worth = np.add.reduceat(weights, starts, axis=1) + 1e-12
    means = np.asarray(np.add.reduceat(z * weights, starts, axis=1) / worth, np.complex128)
    return noise.lowpass(means, width / block, worth), block


def _common_rotation(still: Complex, weights: Array, orders: Array, width: float) -> Array:
    slow, block = _slow(still, width, weights)
    turn = slow[:, 1:] * slow[:, :-1].conj()
    size = np.abs(turn)
    weight = np.maximum(size - 1 / (1.5 * width), 0)  # less what noise alone would give
    total = orders**2 @ weight
    # Where the hum passes through zero its angle flips, and that is no rotation.
    least = noise.smooth(total, 4 * width / block) / 20 + 1 / (10 * width)
    rate = orders @ (weight * turn.imag / (size + 1e-300)) / (total + least)
    centres = (np.arange(slow.shape[1]) + 0.5) * block - 0.5
    return np.asarray(np.interp(np.arange(still.shape[1]), centres, np.r_[0, np.cumsum(rate)]))


def _along_slow(still: Complex, weights: Array, width: float) -> Complex:
    """Each line turned so that its mean over `width` frames is real."""
    slow, block = _slow(still, width, weights)
    turns = np.repeat(slow.conj() / (np.abs(slow) + 1e-300), block, axis=1)
    return np.asarray(still * turns[:, : still.shape[1]])


def _phase_error(
    voters: Voters, still: Complex, weights: Array, width: float
) -> tuple[Array, Array]:
    """The Gauss-Newton step of equation (3): each frame's error times its information, and that."""
    # A line's size may move quickly. It is followed as quickly as it can be to a tenth.
    spans = np.clip(100 / voters.strength, QUICKEST, max(width, QUICKEST))
    size = np.array([noise.lowpass(*row) for row in zip(still, spans, weights, strict=True)])
    along = np.sqrt(np.maximum(size.real**2 + size.imag**2 - 1 / spans[:, None], 0))
    pull = 2 * voters.orders @ (weights * along * still.imag)
    return pull, 2 * voters.orders**2 @ (weights * along**2) + 1e-12


def _rhythm(turned: Complex, weights: Array) -> Array:
    """[line]: by how much the signal just beside a line exceeds the level further out.

    Gamma there would pass for the phase's wander. A signal has as much power along the line as
    across it, so the lesser of the two measures it.
    """
    mean = (turned * weights).sum(1, keepdims=True) / (weights.sum(1, keepdims=True) + 1e-30)
    rest = _pooled((turned - mean) * np.sqrt(weights), _BESIDE_BLOCK) / math.sqrt(_BESIDE_BLOCK)
    dct = fft.dct(rest, n=fft.next_fast_len(rest.shape[1]), norm="ortho")
    low, high = (round(2 * turned.shape[1] * edge) for edge in _BESIDE)
    beside = dct[:, max(low, 2) : max(high, _FEWEST_BESIDE)]
    if not beside.size:
        return np.ones(len(turned))
    along, across = (beside.real**2).mean(1), (beside.imag**2).mean(1)
    return np.asarray(np.maximum(2 * np.minimum(along, _OVAL * across), 1))


def _pooled(values: NDArray[Any], block: int) -> NDArray[Any]:
    """The sums of whole blocks along the last axis."""
    whole = values[..., : values.shape[-1] // block * block]
    return np.asarray(whole.reshape(*values.shape[:-1], -1, block) @ np.ones(block))


def _smoothed(phase: Array, pull: Array, information: Array, kicks: Array) -> Array:
    """The corrected phase, smoothed at the bandwidth that makes the data most likely."""
    frames, measured = len(phase), phase + pull / information
    pooled = max(1, min(round(QUICKEST), frames // 16))  # choosing needs no more detail than this

    pool = partial(_pooled, block=pooled)
    means = pool(phase) / pooled + pool(pull) / pool(information)
    information = np.minimum(information, 1e10)  # a line with no noise
    weights, units = pool(information), float(pooled) ** np.array([0, 2, 4])
    pooled_kicks = pool(kicks) * units[:2, None]

    def likelihood(walks: Array) -> float:
        q_phase, q_rate, q_drift = walks * units * pooled
        loose = pooled_kicks + np.array([[q_phase], [0]])
        return smoother.likelihood(means, weights, loose, q_rate, q_drift, _PRIOR * units)

    # The phase, its rate or its drift takes a random walk, of a size that gives such a bandwidth.
    widths = np.geomspace(_WIDEST, 1 / frames, max(3, round(2 * math.log(frames))))[:, None]
    phase_walks, rate_walks, drift_walks = (
        widths ** (2 * order + 2) / information.mean() * np.eye(3)[order] for order in range(3)
    )
    best = max(
        _likeliest(rate_walks, likelihood), _likeliest(drift_walks, likelihood), key=likelihood
    )
    if np.count_nonzero(kicks[0]) >= _LOSSY:
        # Where packets are lost, more are too faint to find. They make the phase itself walk.
        lossy = _likeliest(phase_walks[:_LOSSY_WIDTHS] + best * _LOSSY_RATE, likelihood)
        best = max(best, lossy, key=likelihood)
    q_phase, q_rate, q_drift = best
    loose = kicks + np.array([[q_phase], [0]])
    return np.asarray(smoother.smooth(measured, information, loose, q_rate, q_drift, _PRIOR))


def _likeliest(models: Array, likelihood: Callable[[Array], float]) -> Array:
    """Of models in order: every other is tried, and then the neighbours of the best."""
    scores = {i: likelihood(models[i]) for i in range(1, len(models), 2)}
    top = max(scores, key=scores.__getitem__)
    scores |= {i: likelihood(models[i]) for i in (top - 1, top + 1) if i < len(models)}
    return np.asarray(models[max(scores, key=scores.__getitem__)])
