"""The fixed-point model of `track`."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import unhum
from support import array_program, channels, frames, or_skip, scene
from unhum.interface.cleaner import Block
from unhum.interface.cores import Cores
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.model import ArrayModel
from unhum.track.fixed.timing import Timing
from unhum.trials import draws, targets
from unhum.trials.scenes import SCENES
from unhum_host.studies import data


def fixed(noisy, fs, harmonics=3, bits=24):
    x = np.atleast_2d(noisy)
    cores = Cores(array_program(fs, len(x), harmonics, bits=bits))
    return cores.clean(Block(x.astype(float))).cleaned.reshape(np.shape(noisy))


def loss(scenes):
    """Against float `track`, in dB. Above 50 dB, either will do."""
    floats = np.mean([s.snr(unhum.clean(s.noisy, s.fs, method="track")) for s in scenes])
    return min(floats, 50) - np.mean(
        [s.snr(fixed(s.noisy, s.fs, max(s.harmonics, 3))) for s in scenes]
    )


KNOWN_LOSSES = {"faint": 3.3, "fluctuating": 1.2, "bursts": 5.3}  # dB, as measured


def scoreboard_case(name):
    if name not in KNOWN_LOSSES:
        return name
    reason = f"loses {KNOWN_LOSSES[name]} dB"
    known = pytest.mark.xfail(raises=AssertionError, reason=reason, strict=True)
    return pytest.param(name, marks=known)


@pytest.mark.long
@pytest.mark.parametrize("name", [scoreboard_case(name) for name in (*targets.scenes(), "ECoG")])
def test_within_a_decibel_of_float_on_the_scoreboard(name):
    make = targets.scenes(or_skip(data.ecog) if name == "ECoG" else None)[name]
    assert loss([make(np.random.default_rng(seed)) for seed in range(3)]) < 1


@pytest.mark.long
@pytest.mark.parametrize("trouble", draws.TROUBLES)
def test_within_a_decibel_of_float_in_the_median_of_each_trouble(trouble):
    size = draws.Size(fs=500.0, channels=2, length=30_000)
    drawn = (draws.with_hum(trouble, np.random.default_rng(seed), size) for seed in range(15))
    assert np.median([loss([one]) for one in drawn]) < 1


@pytest.mark.parametrize(
    "name", ["EEG, 511.7 Hz", "ECG, 500 Hz", "severe", "no fundamental", "24 channels"]
)
def test_within_a_decibel_of_float_on_our_scenes(name):
    assert loss([SCENES[name](np.random.default_rng(seed)) for seed in range(3)]) < 1


@pytest.mark.parametrize("bits", [16, 20, 24])
@pytest.mark.parametrize("hertz", [49.7, 60.2])
def test_it_finds_the_mains_under_a_large_offset(bits, hertz):
    s, full = scene(1000, hertz, seconds=30), 2 ** (bits - 1)
    x = np.round(s.noisy * full / 200 + 0.9 * full).astype(int)
    out = ArrayModel(array_program(1000, 1, 3, bits=bits)).run(x)
    assert out.hertz[-1] == pytest.approx(hertz, abs=0.02)
    assert s.snr((out.sample - 0.9 * full) * 200 / full) > 35
    assert not out.saturated[-1]


@pytest.mark.parametrize("seed", range(4))
def test_it_soon_finds_hum_that_only_one_channel_has(seed):
    s, rng = channels(12, fs=500, seconds=3), np.random.default_rng(seed)
    x = np.where(np.arange(12)[:, None] == rng.integers(1, 12), s.noisy, s.clean)
    x = np.round((x + rng.normal(0, 100, (12, 1))) * 1e4).astype(int)
    hertz = ArrayModel(array_program(500, 12, 3)).run(x.T.ravel()).hertz
    assert hertz[-12 * 750 :] == pytest.approx(50, abs=0.3)


@pytest.mark.long
@pytest.mark.parametrize(("hertz", "channel"), [(50, 1023), (60, 517)])
def test_it_finds_hum_on_one_of_1024_channels_within_5_seconds(hertz, channel):
    x = np.random.default_rng(0).normal(size=(2500, 1024))
    x[:, channel] += np.sin(2 * np.pi * hertz * np.arange(2500) / 500)
    out = ArrayModel(array_program(500, 1024, 1)).run(np.round(x.ravel() * 1e4).astype(int))
    assert out.hertz[-1] == pytest.approx(hertz, abs=0.2)


def test_a_devices_tone_is_not_taken_for_a_harmonic():
    """256 Hz is five times 51.2, which a cheap clock might make of the mains."""
    s = scene(2000, snr_in=400, seconds=6)
    x = np.round((s.clean + 3 * np.sin(2 * np.pi * 0.128 * np.arange(12_000))) * 1e5).astype(int)
    assert_array_equal(ArrayModel(array_program(2000, 1, 7)).run(x).sample, x)


def test_any_chunking_and_either_layout_give_the_same_output():
    x = frames(array_program().design, 3)
    whole, model = ArrayModel(array_program()).run(x).sample, ArrayModel(array_program())
    first = np.arange(len(x)) % 3 == 0
    parts = [
        model.run(x[at], first=first[at]).sample for at in np.split(np.arange(len(x)), [1, 5, 700])
    ]
    assert_array_equal(np.concatenate(parts), whole)
    assert_array_equal(ArrayModel(array_program(parallel=True)).run(x).sample, whole)


@pytest.mark.parametrize("fault", ["short", "long"])
def test_it_resynchronises_at_the_next_frame(fault):
    s, at = channels(4, fs=1000, seconds=30), 4 * 22_000 + 2
    x = np.round(s.noisy.T.ravel() * 1e5).astype(int)
    places = np.arange(len(x))
    places = (
        np.delete(places, [at, at + 1]) if fault == "short" else np.insert(places, at + 2, [at, at])
    )
    out = ArrayModel(array_program(1000, 4, 3)).run(x[places], first=places % 4 == 0)
    assert np.flatnonzero(out.stray).tolist() == ([at + 2, at + 3] if fault == "long" else [])
    assert_array_equal(out.sample[out.stray], x[places][out.stray])
    after = out.sample[-4 * 7999 :].reshape(-1, 4).T / 1e5
    assert s._replace(clean=s.clean[:, -7999:]).snr(after, since=0) > 35


def test_bypass_gives_the_input_and_hold_rides_out_a_stimulus():
    s, n = scene(1000, seconds=25), np.arange(25_000)
    during = (n >= 20_000) & (n < 20_500)
    x = np.round((s.noisy + during * 30 * np.sin(2 * np.pi * 0.051 * n)) * 1e5).astype(int)
    held, free, bypassed = (
        ArrayModel(array_program(1000, 1, 3)).run(x, **flags).sample
        for flags in ({"hold": during}, {}, {"bypass": during})
    )
    assert_array_equal(bypassed, np.where(during, x, free))
    assert s.snr(held / 1e5, since=20.5) > max(30, s.snr(free / 1e5, since=20.5))


def test_channels_without_hum_are_spared():
    """As in float, noise now and then opens a gate for a while."""
    s = channels(3, fs=500, seconds=20)
    x = np.round(np.array([s.clean[0], s.noisy[1], 0 * s.clean[2] + 7]) * 1e5).astype(int)
    y = ArrayModel(array_program()).run(x.T.ravel()).sample.reshape(-1, 3).T
    assert_array_equal(y[2], x[2])
    assert np.std(y[0] - x[0]) < 0.03 * np.std(x[0])
    assert np.std(y[1] - x[1]) > 0.5 * np.std(x[1])


@pytest.mark.parametrize(
    ("clock_hz", "design"), [(12e6, (32, 3, False)), (37.5e6, (1024, 8, True))], ids=["ice", "ecp"]
)
def test_the_boards_clocks_suffice_for_30_khz(clock_hz, design):
    p = array_program(30_000, *design[:2], parallel=design[2])
    assert Timing(p).least_clock_hz < clock_hz
    assert p.design.latency <= 64


@pytest.mark.parametrize("design", [(30_000, 32, 3), (30_000, 16, 4), (250, 8, 3), (500, 8, 4)])
def test_the_program_fits_the_ice40s_block_ram(design):
    assert len(array_program(*design).instructions) <= 1024


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bits": 12}, "bits must be"),
        ({"channels": 5000}, "channels must be"),
        ({"harmonics": 25}, "harmonics must be"),
        ({"fs": 100}, "fs must be from 124.8"),
        ({"mains": 5}, "mains must be from 10"),
        ({"fs": 100_000, "channels": 4096}, "channels must be at most 1848"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        ArrayDesign(**{"fs": 1000} | options)
