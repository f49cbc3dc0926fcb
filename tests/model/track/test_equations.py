"""The compiled equations of `track`, against plain twins that follow docs/track.md."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from unhum.compiler.simd import LANES
from unhum.track import lanes
from unhum.track.block import constants as c
from unhum.track.block import phase
from unhum.track.tracker import Tracker, Wanted


def power(z):
    return np.abs(z) ** 2


def forecasts(m):
    return np.r_[m[:3] + c.LEAD * (m[:3] - m[1:4]), m[3:]]


def line_twin(envelopes, known):
    """The weight after each block, for a fundamental whose channel has had hum of that power."""
    m, p = np.zeros(5, complex), np.array([0, 0, 0, 0, 1.0])
    noise = slow = n = spin = neighbour = 0.0
    for age, z in enumerate(envelopes):
        misses = power(z - forecasts(m))
        change, drift, miss = power(z - m[0]), misses[-1], p @ misses / p.sum()
        usual = noise if age > 1 else change
        if age:
            now, before = z - m[4], m[0] - m[4]
            sine = 2 * (now * before.conjugate()).imag / (drift + power(before))
            spin += c.SLOW * (sine - spin)
            neighbour = max(neighbour * (1 - c.FADE), spin**2)
        alone = neighbour < c.SPIN**2

        p = p / (1 + misses / (c.TAILS * usual)) ** 2 * [alone, alone, alone, 1, 1]
        p = p / p.sum() + [*[c.STARTS] * 4, c.STOPS]
        lasted = n > 3 and power(m[4]) * n > c.CLEAR * usual and power(m[4]) > c.DOUBT * drift
        proven = power(z) if power(z) > c.LEAP**2 * change else power(m[4]) * lasted

        afresh = age == 0 or (alone and miss > c.OUTLIER * max(usual, change))
        youth = 1 / max(age, 1)
        noise = usual + max(youth, c.QUICK) * (min(miss, c.OUTLIER * usual) - usual)
        n *= noise / usual if n > 1 / c.QUICK else 1
        n = 1 if afresh else n * (1 - 1 / c.LONGEST) + 1
        gains = np.maximum([*c.GAINS, 0], 1 / n)
        gains[1:] *= 1 if afresh else min(c.OUTLIER * usual / miss, 1)
        steps = z - m
        if 1 / n < c.GAINS[1]:
            across = 1j * m[3] * (steps[:4] * m[3].conjugate()).imag / (power(m[3]) + 2 * usual)
            steps[:4] -= c.STIFF * across
        m = m + gains * steps

        scatter = 2 * power(m[3] - m[4]) / c.GAINS[3] if n > 1 / c.GAINS[3] else noise
        slow += max(youth, c.SLOW) * (scatter - slow)
        doubted = p[0] * (miss > c.LEAP * usual) * np.array([-1, 0, 0, 0, 1])
        hum = z - (p + doubted) @ (z - forecasts(m))
        variance = min(noise, slow) / n
        gate = max(1 - (c.DOUBT * variance / power(hum)) ** 2, 0) * (age > 1)
        yield hum * gate * min(max(c.LEAP * max(known, proven), c.CLEAR * variance) / power(hum), 1)

        if p[4] < 3 * c.STOPS and n > 1 / c.GAINS[3] and alone:
            m[4], n = m[3], 1 / c.GAINS[3]


@numba.njit
def _follow_line(*arrays):
    lanes.follow_line(arrays)


@numba.njit
def _follow_filter(*arrays):
    lanes.follow_filter(arrays)


def test_a_line_of_every_kind_in_the_lanes():
    rng, t = np.random.default_rng(0), np.arange(900)
    kinds = [0 * t, 3 + 0 * t, 9 + 6 * np.sin(t / 9), 30.0 * (t // 200 % 2), 20j ** (t // 300)]
    kinds += [5 + 4 * np.exp(0.5j * t), 5 + 90 * (t % 97 == 50), 8 * np.exp(0.03j * t)]
    noise = rng.normal(size=(LANES, len(t))) + 1j * rng.normal(size=(LANES, len(t)))
    envelopes = np.tile(kinds, (2, 1)) + noise * np.repeat([1, 0.05], 8)[:, None]
    rows, own = np.zeros((lanes.LINE_SIZE, LANES)), np.zeros((lanes.CHANNEL_SIZE, LANES))
    own[lanes.HIGHEST], own[lanes.SHARED], own[lanes.SHARED + 1] = 1, 100, (known := 4)
    tuning, common = np.zeros(lanes.TUNING_SIZE), np.zeros(lanes.COMMON_SIZE)
    tuning[[lanes.HARMONIC, lanes.SCALE, lanes.MOST_GAIN]] = common[lanes.ARMED] = 1
    weights = [np.zeros(LANES)]
    for z in envelopes.T:
        rows[lanes.SUM], rows[lanes.SUM + 1] = (z - weights[-1]).real, (z - weights[-1]).imag
        _follow_line(rows, own, tuning, common)
        weights.append(rows[lanes.WEIGHT] + 1j * rows[lanes.WEIGHT + 1])
    wanted = [list(line_twin(z, known)) for z in envelopes]
    assert_allclose(np.transpose(weights[1:]), wanted, atol=1e-6)


def test_a_filter_of_the_phase_is_kalmans():
    rng, walk, drift = np.random.default_rng(0), 1e-6, 1e-9
    own, common = np.zeros(lanes.FILTER_SIZE), np.zeros(lanes.COMMON_SIZE)
    own[[lanes.WALK, lanes.DRIFT]] = walk, drift
    onward, state, covariance = np.eye(3) + np.eye(3, k=1), np.zeros(3), np.zeros((3, 3))
    for error, information in zip(rng.normal(0, 0.1, 300), rng.uniform(1, 900, 300), strict=True):
        common[[lanes.ERROR, lanes.KNOWN]] = error, information
        _follow_filter(own, common)
        gain = covariance[0] / (covariance[0, 0] + 1 / information)
        state = onward @ (state + gain * (error - state[0]))
        covariance = onward @ (covariance - np.outer(gain, covariance[0])) @ onward.T
        covariance += np.diag([0, walk, drift])
    wanted = [*state, *covariance[np.triu_indices(3)]]
    assert_allclose(own[: phase.Filter._fields.index("score")], wanted, rtol=1e-8)


@pytest.mark.parametrize(("fs", "hertz"), [(1000, 50), (1200, 60)])
def test_a_blocks_sum_is_that_of_the_high_passed_signal(fs, hertz):
    x, length = np.random.default_rng(0).normal(size=(1, 10 * fs // hertz - 1)), fs // hertz
    tracker = Tracker(fs, 1, hertz, [1, 3])
    tracker.run(x, np.empty_like(x), 0, x.size, Wanted(np.empty(0), np.empty((0, 0, 0)), False))
    keep = np.exp(-c.CORNER * 2 * np.pi * hertz / fs)
    error = signal.lfilter([1, -2, 1], [1, -2 * keep, keep**2], x[0] - x[0, 0])
    n = np.arange(9 * length, x.size)
    for line, k in enumerate([1, 3]):
        got = tracker._state.lines[0, line * lanes.LINE_SIZE + lanes.SUM :, 0]
        wanted = error[n] @ np.exp(-2j * np.pi * k * hertz * n / fs)
        assert complex(*got[:2]) == pytest.approx(wanted)
