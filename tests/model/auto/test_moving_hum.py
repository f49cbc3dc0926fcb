"""`auto` on hum that moves, and beside signals that look as if it did."""

import numpy as np
import pytest
from scipy import signal

import unhum
from support import channels, scene
from unhum.auto.motion import bands
from unhum.trials import draws, metrics, peers, signals
from unhum.trials.scenes import slow_noise


@pytest.mark.parametrize("trouble", draws.TROUBLES)
def test_auto_never_loses_to_a_notch(trouble):
    leads, period = [], len(draws.TROUBLES)
    for seed in range(list(draws.TROUBLES).index(trouble), 7 * period, period):
        _, s = draws.numbered_with_hum(seed)
        leads.append(s.snr(unhum.clean(s.noisy, s.fs)) - peers.best_snr("sosfiltfilt", [s]))
    assert min(leads) > -1
    assert np.median(leads) > (13 if trouble == "steady" else 4)


def test_a_lost_packet_is_placed_to_the_sample():
    s = scene(snr_in=-30)
    hum = np.delete(s.noisy - s.clean, np.r_[9003:9010, 21_500:21_503, 30_017:30_029])
    clean = s.clean[: len(hum)]
    assert metrics.snr(clean, unhum.clean(clean + hum, s.fs)) > 35


@pytest.mark.parametrize("hertz", [45, 47, 54])
def test_a_rhythm_beside_faint_hum_survives(hertz):
    rng, s = np.random.default_rng(0), scene(500, snr_in=15)
    envelope = slow_noise(rng, 20_000, 500, 0.15) + 1j * slow_noise(rng, 20_000, 500, 0.15)
    rhythm = 0.5 * (envelope * np.exp(2j * np.pi * hertz * np.arange(20_000) / 500)).real
    assert metrics.snr(s.clean + rhythm, unhum.clean(s.noisy + rhythm, 500)) > 27


def test_a_tone_among_the_skirts_of_strong_hum_survives():
    rng, s = np.random.default_rng(0), scene(500, snr_in=-10)
    swelling = (s.noisy - s.clean) * (1 + 0.3 * slow_noise(rng, 20_000, 500, 0.2))
    tone = 0.5 * np.sin(2 * np.pi * 45 * np.arange(20_000) / 500)
    y = unhum.clean(s.clean + tone + swelling, 500)
    assert y @ tone / (tone @ tone) == pytest.approx(1, abs=0.05)
    assert metrics.snr(s.clean + tone, y) > 22


def test_heartbeats_are_not_taken_for_skirts():
    rng = np.random.default_rng(0)
    ecg = signals.ecg(rng, 30_000, 1000)
    hum = 0.3 * signals.hum(rng, np.full(30_000, 50.0), 1000)
    y = unhum.clean(ecg + hum * (1 + 0.2 * slow_noise(rng, 30_000, 1000, 1)), 1000)
    peaks = signal.find_peaks(ecg, 3, distance=300)[0]
    assert np.abs(y[peaks] / ecg[peaks] - 1).max() < 0.01


@pytest.mark.parametrize("seed", [2, 8, 14])
def test_an_amplifier_that_is_off_for_most_of_the_recording(seed):
    """It starts at a rail, and then gives zeros but for ten seconds."""
    rng, t = np.random.default_rng(seed), np.arange(250 * 240) / 250
    x = 20 * rng.normal(size=(2, len(t))) + 3000 * np.cos(2 * np.pi * 59.9 * t)
    start = rng.uniform(20, 100)
    x[:, (t < start) | (t > start + 10)] = 0
    x[:, t < rng.uniform(2, 10)] = -1e5
    y = unhum.clean(x, 250)
    assert y[:, (t > start + 1) & (t < start + 9)].std() < 30
    assert not y[:, t > start + 12].any()


@pytest.mark.parametrize("mains", [None, 50])
def test_half_second_epochs_pool_their_evidence(mains):
    s, order = channels(2, fs=500, seconds=40, snr_in=15), np.random.default_rng(0).permutation(158)
    clean, noisy = (np.array([a[:, 123 * i :][:, :250] for i in order]) for a in s[:2])
    assert metrics.snr(clean, unhum.clean(noisy, 500, mains=mains)) > 28


@pytest.mark.parametrize("frames", [40, 97, 1500])
def test_the_bands_add_up_to_what_they_were_split_from(frames):
    dct, bank = np.random.default_rng(0).normal(size=(3, frames)), bands.half_octaves(frames)
    total = np.zeros_like(dct)
    for band in bank.slow + bank.fast:
        band.synthesise(band.analyse(dct), total)
    np.testing.assert_allclose(total, dct, atol=1e-12)
