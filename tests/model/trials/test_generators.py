"""A seed always gives the same signal. If one of these changes, docs/results.md is out of date."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from unhum.trials import draws, probes, targets

# The last sample of the last channel, which depends on every random number before it.
WITH_HUM = [0.973528, 27.595673, 6.611443, 2.109083, 1.194069, 5.64638, 0.07211]
WITHOUT_HUM = [-1.745009, -0.027359, -1.663726, -0.138084]
# fmt: off
TARGET_SCENES = [
    -0.382788, -1.490771, -0.382788, 0.627742, 29.357452, -0.280771, -0.310439,
    0.883349, -2.020501, 0.975503, 0.391894, -0.024953, 9.664322, 0.353707,
]
# fmt: on

PROBES_RMS = [0.30036, 0.045423, 0.567609, 1.081978, 2.11062]


def assert_ends(scenes, wanted):
    assert_allclose([scene.noisy[-1, -1] for scene in scenes], wanted, atol=1e-5)


def test_draws():
    assert_ends((draws.numbered_with_hum(seed)[1] for seed in range(7)), WITH_HUM)
    assert_ends((draws.numbered_without_hum(seed)[1] for seed in range(4)), WITHOUT_HUM)


def test_the_scenes_with_targets():
    scenes = (make(np.random.default_rng(0)) for make in targets.scenes().values())
    assert_ends(scenes, TARGET_SCENES)


def test_probes():
    added = probes.cases()[0].probes.values()
    assert_allclose([probe.std() for probe in added], PROBES_RMS, atol=1e-5)


@pytest.mark.parametrize("trouble", draws.TROUBLES)
def test_a_draw_of_a_given_size_has_its_lines_below_nyquist(trouble):
    scene = draws.with_hum(trouble, np.random.default_rng(0), draws.Size(250.0, 3, 2500))
    assert scene.fs == 250
    assert scene.clean.shape == scene.hum.shape == (3, 2500)
    assert scene.lines.max() < 125
