"""Damaged input, names that clash, kills and full disks."""

import os
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import unhum
from support import channels
from unhum.trials.metrics import line_height
from unhum_host import formats
from unhum_host.formats.recording import Hints

X = channels(2, fs=500, seconds=6).counts().noisy
COMMAND = [sys.executable, "-m", "unhum_host", "clean"]


@pytest.fixture
def made(here):
    """Writes X in the format of that name."""
    np.save("x.npy", X)
    return lambda name: formats.convert(here / name, formats.read(here / "x.npy", Hints(500)))


@pytest.fixture
def refused(unhum_command, here):
    def run(*arguments):
        before = {path: path.read_bytes() for path in here.iterdir()}
        code, out, err = unhum_command("clean", *arguments)
        assert (code, out, err.count("\n")) == (2, "", 1), err
        assert {path: path.read_bytes() for path in here.iterdir()} == before
        return err

    return run


IN_RECORDS = [(f"a.{s}", s) for s in ("edf", "bdf", "fif", "wav")]
IN_RECORDS += [("a.vhdr", "eeg"), ("a.hea", "dat")]
IN_ONE_PIECE = [("a.set", "set"), ("a.mat", "mat")]


def shorten(path, kept):
    path.write_bytes(path.read_bytes()[:kept])


@pytest.mark.parametrize(
    ("name", "part", "kept"),
    [(*files, kept) for files in IN_RECORDS + IN_ONE_PIECE for kept in (0, 101)]
    + [(*files, -1001) for files in IN_ONE_PIECE],
)
def test_a_file_of_which_too_little_is_left(made, refused, here, name, part, kept):
    made(name)
    shorten(here / f"a.{part}", kept)
    assert name in refused(name, "-o", "out")


@pytest.mark.parametrize(("name", "part"), IN_RECORDS)
def test_the_whole_records_of_a_shortened_file_are_cleaned(made, clean_file, here, name, part):
    made(name)
    shorten(here / f"a.{part}", -1001)
    target = here / name.replace("a.", "out.")
    assert "whole" in " ".join(clean_file(name, "-o", target)["warnings"])
    before, after = (formats.read(path, Hints()).physical() for path in (here / name, target))
    assert before.shape == after.shape
    assert 2000 <= after.shape[1] < X.shape[1]
    assert line_height(before[0], 500, 50) - line_height(after[0], 500, 50) > 15
    if part != "fif":  # which is written anew
        old, new = ((here / f"{stem}.{part}").read_bytes() for stem in ("a", "out"))
        assert (len(new), new[-3:]) == (len(old), old[-3:])


@pytest.mark.parametrize("suffix", ["edf", "fif", "set", "wav", "mat", "vhdr", "hea", "csv"])
def test_a_file_of_another_kind(refused, here, suffix):
    (here / f"a.{suffix}").write_bytes(np.random.default_rng(0).bytes(5000))
    assert f"a.{suffix}" in refused(f"a.{suffix}", "-o", "out")


@pytest.mark.parametrize(
    ("place", "lie", "message"),
    [
        (236, b"99999999", "is cut short"),
        (252, b"9999", "cut short, within its header"),
        (184, b"256     ", "header is damaged"),
        (244, b"0.00001 ", "the limit is 1,000,000 Hz"),
    ],
)
def test_a_header_that_lies(made, refused, here, place, lie, message):
    made("a.edf")
    data = (here / "a.edf").read_bytes()
    (here / "a.edf").write_bytes(data[:place] + lie + data[place + len(lie) :])
    assert message in refused("a.edf", "-o", "out.edf")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.bin -o out --fs 500", "add --interleaved N"),
        ("a.bin -o out --interleaved 2", "required: --fs"),
        ("a.bin -o out --fs 500 --interleaved 7", "bytes into a frame of 14"),
        ("a.bin -o out --fs 500 --interleaved 20000", "the limit is 16,384"),
        ("a.bin -o out --fs 2e6 --interleaved 2", "the limit is 1,000,000 Hz"),
        ("a.bin -o out --fs 500 --interleaved 2 --dtype text", "--dtype must be"),
        ("x.npy -o out --fs 500 --report x.npy --force", "must name a .html file"),
        ("x.npy -o - --fs 500", "both the input and the output"),
        ("- -o - --fs 500 --channels 2 --method auto", "--method track or anf-rls"),
        ("x.npy -o out --fs 500 --jobs 2", "files of a folder"),
        (". -o out", "must not lie within each other"),
    ],
)
def test_bad_options(made, refused, arguments, message):
    made("a.bin")
    assert message in refused(*arguments.split())


def test_no_companion_of_the_input_is_ever_replaced(made, refused, here):
    made("a.vhdr")
    (here / "a.vhdr").rename("renamed.vhdr")  # it still names a.eeg
    assert "is the input, or part of it" in refused("renamed.vhdr", "-o", "a.vhdr", "--force")
    made("b.hea")
    assert "is the input" in refused("b.hea", "-o", "b.dat", "--force")
    os.link("b.dat", "c.dat")
    assert "c.dat is the input" in refused("b.hea", "-o", "c.hea", "--force")


def test_a_companion_that_exists_needs_force(made, refused, clean_file, here):
    made("a.vhdr")
    (here / "out.vmrk").write_text("precious")
    assert "out.vmrk exists" in refused("a.vhdr", "-o", "out.vhdr")
    assert "out.vmrk exists" in refused("x.npy", "-o", "out.vhdr", "--fs", 500)
    clean_file("a.vhdr", "-o", "out.vhdr", "--force")
    assert (here / "out.vmrk").read_text().startswith("Brain")


@pytest.mark.parametrize("target", ["out.edf", "out.vhdr", "out.wav", "out.fif"])
def test_a_disk_that_fills_up(made, clean_file, here, target):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))

    made("a.edf")
    (here / target).write_text("old")
    before = sorted(here.iterdir())
    command = [*COMMAND, "a.edf", "-o", target, "--force"]
    clean_file("a.edf", "-o", here.parent / f"{here.name}-{target}")  # so that kernels are cached
    done = subprocess.run(command, preexec_fn=limit, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert (sorted(here.iterdir()), (here / target).read_text()) == (before, "old")


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.hardware
def test_a_kill_leaves_no_output(clean_file, here, how):
    np.save("in.npy", np.tile(X, (8, 100)))
    with subprocess.Popen([*COMMAND, "in.npy", "-o", "out.npy", "--fs", "500"]) as process:
        while not any(here.glob(".out.npy*/output/out.npy")):
            assert process.poll() is None
            time.sleep(0.005)
        process.send_signal(how)
    assert not (here / "out.npy").exists()
    assert any(here.glob(".out*")) == (how == signal.SIGKILL)
    clean_file("in.npy", "-o", "out.npy", "--fs", 500)
    assert sorted(path.name for path in here.iterdir()) == ["in.npy", "out.npy"]


@pytest.mark.parametrize(("dtype", "value"), [("f4", 9.97e36), ("f8", -1e300), ("f8", np.inf)])
@pytest.mark.parametrize("method", ["auto", "track"])
def test_an_absurd_value_is_a_gap(clean_file, here, dtype, value, method):
    x = X.astype(dtype)
    x[0, 30] = np.nan
    wanted = unhum.clean(x, 500, method=method)
    x[0, 30] = wanted[0, 30] = value
    np.save("in.npy", x)
    clean_file("in.npy", "-o", "out.npy", "--fs", 500, "--method", method)
    np.testing.assert_array_equal(np.load("out.npy"), wanted)
