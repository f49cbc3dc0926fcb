from concurrent.futures import ThreadPoolExecutor
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import unhum
from support import channels, scene

X = channels(3, seconds=3).noisy
# Hum that starts late, and a gap.
_scene = channels(3, fs=500, seconds=30, snr_in=-10)
LONG = np.where(np.arange(15_000) < 1234, _scene.clean, _scene.noisy)
LONG[1, 7000:7400] = np.nan


def test_axis_and_epochs():
    epochs = np.stack([X, X[::-1] * 2])
    apart = np.stack([unhum.clean(epoch, 1000, method="dft") for epoch in epochs])
    assert_array_equal(unhum.clean(epochs, 1000, method="dft"), apart)
    wanted = unhum.clean(epochs, 1000)
    assert_array_equal(unhum.clean(epochs.swapaxes(1, 2), 1000, axis=1), wanted.swapaxes(1, 2))
    assert_array_equal(unhum.clean(X.T, 1000, axis=0), unhum.clean(X, 1000).T)
    assert_array_equal(unhum.clean(X[0], 1000), unhum.clean(X[:1], 1000)[0])


@pytest.mark.parametrize("method", ["track", "anf-rls"])
@given(st.lists(st.integers(0, LONG.shape[1]), max_size=8).map(sorted))
def test_any_chunking_gives_the_same_output(method, cuts):
    live = unhum.Canceller(500, channels=3, method=method)
    chunks = [live.process(chunk) for chunk in np.split(LONG, cuts, axis=1)]
    assert_array_equal(np.hstack(chunks), unhum.clean(LONG, 500, method=method))


def test_the_defaults_are_auto_and_track():
    assert_array_equal(unhum.clean(X, 1000), unhum.clean(X, 1000, method=unhum.Auto()))
    live = unhum.Canceller(1000, 3)
    single = np.hstack([live.process(X[:, n : n + 1]) for n in range(X.shape[1])])
    assert_array_equal(single, unhum.clean(X, 1000, method=unhum.Track()))
    with pytest.raises(ValueError, match=r"must be causal \('track', 'anf-rls'\), got 'auto'"):
        unhum.Canceller(1000, method="auto")


@pytest.mark.parametrize("threads", [2, 5])
def test_threads_give_what_small_chunks_give(monkeypatch, threads):
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", threads)
    x = np.random.default_rng(0).normal(size=(67, 40_000)) + scene().noisy
    live = unhum.Canceller(1000, 67, method="anf-rls")
    wanted = [live.trace(chunk) for chunk in np.split(x, 40, axis=1)]
    whole = unhum.trace(x, 1000, method="anf-rls")
    for field in ("cleaned", "frequency", "amplitude"):
        joined = np.concatenate([getattr(part, field) for part in wanted], axis=-1)
        assert_array_equal(getattr(whole, field), joined)


def test_callers_may_use_threads():
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda row: unhum.clean(row, 1000), X))
    assert_array_equal(results, [unhum.clean(row, 1000) for row in X])


@pytest.mark.parametrize("method", ["auto", "track", "anf-rls"])
def test_traces(method):
    for x, amplitude in ((X[0], (4,)), (X, (3, 4)), (X[None], (1, 3, 4))):
        traced = unhum.trace(x, 1000, method=method, harmonics=4)
        assert_array_equal(traced.cleaned, unhum.clean(x, 1000, method=method, harmonics=4))
        assert_allclose(traced.frequency[..., -1], 50, atol=0.1)
        assert_allclose(traced.amplitude[..., -1] - [1.17, 0.7, 0.35, 0], 0, atol=0.12)
        assert traced.frequency.shape == (*x.shape[:-2], 3000)
        assert traced.amplitude.shape == (*amplitude, 3000)


def test_masked_samples_are_gaps():
    mask = np.arange(3000) // 100 == 7
    y = unhum.clean(np.ma.masked_array(np.where(mask, 1e9, X[0]), mask), 1000)
    assert_array_equal(y, unhum.clean(np.where(mask, np.nan, X[0]), 1000))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fs": 0}, "fs must be a positive number of hertz, got 0"),
        ({"fs": np.nan}, "fs must be .* got nan"),
        ({"fs": "1000"}, "fs must be .* got '1000'"),
        ({"fs": 60}, "fs must be above 89.6 Hz .* got 60"),
        ({"mains": -50}, "mains must be .* got -50"),
        ({"mains": 900}, "fs must be above .* got 1000"),
        ({"harmonics": 0}, "harmonics must be a whole number from 1 .* got 0"),
        ({"harmonics": 2.5}, "harmonics must be .* got 2.5"),
        ({"method": "magic"}, "method must be one of 'auto', 'track', 'anf-rls'.* got 'magic'"),
        ({"method": unhum.AnfRls}, "method must be one of"),
        ({"method": unhum.AnfRls(band=(55, 65)), "mains": 50}, "band must hold the line at 50 Hz"),
        ({"method": unhum.AnfRls(amplitude_settling=1e-3)}, "amplitude_settling must be at least"),
        ({"bad": [(2, 1)]}, r"bad must be \(start, stop\) pairs"),
        ({"bad": np.zeros(7, bool)}, r"bad must be .* got bool of shape \(7,\)"),
        ({"axis": 2}, "axis must be from -2 to 1 .* got 2"),
        ({"x": X * 1j}, "real numbers, got dtype complex128"),
        ({"x": ["a"]}, "real numbers, got dtype <U1"),
        ({"x": 3.0}, r"1 to 3 dimensions, got shape \(\)"),
        ({"x": np.zeros((3, 0))}, r"at least one sample, got shape \(3, 0\)"),
        ({"x": np.zeros((100_000, 8))}, "axis must be the time axis.* 100000 channels of 8"),
    ],
)
def test_bad_arguments_name_what_was_expected_and_what_came(changes, message):
    with pytest.raises(ValueError, match=message):
        unhum.clean(**{"x": X, "fs": 1000, **changes})


@pytest.mark.parametrize(
    "setting",
    [
        {"notch_width": 0},
        {"notch_width": 60},
        {"band": (70, 40)},
        {"band": 50},
        {"second_harmonic": 3},
    ],
)
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=f"{next(iter(setting))} must be"):
        unhum.AnfRls(**setting)


def test_settings_are_frozen_and_hashable():
    settings = unhum.AnfRls(band=[55, 65])
    assert {settings: 1}[unhum.AnfRls(band=(55.0, 65.0))]
    with pytest.raises(FrozenInstanceError):
        settings.notch_width = 1


def test_a_bad_chunk_leaves_the_canceller_as_it_was():
    live = unhum.Canceller(1000, channels=3)
    first = live.process(X[:, :100])
    with pytest.raises(ValueError, match=r"shape \(3, samples\), got \(3000, 3\)"):
        live.process(X.T)
    assert_array_equal(
        np.hstack([first, live.process(X[:, 100:])]), unhum.clean(X, 1000, method="track")
    )
