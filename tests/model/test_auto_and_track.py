import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unhum
from support import Scene, channels, scene
from unhum.trials import metrics, ours, peers, signals
from unhum.trials.scenes import SCENES

BOTH = pytest.mark.parametrize("method", ["auto", "track"])

# dB over the best notch, where the usual margin does not hold. The docs say why.
MARGINS = {
    ("auto", "swelling"): 2,
    ("track", "swelling"): 1,
    ("track", "switched"): 2,
    ("track", "6 seconds"): 4,
}


@BOTH
@pytest.mark.parametrize("name", SCENES)
def test_beats_the_best_notch(name, method):
    s = SCENES[name](np.random.default_rng(7))
    best = peers.best_snr("sosfilt" if ours.IS_CAUSAL[method] else "sosfiltfilt", [s])
    assert s.snr(unhum.clean(s.noisy, s.fs, method=method)) > best + MARGINS.get((method, name), 6)


def test_auto_returns_what_has_no_hum_unchanged():
    for seed in range(30):
        x = scene(500, snr_in=400, seconds=2 + seed, seed=seed).clean
        assert_array_equal(unhum.clean(x, 500), x)
        assert unhum.detect(x, 500) == unhum.Detection(None, ())
    s = channels(20)
    x = np.where(np.arange(20)[:, None] % 2, s.clean, s.noisy)
    assert_array_equal(unhum.clean(x, s.fs)[1::2], x[1::2])


@pytest.mark.parametrize(
    ("fs", "hertz"), [(250, 50), (1000, 45), (1000, 60), (5000, 64.5), (30_000, 50)]
)
def test_track_is_20_db_down_half_a_second_after_a_cold_start(fs, hertz):
    window = np.s_[fs // 2 : fs]
    errors = []
    for seed in range(5):
        s = scene(fs, hertz, seconds=10, seed=seed)
        errors.append(
            np.mean((unhum.Canceller(fs).process(s.noisy[:fs]) - s.clean[:fs])[window] ** 2)
        )
    assert max(errors) < 0.01


def test_track_has_no_delay():
    x = scene(seconds=5).noisy
    y, bumped = (
        unhum.clean(x + size * (np.arange(5000) == 4321), 1000, method="track") for size in (0, 1)
    )
    assert_allclose((bumped - y)[:4322], np.arange(4322) == 4321, atol=1e-12)


def test_track_follows_a_change_of_grid():
    first, second = scene(hertz=50), scene(hertz=60, seed=1, seconds=80)
    y = unhum.clean(np.concatenate([first.noisy, second.noisy]), 1000, method="track")
    assert second.snr(y[40_000:], since=10) > 33


@BOTH
@pytest.mark.parametrize(("mains", "fs", "least"), [(16.7, 500, 27), (400, 8000, 40)])
def test_other_mains(method, mains, fs, least):
    s = scene(fs, mains * 1.002)
    assert s.snr(unhum.clean(s.noisy, fs, method=method, mains=mains)) > least


@BOTH
def test_harmonics_limits_what_is_removed(method):
    s = scene()
    y = unhum.clean(s.noisy, s.fs, method=method, harmonics=2)[5000:]
    assert metrics.line_height(y, s.fs, 100) < 3 < 30 < metrics.line_height(y, s.fs, 150)


@BOTH
def test_a_folded_harmonic_goes_and_other_tones_stay(method):
    rng, t = np.random.default_rng(0), np.arange(15_000) / 250
    phase = 2 * np.pi * 60 * t + 0.5 * np.sin(t / 3)
    tones = np.sin(2 * np.pi * 10.2 * t) + np.sin(2 * np.pi * 83 * t)
    clean = signals.background(rng, len(t), 250) + 0.3 * tones
    s = Scene(clean, clean + np.cos(phase) + 0.5 * np.cos(3 * phase + 1), 250)
    assert s.snr(unhum.clean(s.noisy, 250, method=method)) > 30


@BOTH
@pytest.mark.parametrize(("hertz", "third"), [(60.03, 0.05), (61, 0.05), (61, 0)])
def test_strong_hum_does_not_leak_into_a_harmonic_folded_beside_it(method, hertz, third):
    clean, phase = scene(250).clean, 2 * np.pi * hertz * np.arange(10_000) / 250
    s = Scene(clean, clean + 40 * (np.cos(phase) + third * np.cos(3 * phase + 1)), 250)
    assert s.snr(unhum.clean(s.noisy, 250, method=method, harmonics=3)) > 30


def test_detect():
    s = scene(hertz=59.3, levels=(1, 0, 0.1, 0, 0.1))
    found = unhum.detect(s.noisy, s.fs)
    assert found.mains == pytest.approx(59.3, abs=0.02)
    assert [line.harmonic for line in found.lines] == [1, 3, 5]
    for line in found.lines:
        assert line.height == pytest.approx(
            metrics.line_height(s.noisy, s.fs, line.frequency), abs=2
        )
    assert unhum.detect(s.noisy.reshape(40, 1, 1000), s.fs).mains == pytest.approx(59.3, abs=0.1)


@pytest.mark.parametrize("filler", [0.0, np.nan])
def test_track_is_back_soon_after_ten_minutes_without_a_signal(filler):
    before, after = (SCENES["EEG, 511.7 Hz"](np.random.default_rng(seed)) for seed in (0, 1))
    live = unhum.Canceller(before.fs)
    live.process(before.noisy)
    live.process(np.full(307_000, filler))
    assert after.snr(live.process(after.noisy)) > 33
