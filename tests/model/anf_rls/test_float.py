import math
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import unhum
from support import Scene, agreement, channels, scene, shared
from unhum.trials import signals

clean = partial(unhum.clean, method="anf-rls")
trace = partial(unhum.trace, method="anf-rls")


def algorithm_1(x, fs, harmonics=3):
    """The paper's pseudocode, line by line, waveguide and all, with the default settings."""

    def pole(width):
        return (1 - math.tan(math.pi * width / fs)) / (1 + math.tan(math.pi * width / fs))

    def forgetting(seconds):
        return math.exp(math.log(0.05) / (seconds * fs + 1))

    alpha, alpha_end, lam, lam_end = pole(50), pole(0.1), forgetting(0.1), forgetting(2)
    transition, lam_a, gamma = forgetting(1), forgetting(2), pole(45)
    filtered = signal.sosfilt(signal.butter(2, (40, 70), "bandpass", fs=fs, output="sos"), x)
    kappa_f = f1 = f2 = 0.0
    c = d = 1e-12
    state = [[0.5, 0.5, 10.0, 10.0, 0.0, 0.0] for _ in range(harmonics)]
    out, kappas = [], []
    for e, xd in zip(x.tolist(), np.diff(filtered, prepend=0).tolist(), strict=True):
        f = xd + kappa_f * (1 + alpha) * f1 - alpha * f2
        c, d = lam * c + f1 * (f + f2), lam * d + 2 * f1**2
        kappa_f = gamma * kappa_f + (1 - gamma) * min(max(c / d, -1), 1)
        f1, f2 = f, f1
        alpha = transition * alpha + (1 - transition) * alpha_end
        lam = transition * lam + (1 - transition) * lam_end
        kappa, before = kappa_f, 1.0
        for k, (u, v, r1, r4, b, w) in enumerate(state):
            s1 = kappa * (u + v)
            u, v = s1 - v, s1 + u
            gain = 1.5 - (u**2 - v**2 * (kappa - 1) / (kappa + 1))
            u, v = (u, v) if gain < 0 else (gain * u, gain * v)
            e -= b * u + w * v
            r1, r4 = lam_a * r1 + u**2, lam_a * r4 + v**2
            state[k] = [u, v, r1, r4, b + e * u / r1, w + e * v / r4]
            kappa, before = 2 * kappa_f * kappa - before, kappa
        out.append(e)
        kappas.append(kappa_f)
    return np.array(out), np.arccos(kappas) * fs / (2 * np.pi)


@pytest.mark.parametrize(("fs", "hertz"), [(500, 50), (1250, 59)])
def test_kernel_follows_the_papers_pseudocode(fs, hertz):
    x = scene(fs, hertz, seconds=20).noisy
    (cleaned, frequency), ours, late = algorithm_1(x, fs), trace(x, fs), np.s_[8 * fs :]
    assert agreement(ours.cleaned[late], cleaned[late]) < -50
    assert_allclose(ours.frequency[late], frequency[late], atol=1e-4, rtol=0)


def test_agrees_with_the_original_program():
    reference = np.load(shared("reference/originals.npz"))
    ours = clean(reference["x"].ravel(), 1000, method="anf-rls", harmonics=3)
    assert agreement(ours[5000:], reference["anf-rls"].ravel()[5000:]) < -50


@pytest.mark.parametrize(
    ("fs", "hertz"),
    [
        *[(100, 45), (128, 50), (128, 60), (250, 61), (511.3, 50), (1000, 45), (1000, 65)],
        *[(5000, 60), (40_000, 50)],
        *[(100, 50), (120, 60), (200, 50), (360, 60)],  # a line exactly at Nyquist
    ],
)
@pytest.mark.parametrize("snr_in", [-20, 0])
def test_any_rate_and_mains(fs, hertz, snr_in):
    s = scene(fs, hertz, snr_in)
    assert s.snr(clean(s.noisy, fs)) > 28


def test_a_fundamental_that_sampling_has_folded():
    s = scene(100, 40, levels=[1])
    assert s.snr(clean(s.noisy, 100, mains=60)) > 28


def test_harmonics_past_nyquist_are_left_alone():
    s = scene(128, 60)
    theta = np.sin(2 * np.pi * 8 * np.arange(len(s.noisy)) / 128)  # where 120 Hz would fold to
    with_theta = Scene(s.clean + theta, s.noisy + theta, 128)
    assert with_theta.snr(clean(with_theta.noisy, 128, harmonics=20)) > 28


def test_many_harmonics():
    s = scene(20_000, 60, seconds=25, levels=[1 / k for k in range(1, 41)])
    assert s.snr(clean(s.noisy, s.fs, harmonics=40)) > 28


@pytest.mark.parametrize(
    ("hertz", "options", "least"),
    [(16.7, {"mains": 16.7}, 18), (400, {"method": unhum.AnfRls(band=(380, 420))}, 35)],
)
def test_other_bands(hertz, options, least):
    s = scene(4000, hertz)
    assert s.snr(clean(s.noisy, s.fs, **options)) > least


@pytest.mark.parametrize("mains", [None, 50])
def test_second_harmonic_mode_needs_no_fundamental(mains):
    s = scene(levels=(0, 1, 0.5))
    traced = trace(s.noisy, s.fs, method=unhum.AnfRls(second_harmonic=True), mains=mains)
    assert s.snr(traced.cleaned) > 30
    assert traced.frequency[-1] == pytest.approx(50, abs=0.01)
    assert s.snr(clean(s.noisy, s.fs, mains=mains)) < 20


def test_traces_follow_the_hum():
    rng, t = np.random.default_rng(1), np.arange(60_000) / 1000
    hertz, height = 59.8 + t / 200, np.where(t < 30, 2.0, 4.0)
    phase = 2 * np.pi * np.cumsum(hertz) / 1000
    x = signals.background(rng, len(t), 1000) + height * np.cos(phase) + 0.5 * np.sin(3 * phase)
    traced = trace(x, 1000, method=unhum.AnfRls(amplitude_settling=0.5))
    assert_allclose(traced.frequency[15_000:], hertz[15_000:], atol=0.03)
    assert_allclose(traced.amplitude[:, 20_000:30_000].mean(1), [2, 0, 0.5], atol=0.05)
    assert_allclose(traced.amplitude[:, 40_000:].mean(1), [4, 0, 0.5], atol=0.05)


@pytest.mark.parametrize("silence", [0.0, 123.0, np.nan])
def test_long_silence_before_and_between(silence):
    first, second, quiet = scene(hertz=50), scene(hertz=60, seed=1), np.full(600_000, silence)
    y = clean(np.concatenate([quiet, first.noisy, quiet, second.noisy]), 1000)
    before, one, between, two = np.split(y, [600_000, 640_000, 1_240_000])
    assert_array_equal(before, quiet)
    assert_array_equal(between[300:], quiet[300:])
    assert min(first.snr(one, since=2), second.snr(two, since=2)) > 28


def test_the_estimate_comes_from_the_channel_with_hum_whatever_its_unit():
    loud, s = channels(63, snr_in=300).noisy, scene(seed=100)
    y = clean(np.vstack([loud, s.noisy * 1e-13]), s.fs)
    assert s.snr(y[-1] * 1e13) > 30


def test_a_faint_channel_gains_from_a_strong_one():
    faint, strong = scene(snr_in=35, hertz=60), scene(seed=1, hertz=60)
    alone = faint.snr(clean(faint.noisy, 1000))
    assert faint.snr(clean([faint.noisy, strong.noisy], 1000)[0]) > alone + 2
