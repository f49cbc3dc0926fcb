"""The equations of `track` in the NumPy back end: known answers, and the compiled kernels'."""

from itertools import repeat

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from unhum.compiler.numpy_backend import NumpyValue, from_complex, to_complex
from unhum.compiler.records import Layout
from unhum.compiler.simd import LANES
from unhum.track import lanes
from unhum.track.block import line
from unhum.track.block.constants import HIGH_PASS_CORNER
from unhum.track.guards import Guards
from unhum.track.kernels import CHANNEL, LINE, SHARED, TUNING
from unhum.track.tracker import Requests, Tracker

BLOCKS, HUM_PEAK = np.arange(600), 4.0


def noise(shape):
    rng = np.random.default_rng(0)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def follow(envelopes, hum_peak=HUM_PEAK, design=lanes.CPU):
    """The weight and the report after each block, for envelopes[line, block] of a fundamental."""
    one, yes, no = NumpyValue(1.0), NumpyValue(True), NumpyValue(False)
    state = Layout(line.LineState, len(lanes.CPU.steps)).build(repeat(NumpyValue(0.0)))
    weight, weights, reports = from_complex(0), [], []
    for age, envelope in enumerate(np.transpose(envelopes)):
        context = line.ChannelContext(NumpyValue(age), no, NumpyValue(hum_peak), locked=yes)
        error = from_complex(envelope) - weight
        tuning = line.LineTuning(one, one, one)
        state, weight, report = line.update(design, state, weight, error, tuning, context)
        weights.append(to_complex(weight))
        reports.append(report)
    return np.transpose(weights), reports


@numba.njit
def _update_line(*arrays):
    lanes.update_line(arrays)


def test_the_kernel_runs_the_same_equations_on_every_kind_of_line():
    t = BLOCKS
    kinds = [0 * t, 3 + 0 * t, 9 + 6 * np.sin(t / 9), 30.0 * (t // 200 % 2), 20j ** (t // 200)]
    kinds += [5 + 4 * np.exp(0.5j * t), 5 + 90 * (t % 97 == 50), 8 * np.exp(0.03j * t)]
    envelopes = np.tile(kinds, (2, 1)) + noise((LANES, len(t))) * np.repeat([1, 0.05], 8)[:, None]
    rows, own = np.zeros((lanes.LINE.size, LANES)), np.zeros((lanes.CHANNEL.size, LANES))
    own[CHANNEL.highest], own[CHANNEL.state.life], own[CHANNEL.state.hum_peak] = 1, 100, HUM_PEAK
    tuning, shared = np.zeros(lanes.TUNING.size), np.zeros(lanes.SHARED.size)
    tuning[[TUNING.harmonic, TUNING.scale, TUNING.band_gain, TUNING.max_step]] = 1
    shared[[SHARED.locked, *SHARED.guards]] = 1
    weights = [np.zeros(LANES)]
    for envelope in envelopes.T:
        error = envelope - weights[-1]
        rows[LINE.correlation], rows[LINE.correlation + 1] = error.real, error.imag
        _update_line(rows, own, tuning, shared)
        weights.append(rows[LINE.weight] + 1j * rows[LINE.weight + 1])
    assert_allclose(np.transpose(weights[1:]), follow(envelopes)[0], atol=1e-9)


@pytest.fixture(scope="module")
def steady():
    """Lines of amplitude 10, in noise of variance 2."""
    envelopes = 10 + noise((200, len(BLOCKS)))
    return envelopes, *follow(envelopes, hum_peak=100)


def test_steady_hum_is_estimated_nearly_as_well_as_by_its_mean(steady):
    envelopes, weights, _ = steady
    of_the_mean = np.median(abs(envelopes.mean(1) - 10))
    assert np.median(abs(weights[:, -1] - 10)) < 1.5 * of_the_mean


def test_the_noise_and_the_information_are_those_of_theory(steady):
    """In noise of variance N, the angle of a line of amplitude A has the information 2·A²/N."""
    *_, reports = steady
    assert reports[-1].band_noise.array.mean() == pytest.approx(2, rel=0.05)
    assert 2 * reports[-1].information.array.mean() == pytest.approx(2 * 100 / 2, rel=0.1)


def test_the_phase_detector_gives_the_angle():
    envelopes = 10 + 0.5 * noise((200, 100))
    envelopes[:, -1] *= np.exp(0.05j)
    report = follow(envelopes, hum_peak=100)[1][-1]
    angle = report.phase_detector.array.sum() / report.information.array.sum()
    assert angle == pytest.approx(0.05, rel=0.2)


@pytest.mark.parametrize("is_on", [True, False])
def test_an_outlier_tells_the_phase_nothing_while_that_guard_is_on(is_on):
    envelopes = 10 + 0.1 * noise((1, 50))
    envelopes[:, -1] += 5j
    guards = Guards(phase_skips_outliers=NumpyValue(float(is_on)))
    *_, before, at_outlier = follow(envelopes, design=lanes.CPU._replace(guards=guards))[1]
    assert before.information.array > 0
    assert (at_outlier.information.array == 0) == is_on


@pytest.mark.parametrize(("fs", "hertz"), [(1000, 50), (1200, 60)])
def test_a_blocks_correlation_is_that_of_the_high_passed_signal(fs, hertz):
    x, length = np.random.default_rng(0).normal(size=(1, 10 * fs // hertz - 1)), fs // hertz
    tracker = Tracker(fs, 1, hertz, [1, 3])
    tracker.run(x, np.empty_like(x), 0, x.size, Requests())
    keep = np.exp(-HIGH_PASS_CORNER * 2 * np.pi * hertz / fs)
    error = signal.lfilter([1, -2, 1], [1, -2 * keep, keep**2], x[0] - x[0, 0])
    n = np.arange(9 * length, x.size)
    for i, k in enumerate([1, 3]):
        real, imag = tracker._state.lines[0, i, LINE.correlation :, 0][:2]
        assert complex(real, imag) == pytest.approx(
            error[n] @ np.exp(-2j * np.pi * k * hertz * n / fs)
        )


def test_the_envelopes_scale_undoes_the_high_pass():
    omega, keep, length = np.array([0.1, 0.9, 2.5]), 0.8, 20
    _, gain = signal.freqz([1, -2, 1], [1, -2 * keep, keep**2], omega)
    half_turn = from_complex(np.exp(0.5j * omega))
    scale = line.envelope_scale(1 - keep, half_turn, NumpyValue(1 / length))
    assert_allclose(to_complex(scale) * gain * length / 2, 1, rtol=1e-8)
