"""Pulses, steps and gaps are not hum, do not hide it, and cost only their own samples."""

import numpy as np
import pytest

import unhum
from support import Eeg, rms, scene
from unhum.trials import metrics

FS, N, T, SETTLED = Eeg.FS, Eeg.N, Eeg.T, Eeg.SETTLED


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
