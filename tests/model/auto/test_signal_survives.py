"""What `auto` does to the signal while there is hum."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import signal

import unhum
from support import Eeg, rms
from unhum.trials.scenes import slow_noise

FS, T, SETTLED = Eeg.FS, Eeg.T, Eeg.SETTLED


def band_power(x, low, high):
    hertz, power = signal.welch(x, FS, nperseg=FS)
    return power[..., (hertz >= low) & (hertz <= high)].mean()


def share_lost(x, probe, **options):
    damage = unhum.clean(x + probe, FS, **options) - unhum.clean(x, FS, **options) - probe
    return -np.sum(damage * probe) / np.sum(probe**2)


@pytest.mark.parametrize("seed", range(1, 5))
@pytest.mark.parametrize("channels", [1, 4])
def test_a_gamma_peak_on_the_mains_survives(seed, channels):
    """A rhythm 7 Hz wide, 10 dB over the floor. A notch of Q 30 takes 2.4 dB of 45 to 55 Hz."""
    eeg = Eeg(seed, channels)
    s = eeg.signal + 5 * eeg.gamma()
    y = unhum.clean(s + eeg.hum(), FS)
    assert 10 * np.log10(band_power(y[SETTLED], 45, 55) / band_power(s[SETTLED], 45, 55)) > -0.3


@pytest.mark.parametrize("seed", range(3, 7))
@pytest.mark.parametrize(("hertz", "length"), [(50, 200), (50, 100), (53.5, 100)])
@pytest.mark.parametrize("size", [5, 30])
def test_gamma_bursts_survive_whatever_their_size(seed, hertz, length, size):
    """A notch of Q 30 takes 47 % of the longer ones. The briefest have flanks like a jump's."""
    eeg = Eeg(seed)
    hum, bursts = eeg.hum(), eeg.bursts(hertz, length)
    assert share_lost(eeg.signal + hum, size * np.array([[1], [0.8], [0.5], [0.3]]) * bursts) < 0.1


@pytest.mark.parametrize("seed", range(6))
def test_one_burst_survives_though_it_lies_along_one_axis(seed):
    eeg = Eeg(seed, 1)
    assert share_lost(eeg.signal + eeg.hum(), 30 * eeg.bursts(50, every=Eeg.N)) < 0.2


@pytest.mark.parametrize("seed", range(3))
def test_muscle_survives_among_many_harmonics(seed):
    """With so many rows, a few contractions can pass for a pattern that the harmonics share."""
    rng, fs = np.random.default_rng(seed), 5000
    t = np.arange(20 * fs) / fs
    muscle = rng.normal(size=(4, len(t))) * np.exp(0.9 * slow_noise(rng, len(t), fs, 0.3))
    hum = sum(0.1 * np.cos(2 * np.pi * 50 * k * t + rng.random((4, 1))) for k in range(1, 41))
    assert rms(unhum.clean(muscle + hum, fs) - muscle) < 0.05 * rms(muscle)


def test_gamma_survives_beside_hum_that_swells_slowly():
    eeg = Eeg(0)
    swelling = eeg.hum() * (1 + 0.2 * slow_noise(eeg.rng, Eeg.N, FS, 1.5))
    assert rms(unhum.clean(eeg.signal + swelling, FS) - eeg.signal) < 0.04 * rms(swelling)
    assert share_lost(eeg.signal + swelling, 5 * eeg.gamma()) < 0.12


def test_a_narrow_rhythm_is_bounded_by_the_faint_hum_beside_it():
    """It is as narrow as a drift, but no drift is a hundred times the hum."""
    eeg = Eeg(0, 2)
    hum = eeg.hum() * np.array([[30], [0.1]])
    rhythm = 60 * np.array([[0], [1]]) * eeg.gamma(50.4, 0.05)
    assert share_lost(eeg.signal + hum, rhythm) < 0.5


def test_without_motion_only_steady_hum_goes():
    eeg = Eeg(0)
    hum = eeg.hum()
    sidebands = 0.2 * np.sin(2 * np.pi * 1.5 * T) * hum
    x = eeg.signal + hum
    assert share_lost(x, sidebands) > 0.9
    assert share_lost(x, sidebands, method=unhum.Auto(motion=False)) < 0.01
    assert rms(unhum.clean(x, FS, method=unhum.Auto(motion=False)) - eeg.signal) < 0.03 * rms(hum)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("swells", [0, 0.3])
def test_average_referenced_data_keeps_its_rank(dtype, swells):
    """ICA and beamformers count on it."""
    eeg = Eeg(4, 16)
    x = eeg.signal + eeg.hum() * (1 + swells * np.sin(T))
    x = (x - x.mean(0)).astype(dtype)
    y = unhum.clean(x, FS)
    assert np.abs(y.sum(0, dtype=float)).max() < 1000 * np.finfo(dtype).eps
    assert np.linalg.matrix_rank(y) == 15
    assert rms(y - (eeg.signal - eeg.signal.mean(0))) < 0.7


@pytest.mark.parametrize("rounded", [False, True])
def test_twelve_leads_keep_einthovens_law_and_other_channels_are_not_drawn_in(rounded):
    eeg = Eeg(5, 9)
    own = 30 * (eeg.signal + eeg.hum() * (np.arange(9) < 8)[:, None])
    derived = np.array([[-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])  # III, aVR, aVL and aVF
    x = np.vstack([own, derived @ own[:2] + 7])
    x = x.round() if rounded else x
    x[3, 5000:5100] = np.nan
    y = unhum.clean(x, FS)
    violations = [leads[9:] - derived @ leads[:2] for leads in (x, y)]
    assert rms(violations[1] - violations[0]) < (2 * violations[0].std() if rounded else 1e-9)
    assert_array_equal(y[8], x[8])
    assert_array_equal(np.isnan(y), np.isnan(x))
