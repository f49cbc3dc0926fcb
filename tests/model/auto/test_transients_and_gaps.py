"""Pulses, steps and gaps are not hum, do not hide it, and cost only their own samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import unhum
from support import Eeg, rms, scene
from unhum.mains import transients
from unhum.trials import metrics, signals

FS, N, T, SETTLED = Eeg.FS, Eeg.N, Eeg.T, Eeg.SETTLED
CYCLE = 20  # samples, at 1 kHz


@pytest.mark.parametrize("mains", [None, 50])
@pytest.mark.parametrize("every", [500, 100, 50])
def test_hum_goes_between_evenly_spaced_stimuli(mains, every):
    """5 mV for 4 ms, in step with the mains."""
    eeg = Eeg(1)
    s, hum, at = eeg.signal, eeg.hum(), np.arange(250, N - 250, every)
    s[:, at] += 5000
    s[:, at + 1] -= 2500
    assert unhum.detect(s + hum, FS, mains=mains).mains == pytest.approx(50, abs=0.03)
    assert rms(unhum.clean(s + hum, FS, mains=mains) - s) < 0.5
    assert unhum.detect(s, FS, mains=mains).mains is None


def test_joined_runs_are_cleaned_up_to_their_joins():
    """Four runs of a DC amplifier, each with its own offset and its own hum."""
    eeg = Eeg(8)
    s = eeg.signal + np.repeat(eeg.rng.normal(0, 2000, (4, 4)), N // 4, axis=1)
    x = s + np.hstack([eeg.hum(size)[:, : N // 4] for size in (20, 60, 0, 10)])
    notch = unhum.clean(x, FS, mains=50, harmonics=3, method=unhum.Notch(q=30))
    error = unhum.clean(x, FS) - s
    assert np.abs(error)[SETTLED].max() <= np.abs(notch - s)[SETTLED].max()
    assert rms(error) < 2


@pytest.mark.parametrize("size", [4, 5, 10])
def test_hum_goes_from_under_a_flicker_response(size):
    """10 Hz flicker: its fifth harmonic is 1 µV, and the hum is several times that."""
    eeg = Eeg(9)
    s = eeg.signal + sum(5 / k * np.cos(2 * np.pi * 10 * k * T + k) for k in range(1, 8))
    hum = size * np.cos(2 * np.pi * 50.03 * T + eeg.rng.uniform(0, 6.28, (4, 1)))
    assert rms(unhum.clean(s + hum, FS) - s) < 0.5 * rms(hum)


def test_marking_the_pulses_of_a_stimulator_bad_does_not_stop_the_cleaning():
    """130 Hz, 1 ms each, so that every cycle has a gap."""
    s, at = scene(2000, snr_in=-20, seconds=10), (np.arange(0, 9.99, 1 / 130) * 2000).astype(int)
    bad = np.zeros(20_000, bool)
    bad[at] = bad[at + 1] = True
    y = unhum.clean(s.noisy + 1000 * bad, 2000, bad=bad) - 1000 * bad
    assert metrics.snr(s.clean, y) > metrics.snr(s.clean, unhum.clean(s.noisy, 2000)) - 3


@pytest.mark.parametrize(
    ("fs", "hertz", "share", "least"),
    [
        (250, 50, 0.1, 37),
        (250, 50, 0.3, 36),
        (1000, 60, 0.3, 40),
        (20_000, 50, 0.3, 40),
        # Near Nyquist, a straight line across a gap misses much of the background.
        (128, 60, 0.1, 33),
        (128, 60, 0.3, 22),
    ],
)
def test_scattered_gaps_cost_little_more_than_their_samples(fs, hertz, share, least):
    """Without gaps, these give 42 dB or more."""
    s = scene(fs, hertz, snr_in=-20, seconds=20)
    there = np.random.default_rng(0).random(len(s.noisy)) > share
    y = unhum.clean(np.where(there, s.noisy, np.nan), fs)
    assert np.isnan(y[~there]).all()
    assert metrics.snr(s.clean[there], y[there]) > least


@pytest.mark.parametrize(
    "shape", [[1], [1, 1, 1, -0.5, -0.5, -0.5], np.ones(4000), np.exp(-np.arange(200) / 8)]
)
def test_a_pulse_or_a_step_is_found_and_cut_out(shape):
    x = np.random.default_rng(0).normal(size=5000)
    x[1000 : 1000 + len(shape)] += 500 * np.array(shape)
    spans, sound = transients.find(x, CYCLE)
    assert sound
    assert len(spans) == 1
    assert 995 <= spans[0, 0] < 1000 < spans[0, 1] < 1040
    assert (
        np.abs(transients.bridged(x, transients.mask(spans, len(x)), CYCLE)).max() < 50
    )  # a tenth


@pytest.mark.parametrize("name", ["spiky hum", "switched on", "opposite phase", "heart", "burst"])
def test_what_is_no_transient(name):
    rng, n = np.random.default_rng(0), np.arange(20_000)
    sine = np.cos(2 * np.pi * n / CYCLE)
    own = {
        "spiky hum": 1.0 * (n % CYCLE == 0),
        "switched on": sine * (n > 7000),
        "opposite phase": np.where(n > 7000, sine, -sine),
        "heart": signals.ecg(rng, len(n), 1000),
        "burst": np.sin(2 * np.pi * n / 9) * (np.abs(n - 7000) < 60),
    }[name]
    assert not len(transients.find(own + 1e-3 * rng.normal(size=len(n)), CYCLE)[0])


def test_gaps_are_bridged_by_straight_lines_and_told():
    x = np.arange(100.0)
    x[[0, 40, 41, 42, 99]] = np.nan
    assert not transients.find(x, CYCLE)[1]
    assert_allclose(transients.bridged(x, np.zeros(100, bool), CYCLE), np.arange(100).clip(1, 98))
