"""`track`: how soon it acts, what it leaves alone, and that it stays bounded."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import unhum
from support import Scene, channels, scene
from unhum.trials import metrics, signals


def track(x, fs, **options):
    return unhum.clean(x, fs, method="track", **options)


@pytest.mark.parametrize(("fs", "mains"), [(200, 50), (240, 60)])
def test_a_second_harmonic_at_nyquist(fs, mains):
    t, clean = np.arange(60 * fs) / fs, scene(fs, seconds=60).clean
    phase = 2 * np.pi * np.cumsum(mains + 0.02 * np.sin(0.2 * t)) / fs
    s = Scene(clean, clean + 4 * np.cos(phase) + 1.2 * np.cos(2 * phase + 1), fs)
    assert s.snr(track(s.noisy, fs), since=5) > 20


@pytest.mark.parametrize("share", [1 / 3, 1 / 4, 1 / 4.01, 1 / 5])
def test_harmonics_that_fold_onto_each_other_stay_bounded(share):
    fs, clean = 60 / share, scene(250, seconds=200).clean
    phase = 2 * np.pi * share * np.arange(len(clean))
    s = Scene(clean, clean + sum(np.cos(k * phase + k) / k for k in (1, 2)), fs)
    y = track(s.noisy, fs, mains=60, harmonics=8)
    assert s.snr(y) > 15
    assert np.abs(y).max() <= np.abs(s.noisy).max()


@pytest.mark.parametrize(("old", "new"), [(50, 60), (60, 50)])
def test_a_new_mains_goes_within_two_seconds(old, new):
    first, second = scene(hertz=old, seconds=21.3), scene(hertz=new, seed=1, seconds=3)
    y = track(np.concatenate([first.noisy, second.noisy]), 1000)
    assert second.snr(y[-3000:], since=2) > 20


def test_hum_that_sets_in_goes_within_five_cycles():
    s, on = scene(snr_in=-20, seconds=11), np.arange(11_000) >= 10_007
    error = track(np.where(on, s.noisy, s.clean), 1000) - s.clean
    assert not error[~on].any()
    assert error[10_107:10_300].std() < 0.1 * (s.noisy - s.clean).std()


def test_hum_that_has_jumped_before_goes_within_a_cycle():
    s, on = scene(snr_in=-30, seconds=20, levels=(1,)), np.arange(20_000) // 2503 % 2 == 1
    error = track(np.where(on, s.noisy, s.clean), 1000) - s.clean
    assert error[7 * 2503 + 10 :][:30].std() < 0.3 * (s.noisy - s.clean).std()


def test_a_lock_is_let_go_when_the_hum_has_long_gone():
    s = scene(500, seconds=90)
    x = np.where(np.arange(45_000) < 5000, s.noisy, s.clean)
    assert_array_equal(track(x, 500)[-10_000:], x[-10_000:])


def test_a_tone_in_all_channels_does_not_shake_the_phase():
    """It lies 6 Hz from the fifth harmonic. Its errors are the same everywhere, and no evidence."""
    s = channels(32, fs=2000, seconds=8, snr_in=20, levels=(1, 0, 0.3, 0, 0.2, 0, 0.3))
    tone = np.sin(2 * np.pi * 256 * np.arange(16_000) / 2000)
    hertz = unhum.trace(s.noisy + 0.3 * tone, 2000, method="track").frequency
    assert np.abs(hertz[6000:] - 50).max() < 0.03


def test_a_high_harmonic_goes_within_seconds():
    rng = np.random.default_rng(0)
    hum = signals.hum(rng, np.full(24_000, 50.0), 4000, [1 / k for k in range(1, 31)])
    y = track(signals.background(rng, 24_000, 4000) + hum, 4000)[12_000:]
    assert max(metrics.line_height(y, 4000, 50 * k) for k in (11, 20, 30)) < 10


def test_nothing_is_loaded_after_the_constructor():
    program = """if True:
        import sys, numpy as np, unhum
        from numba.core import dispatcher
        t = np.arange(12_000)
        x = np.random.default_rng(0).normal(size=(3, len(t))) + 9 * np.sin(2 * np.pi * 0.047 * t)
        x += np.sin(2 * np.pi * 0.094 * t)
        live = unhum.Canceller(1000, 3)
        modules, dispatcher.Dispatcher.compile = set(sys.modules), None
        for i, chunk in enumerate(np.split(x, 120, axis=1)):
            y = live.process(chunk.astype([float, np.float32, int][i % 3]))
        assert y.std() < 2 and set(sys.modules) == modules, set(sys.modules) - modules
    """
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(("fs", "hertz"), [(128, 60), (110, 50), (125, 60)])
@pytest.mark.parametrize("seed", range(4))
def test_a_line_beside_its_mirror_image_is_subtracted(fs, hertz, seed):
    s = scene(fs, hertz, seed=seed)
    assert s.snr(unhum.clean(s.noisy, fs, method="track")) > 28
