"""The statistics of a step, on steps whose place, size and shape are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erf

from unhum.dsp import change_points

FRAMES, AT = 100, 37
TIME, WEIGHTS = np.arange(FRAMES) - AT + 0.5, np.ones(FRAMES)
SIZES = np.array([[3 + 4j], [-12j]])  # of a step in two lines: 13 in all


def contrast(z, weights, window, guard=0, known=()):
    edges = np.array([0, *known, len(weights)])
    return change_points.contrast(*change_points.running_sums(z, weights), edges, window, guard)


def noise(lines, frames):
    return np.random.default_rng(0).normal(0, 0.5**0.5, (lines, frames, 2)) @ np.array([1, 1j])


@pytest.mark.parametrize("window", [2, 8, 32])
def test_a_step_gives_its_likelihood_ratio_at_its_place(window):
    """The difference of two means of n frames has the variance 2/n."""
    evidence = contrast(7 + SIZES * (TIME > 0), WEIGHTS, window)
    assert evidence.argmax() == AT
    assert evidence[AT] == pytest.approx(13**2 * window / 2)


def test_noise_gives_one_nat_for_each_line():
    assert contrast(noise(3, 20_000), np.ones(20_000), 4).mean() == pytest.approx(3, rel=0.05)


def test_guard_frames_and_missing_frames_have_no_say():
    z, weights = SIZES * (TIME > 0), WEIGHTS.copy()
    z[:, AT - 2 : AT + 2] = z[:, AT + 4 : AT + 8] = 1000
    weights[AT + 4 : AT + 8] = 0
    assert contrast(z, weights, 8, guard=2)[AT] == pytest.approx(13**2 / (1 / 8 + 1 / 4))


def test_a_known_step_is_not_found_again():
    assert_allclose(contrast(SIZES * (TIME > 0), WEIGHTS, 8, known=[AT]), 0, atol=1e-12)


@pytest.mark.parametrize("at", [1, 37, 99])
def test_a_step_in_noise_is_placed_to_the_frame(at):
    z = 50 + SIZES * (np.arange(FRAMES) >= at) + noise(2, FRAMES)
    assert change_points.best_split(z, WEIGHTS) == at


@pytest.mark.parametrize(
    ("shape", "model"),
    [(erf((TIME - 0.25) / 0.6 / 2**0.5), 0), (erf(TIME / 1.2 / 2**0.5), 1), ((TIME / 50) ** 3, 2)],
)
def test_each_shape_is_fitted_exactly_by_its_own_model_alone(shape, model):
    misfits = np.array(change_points.misfits(SIZES * (shape + TIME / 30), WEIGHTS, AT, 0.6, 2.0))
    assert misfits[model] == pytest.approx(0, abs=1e-6)
    assert np.delete(misfits, model).min() > 10


def test_the_misfit_of_noise_is_that_of_one_real_direction():
    z = 100 * SIZES * (np.arange(4000) >= 2000) + noise(2, 4000)
    step, _, _ = change_points.misfits(z, np.ones(4000), 2000, 0.01, 2.0)
    assert step == pytest.approx(4000 / 2, rel=0.1)
