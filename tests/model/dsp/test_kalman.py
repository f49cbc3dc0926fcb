"""The Kalman filter and its smoother, against their matrix forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from unhum.compiler.numpy_backend import NumpyValue
from unhum.dsp import kalman, smoother

STEPS, RATE_NOISE, DRIFT_NOISE = 40, 1e-3, 1e-5
TRANSITION = np.eye(3) + np.eye(3, k=1)
PRIOR = np.array([2.0, 0.1, 0.01])


@pytest.fixture
def measurements():
    rng = np.random.default_rng(0)
    return rng.normal(0, 0.5, STEPS), rng.uniform(1, 90, STEPS)


def test_the_filter_is_the_matrix_form(measurements):
    mean, covariance = np.zeros(3), np.diag(PRIOR)
    state = kalman.KalmanState(*map(NumpyValue, [*mean, *covariance[np.triu_indices(3)]]))
    for y, information in zip(*measurements, strict=True):
        state, _ = kalman.update(state, NumpyValue(y), NumpyValue(information))
        state = kalman.predict(state, RATE_NOISE, DRIFT_NOISE)

        gain = covariance[0] / (covariance[0, 0] + 1 / information)
        mean = TRANSITION @ (mean + gain * (y - mean[0]))
        covariance = TRANSITION @ (covariance - np.outer(gain, covariance[0])) @ TRANSITION.T
        covariance += np.diag([0, RATE_NOISE, DRIFT_NOISE])
    assert_allclose([value.array for value in state], [*mean, *covariance[np.triu_indices(3)]])


def test_the_smoother_and_its_likelihood_are_those_of_the_gaussian_process(measurements):
    y, information = measurements
    kicks = np.zeros((2, STEPS))
    kicks[0, 12], kicks[1, 25] = 3.0, 0.5
    # The phase at step n is the sum of what each earlier step added, carried forward.
    added = [np.diag([phase, rate + RATE_NOISE, DRIFT_NOISE]) for phase, rate in kicks.T]
    added[0] = np.diag(PRIOR)
    carried = [
        [np.linalg.matrix_power(TRANSITION, max(n - m, 0))[0] * (n >= m) for m in range(STEPS)]
        for n in range(STEPS)
    ]
    carried = np.reshape(carried, (STEPS, -1))
    of_phase = carried @ linalg.block_diag(*added) @ carried.T
    of_y = of_phase + np.diag(1 / information)

    arguments = y, information, kicks, RATE_NOISE, DRIFT_NOISE, PRIOR
    assert_allclose(smoother.smooth(*arguments), y[0] + of_phase @ linalg.solve(of_y, y - y[0]))
    left_out = 0.5 * np.log(information / (2 * np.pi)).sum()
    density = stats.multivariate_normal(cov=of_y).logpdf(y - y[0])
    assert smoother.likelihood(*arguments) + left_out == pytest.approx(density)


def test_a_gap_in_a_ramp_is_bridged():
    ramp, information = 0.1 * np.arange(STEPS), np.full(STEPS, 1e6)
    information[15:30] = 0
    y = np.where(information > 0, ramp, 99)
    smoothed = smoother.smooth(y, information, np.zeros((2, STEPS)), 1e-9, 0.0, PRIOR)
    assert_allclose(smoothed, ramp, atol=1e-5)
