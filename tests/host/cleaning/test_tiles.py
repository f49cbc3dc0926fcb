"""Recordings that are larger than a tile, here made small; and pipes."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import unhum
from support import channels, program
from unhum.trials import draws, metrics
from unhum.trials.scenes import SCENES
from unhum_host.cleaning import one_file
from unhum_host.cleaning.request import Request
from unhum_host.formats import storage
from unhum_host.formats.recording import Hints
from unhum_host.output.console import Progress

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr("unhum_host.cleaning.tiling.TILE", 60_000)
    monkeypatch.setattr("unhum_host.cleaning.findings.survey._SAMPLES", 100_000)
    monkeypatch.setattr("unhum_host.cleaning.findings.survey._AT_ONCE", 40_000)
    monkeypatch.setattr("unhum_host.formats.storage.CHUNK", 30_000)
    monkeypatch.setattr("unhum_host.formats.storage._CACHED_BYTES", 5000)


@pytest.mark.parametrize("method", ["track", "anf-rls"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_a_causal_method_gives_what_it_gives_in_one_go(clean_file, small_tiles, method, order):
    np.save("in.npy", x := channels(3, seconds=45).noisy.astype(np.float32, order))
    clean_file("in.npy", "-o", "out.npy", "--fs", 1000, "--method", method)
    assert_array_equal(np.load("out.npy"), unhum.clean(x, 1000, method=method))


@pytest.mark.parametrize("engine", ["fixed", "rtl"])
@pytest.mark.parametrize(
    "options",
    ["--fs 1250 --set amplitude_settling=1", "--fs 500 --method track --harmonics 2"],
    ids=["anf-rls", "track"],
)
def test_the_cores_give_the_same_in_tiles(clean_file, monkeypatch, engine, options):
    x = channels(3, fs=int(options.split()[1]), seconds=12).noisy
    x[0, :30] = x[1, 900:2500] = np.nan  # a gap at the start, and one over several tiles
    x[2, -1] = 50  # the scale is the whole channel's
    np.save("in.npy", x)
    clean_file("in.npy", "-o", "whole.npy", "--engine", "fixed", *options.split())
    monkeypatch.setattr("unhum_host.cleaning.tiling.TILE", 3000)
    facts = clean_file("in.npy", "-o", "tiled.npy", "--engine", engine, *options.split())
    assert_array_equal(np.load("tiled.npy"), np.load("whole.npy"))
    assert facts["mains_hz"] == pytest.approx(50, abs=0.05)


@pytest.mark.parametrize("name", ["20 minutes", "24 channels"])
def test_auto_leaves_no_seams(clean_file, small_tiles, name):
    s = SCENES[name](np.random.default_rng(0))
    s.noisy.T.tofile("in.bin")
    clean_file(
        "in.bin", "-o", "out.bin", "--fs", s.fs, "--interleaved", len(s.clean), "--dtype", "f8"
    )
    y = np.fromfile("out.bin").reshape(-1, len(s.clean)).T
    assert metrics.snr(s.clean, y) > metrics.snr(s.clean, unhum.clean(s.noisy, s.fs)) - 2 > 44
    # Between the lines, a step where tiles meet would be all that was removed.
    removed = (s.noisy - y) * np.hanning(y.shape[1])
    spectrum, hertz = np.abs(np.fft.rfft(removed)) ** 2, np.fft.rfftfreq(y.shape[1], 1 / s.fs)
    between = np.abs(hertz % s.mains - s.mains / 2) < 10
    assert spectrum[:, between].sum() < 1e-11 * spectrum.sum()
    assert_array_equal(y[~s.hum.any(1)], s.clean[~s.hum.any(1)])


def test_tiles_beyond_the_first_pass_learn_from_those_before(clean_file, monkeypatch):
    monkeypatch.setattr("unhum_host.cleaning.tiling.TILE", 60_000)
    monkeypatch.setattr("unhum.auto.pooling._NEIGHBOURS", 4)
    s = channels(4, fs=500, seconds=600)
    np.save("in.npy", s.noisy)
    clean_file("in.npy", "-o", "pooled.npy", "--fs", 500)
    monkeypatch.setattr("unhum.auto.pooling._NEIGHBOURS", 0)
    clean_file("in.npy", "-o", "alone.npy", "--fs", 500)
    late = np.s_[:, 150_000:]
    pooled, alone = (np.var((np.load(f"{n}.npy") - s.clean)[late]) for n in ("pooled", "alone"))
    assert pooled < 0.9 * alone


@pytest.mark.parametrize("trouble", ["swelling", "lost packets"])
def test_tiles_of_moving_hum_are_as_good_as_the_whole(clean_file, monkeypatch, trouble):
    monkeypatch.setattr("unhum_host.cleaning.tiling.TILE", 80_000)
    s = draws.with_hum(trouble, np.random.default_rng(0), draws.Size(500.0, 4, 80_000))
    np.save("in.npy", s.noisy)
    clean_file("in.npy", "-o", "out.npy", "--fs", s.fs)
    assert s.snr(np.load("out.npy")) > s.snr(unhum.clean(s.noisy, s.fs)) - 2


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--engine fixed",
        pytest.param("--engine fixed --method track", marks=pytest.mark.hardware),
    ],
)
def test_memory_does_not_grow_with_the_file(clean_file, small_tiles, options, monkeypatch):
    monkeypatch.setattr("unhum.compute.threads.count", lambda: 1)  # or two peaks meet by chance

    def peak(repeats):
        np.save("in.npy", np.tile(channels(4, fs=500, seconds=100).noisy, repeats))
        tracemalloc.start()
        clean_file("in.npy", "-o", "out.npy", "--fs", 500, "--force", *options.split())
        held = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return held

    short, long = (min(peak(repeats), peak(repeats)) for repeats in (1, 8))  # with warm caches
    assert long < 1.3 * short


def test_long_work_shows_a_bar(unhum_command, monkeypatch):
    monkeypatch.setattr("unhum_host.output.console._LONG", 1000)
    np.save("in.npy", channels(1).noisy)
    assert "cleaning 100%" in unhum_command("clean", "in.npy", "-o", "out.npy", "--fs", 1000)[2]


@pytest.mark.parametrize("dtype", ["<i2", "i3"])
@given(st.integers(0, 59), st.integers(1, 60), st.sampled_from([[0], [2], [0, 2]]))
def test_records_change_only_what_is_written(tmp_path_factory, dtype, start, count, picks):
    path, rng = tmp_path_factory.mktemp("records") / "file", np.random.default_rng(start)
    path.write_bytes(b"head" + rng.bytes(10 * 15 * int(dtype[-1])))
    store, stop = storage.Records(path, 4, dtype, [6, 3, 6], 10), min(start + count, 60)
    wanted, other = store.read([0, 2], 0, 60), store.read([1], 0, 30)
    block = rng.integers(-30_000, 30_000, (len(picks), stop - start))
    wanted[np.array(picks) // 2, start:stop] = block
    store.write(picks, start, block)
    assert_array_equal(store.read([0, 2], 0, 60), wanted)
    assert_array_equal(store.read([1], 0, 30), other)


def test_a_pipe_is_filtered_as_it_comes():
    x = channels(3, seconds=4).counts().noisy
    wanted = np.vstack([np.round(unhum.clean(x[:2], 1000, method="track")), x[2]])
    data, expected = x.T.tobytes(), wanted.T.astype("<i2").tobytes()
    options = ["clean", "-", "-o", "-", "--fs", "1000", "--interleaved", "3", "--channels", "0,1"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-m", "unhum_host", *options], **pipes) as process:
        process.stdin.write(data[:605])
        process.stdin.flush()
        first = process.stdout.read(600)  # before any more is sent
        process.stdin.write(data[605:] + b"!")
        process.stdin.close()
        assert first + process.stdout.read() == expected
        assert process.stderr.read() == b"unhum: the input ended 1 bytes into a frame of 6\n"
    assert process.returncode == 2


@pytest.mark.parametrize("engine", ["fixed", "rtl"])
def test_a_pipe_goes_through_a_core(piped, engine):
    x = channels(3, fs=1250, seconds=3).counts().noisy
    options = "--fs", 1250, "--set", "amplitude_settling=1", "--engine", engine
    wanted = [program(amplitude_settling=1).model().run(row).sample for row in x]
    assert_array_equal(piped(x, *options), wanted)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.full((1, 99), 0.5), "--engine fixed", "whole numbers from -32768 to 32767; got 0.5"),
        (np.full((1, 99), 40_000, "u2"), "--engine fixed", "got 40000"),
        (np.ones((1, 99), "i2"), "--method auto", "needs a causal method"),
    ],
)
def test_what_a_pipe_cannot_take_is_refused(piped, x, options, message):
    with pytest.raises(AssertionError, match=message):
        piped(x, "--fs", 1000, *options.split())


@pytest.mark.parametrize("dtype", ["f8", "i4"])
def test_channels_that_are_cleaned_in_groups_keep_their_average_reference(
    clean_file, monkeypatch, dtype
):
    monkeypatch.setattr("unhum_host.cleaning.tiling.TILE", 60_000)
    s = channels(12, fs=500, seconds=70)
    x, clean = (1e4 * (part - part.mean(0)) for part in (s.noisy, s.clean))
    np.save("in.npy", x.round().astype(dtype) if dtype == "i4" else x)
    clean_file("in.npy", "-o", "out.npy", "--fs", 500)
    y = np.load("out.npy")
    assert y.sum(0).std() < (2 if dtype == "i4" else 1e-8)  # twelve channels, rounded twice
    assert metrics.snr(clean, y) > 40


@pytest.mark.parametrize("dtype", ["f8", "i4"])
def test_the_tally_counts_all_that_restoring_a_reference_changes(here, small_tiles, dtype):
    rng, t = np.random.default_rng(0), np.arange(15_000) / 500
    hum = np.outer([3000, -3000, 2000, -2000, 1000, -1000, 0, 0], np.sin(2 * np.pi * 50 * t))
    noise = rng.normal(0, 1000, hum.shape)
    np.save("in.npy", x := (hum + noise - noise.mean(0)).astype(dtype))
    request = Request(unhum.Auto(), hints=Hints(fs=500))
    outcome = one_file.clean(request, here / "in.npy", here / "out.npy", False, Progress())
    tally = outcome.groups[0].tally
    assert tally.apart
    removed = (x - np.load("out.npy")).astype(float).reshape(*tally.removed.shape, -1)
    assert_allclose(tally.removed, (removed**2).sum(2))
