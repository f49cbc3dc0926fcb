"""What is taken for the mains, what is left, and that the user is told."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import signal

import unhum
from support import CLASSIC, channels, scene
from unhum.trials import draws, metrics, signals


def pink(length, fs, count=1):
    rng = np.random.default_rng(0)
    return np.array([signals.pink(rng, length, fs) for _ in range(count)])


def tone(hertz, length, fs, phase=0.3):
    return np.sin(2 * np.pi * hertz * np.arange(length) / fs + phase)


def amplitude(x, hertz, fs):
    window = np.hanning(len(x))
    return (
        2 * abs(x @ (window * np.exp(-2j * np.pi * hertz * np.arange(len(x)) / fs))) / window.sum()
    )


@pytest.mark.parametrize("rhythm", draws.RHYTHMS)
def test_rhythms_without_hum_are_returned_unchanged(rhythm):
    for seed in range(12):
        s = draws.without_hum(rhythm, np.random.default_rng(seed))
        assert_array_equal(unhum.clean(s.noisy, s.fs), s.clean, err_msg=f"seed {seed}")


@pytest.mark.parametrize("method", ["auto", "track", *CLASSIC])
@pytest.mark.parametrize("hertz", [43, 55, 68])
def test_a_lone_tone_stays_until_it_is_named(method, hertz):
    x = pink(15_000, 500)[0] + tone(hertz, 15_000, 500)
    assert amplitude(unhum.clean(x, 500, method=method), hertz, 500) > 0.97
    assert amplitude(unhum.clean(x, 500, method=method, mains=hertz), hertz, 500) < 0.1


@pytest.mark.parametrize(
    ("own", "hertz", "reason"),
    [
        (tone(55, 30_000, 1000), 55, "tone"),
        (tone(43, 30_000, 1000) + tone(50, 30_000, 1000), 43, "tone"),
        (tone(68, 30_000, 1000), 68, "tone"),
        (tone(30, 30_000, 1000) + 0.5 * tone(60, 30_000, 1000), 60, "comb"),
        (signal.square(2 * np.pi * 10 * (np.arange(30_000) + 0.5) / 1000), 50, "comb"),
    ],
)
def test_detect_returns_what_is_doubtful(own, hertz, reason):
    found = unhum.detect(pink(30_000, 1000)[0] + own, 1000)
    assert [(round(t.frequency), t.reason) for t in found.doubtful] == [(hertz, reason)]
    assert found.mains is None or abs(found.mains - hertz) > 5


def test_a_wide_peak_on_the_mains_is_told_as_a_rhythm():
    rng = np.random.default_rng(0)
    gamma = signal.sosfilt(
        signal.butter(4, (59, 61), "band", fs=500, output="sos"), rng.normal(size=30_000)
    )
    found = unhum.detect(pink(30_000, 500)[0] + 10 * gamma, 500)
    assert found.mains is None
    assert [tone.reason for tone in found.doubtful] == ["rhythm"]


@pytest.mark.parametrize("hertz", [48.6, 51.4, 58.3, 61.7])
def test_a_cheap_clock_needs_no_harmonics(hertz):
    s = scene(hertz=hertz, levels=(1,))
    assert s.snr(unhum.clean(s.noisy, s.fs)) > 40


def test_elsewhere_the_harmonics_must_be_locked():
    x = pink(30_000, 1000)[0] + tone(55, 30_000, 1000)
    assert unhum.detect(x + 0.5 * tone(110, 30_000, 1000), 1000).mains == pytest.approx(
        55, abs=0.02
    )
    assert unhum.detect(x + 0.5 * tone(110.1, 30_000, 1000), 1000).mains is None


def test_a_stimulator_is_not_the_harmonics_of_a_missing_fundamental():
    x = pink(30_000, 1000)[0] + sum(tone(129.2 * k, 30_000, 1000) for k in (1, 2, 3))
    assert_array_equal(unhum.clean(x, 1000), x)


def test_hum_that_towers_over_a_comb_is_the_mains():
    comb = sum(tone(10 * k, 20_000, 500, k) / k for k in range(1, 9))
    y = unhum.clean(pink(20_000, 500)[0] + comb + 3 * tone(50.01, 20_000, 500), 500)
    assert amplitude(y, 50.01, 500) < 0.3
    assert amplitude(y, 40, 500) == pytest.approx(1 / 4, abs=0.02)


def test_a_pulse_wave_survives_60_hz_hum_at_125_hz():
    """Twice 60 Hz would alias to 5 Hz. The hum has no such harmonic; the heartbeat has one."""
    fs, length = 125, 15_000
    rate = 100 / 60 * (1 + 0.03 * tone(0.25, length, fs, 0) + 0.03 * tone(0.03, length, fs, 0))
    beat = np.cumsum(rate) / fs % 1
    pulse = 40 * np.exp(-(((beat - 0.2) / 0.08) ** 2)) + 10 * np.exp(-(((beat - 0.5) / 0.1) ** 2))
    pulse += 0.3 * np.random.default_rng(0).standard_normal(length)
    x = pulse + tone(60.01, length, fs)
    assert metrics.snr(pulse, unhum.clean(x, fs)) > metrics.snr(pulse, x) + 15


@pytest.mark.parametrize("mains", [60.005, 60])
@pytest.mark.parametrize("harmonics", [None, 5])
def test_a_10_hz_response_survives_60_hz_hum_at_250_hz(mains, harmonics):
    """The fourth harmonic would alias to there. It slips, or is larger than any before it."""
    x = pink(15_000, 250, 4) + 0.7 * tone(10, 15_000, 250) + 2 * tone(mains, 15_000, 250)
    y = unhum.clean(x, 250, harmonics=harmonics)[0]
    assert amplitude(y, 10, 250) > 0.6 > 10 * amplitude(y, mains, 250)
    assert [(round(t.frequency), t.reason) for t in unhum.detect(x, 250).doubtful] == [
        (10, "unlocked")
    ]


def test_a_small_tone_where_a_harmonic_would_alias_must_be_locked():
    x = pink(15_000, 250)[0] + 2 * tone(60, 15_000, 250)
    for hertz, least, most in ((70, 0, 0.05), (70.05, 0.25, 0.35)):
        y = unhum.clean(x + 0.3 * tone(hertz, 15_000, 250), 250)
        assert least <= amplitude(y, hertz, 250) < most


def test_real_hum_outranks_the_weaker_harmonics_of_a_30_hz_response():
    fs, length = 256, 10_240
    response = tone(30, length, fs) + 0.4 * tone(60, length, fs) + 0.2 * tone(120, length, fs)
    y = unhum.clean(pink(length, fs, 8) + response + 2 * tone(50.02, length, fs), fs)[0]
    assert amplitude(y, 50.02, fs) < 0.2 < 0.37 < amplitude(y, 60, fs)


def test_a_noiseless_50_hz_sine_among_test_signals_is_removed():
    x = np.array([3276 * tone(f, 12_000, 200, 0.5) for f in (1, 8, 15, 17, 50)]).round()
    y = unhum.clean(x, 200)
    assert y[4].std() < 0.01 * x[4].std()
    assert np.abs(y - x)[:4].max() < 1


def test_hum_in_a_small_part_of_a_large_recording_is_found():
    s = channels(32, fs=500, seconds=120, snr_in=-10)
    on = np.abs(np.arange(60_000) / 500 - 25) < 1.5
    assert unhum.detect(np.where(on, s.noisy, s.clean), 500).mains == pytest.approx(50, abs=0.2)
