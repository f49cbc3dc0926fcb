"""The Allan variance and the three noise floors, on noise whose level is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from unhum.dsp import noise_floor
from unhum.dsp.allan import AllanVariance
from unhum.dsp.demodulator import Demodulator

HOP, SIGMA = 8, 3.0
DENSITY = 4 * SIGMA**2 / HOP
BAND = (0.04, 0.2)


def noise(frames=8192):
    """The envelopes of white noise at three carriers."""
    x = SIGMA * np.random.default_rng(0).normal(size=HOP * (frames + 3))
    return Demodulator(2 * np.pi / HOP * np.arange(1, 4), HOP, len(x)).demodulate(x)


def allan(z):
    return AllanVariance.of(z, np.ones(z.shape))


def test_white_noise_has_its_density_at_every_scale():
    found = allan(noise())
    assert_allclose(found.counts[0], 2 ** np.arange(12, -1, -1))
    assert_allclose(found.power[:, :5].mean(0), DENSITY, rtol=0.1)


def test_a_ramp_has_the_allan_variance_of_a_drift():
    """Means over m frames differ by m, which is a variance of m²/2, and the power is m times it."""
    assert_allclose(allan(np.arange(256)[None] + 0j).peaks[0], (2.0 ** np.arange(8)) ** 3 / 2)


def test_frames_without_weight_have_no_say():
    z, weights = noise(), np.ones((3, 8192))
    z[:, 1000:3000], weights[:, 1000:3000] = 1e4, 0
    assert_allclose(noise_floor.from_allan(AllanVariance.of(z, weights)), DENSITY, rtol=0.1)
    assert_allclose(noise_floor.from_sidebands(z, weights, BAND), DENSITY, rtol=0.2)


def test_the_allan_floor_lies_under_a_line_that_drifts():
    z = noise() + 1000 + 30 * np.sin(np.arange(8192) / 200)
    assert allan(z).power[:, 6].min() > 100 * DENSITY
    assert_allclose(noise_floor.from_allan(allan(z)), DENSITY, rtol=0.1)


def test_a_coarser_finest_scale_sees_the_floor_close_to_the_line():
    """A random walk, whose density rises towards the line."""
    walk = allan(np.cumsum(noise(), axis=1))
    assert_allclose(noise_floor.from_allan(walk), walk.power[:, 0])
    assert_allclose(noise_floor.from_allan(walk, finest=2), walk.power[:, 2])


def test_only_the_sidebands_find_the_floor_under_a_strong_line_that_is_off_its_carrier():
    z = noise() + 100 * np.exp(2j * np.pi * 0.01 * np.arange(8192))
    assert_allclose(noise_floor.from_sidebands(z, np.ones(z.shape), BAND), DENSITY, rtol=0.2)
    assert noise_floor.from_allan(allan(z)).min() > 3 * DENSITY


@pytest.mark.parametrize("value", [0, 1])
def test_a_line_without_noise_has_a_floor_that_can_divide(value):
    z = np.full((1, 64), value + 0j)
    assert 0 < noise_floor.from_allan(allan(z))[0] < 1e-15
    assert noise_floor.from_sidebands(z, np.ones(z.shape), BAND)[0] > 0


@pytest.mark.parametrize("averages", [1, 4, 30])
def test_the_floor_of_a_spectrum_is_its_mean_whatever_lines_stand_on_it(averages):
    level = np.linspace(1, 5, 20_000)
    spectrum = level * np.random.default_rng(0).gamma(averages, 1 / averages, (1, len(level)))
    spectrum[:, ::200] = 1e6
    floor = noise_floor.from_spectrum(spectrum, 101, np.array([averages]))
    assert_allclose((floor / level).reshape(2, -1).mean(1), 1, rtol=0.05)
