import errno
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unhum
from support import channels, program, scene

SCENE = channels(2, fs=1250, seconds=8)
X = SCENE.noisy
PAPER = ["--fs", 1250, "--method", "anf-rls", "--set", "amplitude_settling=1"]


@pytest.fixture
def clean(unhum_command, tmp_path):
    """Cleans an array by way of .npy files. Returns it, the facts and the warnings."""

    def run(x, *options):
        np.save(tmp_path / "in.npy", x)
        code, out, err = unhum_command(
            "clean", tmp_path / "in.npy", "-o", tmp_path / "out.npy", "--force", "--json", *options
        )
        assert code == 0, err
        return np.load(tmp_path / "out.npy"), json.loads(out), err

    return run


@pytest.mark.parametrize("x", [X, X[0], X.astype(np.float32), np.asfortranarray(X)])
def test_float_engine_is_the_library(clean, x):
    y, facts, warnings = clean(x, "--fs", 1250, "--harmonics", 2, "--mains", 50)
    assert_array_equal(y, unhum.clean(x, 1250, harmonics=2, mains=50), strict=True)
    assert facts["mains_hz"] == pytest.approx(50, abs=0.02)
    assert not warnings


@pytest.mark.parametrize("engine", ["fixed", "rtl"])
def test_integers_that_fit_pass_unscaled(clean, engine):
    x = SCENE.counts(0.1).noisy.astype(np.int32)
    y, _, _ = clean(x, *PAPER, "--engine", engine)
    assert y.dtype == np.int32
    assert_array_equal(y, [program(amplitude_settling=1).model().run(row).sample for row in x])


@pytest.mark.parametrize(("unit", "offset"), [(1e-13, 0), (1e-5, 0.06), (1e6, 0)])
def test_other_samples_are_scaled_to_fit(clean, unit, offset):
    x = np.vstack([X * unit + offset, np.full(X.shape[1], np.nan)])
    x[0, 100:110] = np.nan
    fixed, rtl = (
        clean(x, *PAPER, "--engine", e, "--channels", "0,1,2")[0] for e in ("fixed", "rtl")
    )
    assert_array_equal(fixed, rtl)
    assert_array_equal(np.isnan(fixed), np.isnan(x))
    assert SCENE.snr((fixed[:2] - offset) / unit, since=4) > 27


def test_integer_output_is_rounded_and_saturates_with_a_warning(clean):
    x = np.round(128 + 100 * np.sin(2 * np.pi * 50 * np.arange(5000) / 1000)).astype(np.uint8)
    x[4000:] = 250 + np.arange(1000) % 2
    y, _, warnings = clean(x, "--fs", 1000, "--method", "anf-rls")
    assert_array_equal(y, np.clip(np.round(unhum.clean(x, 1000, method="anf-rls")), 0, 255))
    assert "did not fit uint8" in warnings


def test_saturation_and_a_missing_line_are_reported(clean):
    _, facts, warnings = clean(
        np.clip(X * 20_000, -32768, 32767).astype(np.int16), *PAPER, "--engine", "fixed"
    )
    assert facts["saturated"] == ["0", "1"]
    assert "saturated in channels 0, 1" in warnings
    _, facts, warnings = clean(scene(snr_in=300).noisy, "--fs", 1000)
    assert facts["mains_hz"] is None
    assert "no steady hum in channel 0" in warnings


def test_channels_chooses_what_is_cleaned(clean):
    y, facts, _ = clean(X, "--fs", 1250, "--channels", "1")
    assert_array_equal(y, [X[0], unhum.clean(X[1], 1250)])
    assert facts["unchanged"] == ["0"]


@pytest.mark.parametrize(
    ("delimiter", "decimal", "newline", "encoding", "name"),
    [
        (",", ".", "\n", "utf-8", "in.csv"),
        (",", ".", "\r\n", "utf-8-sig", "IN.CSV"),
        (";", ",", "\r\n", "cp1252", "in.csv"),
        ("\t", ".", "\r\n", "utf-16", "in.tsv"),
    ],
)
def test_a_table_keeps_all_but_its_hum(
    unhum_command, tmp_path, delimiter, decimal, newline, encoding, name
):
    rows = [[f"{n / 1250:.4f}", repr(a), repr(b), "rest"] for n, (a, b) in enumerate(X.T.tolist())]
    lines = ["# subject 7", delimiter.join(["time", "Fz µV", "Cz µV", "state"])]
    lines += [delimiter.join(row).replace(".", decimal) for row in rows]
    source, target = tmp_path / name, tmp_path / f"clean-{name}"
    source.write_bytes((newline.join(lines) + newline).encode(encoding))
    code, out, _ = unhum_command("clean", source, "-o", target, "--fs", 1250)
    assert code == 0
    assert "unchanged: channels time, state" in out

    written = target.read_bytes().decode(encoding).split(newline)
    assert written[:2] == lines[:2]
    cells = np.array([line.replace(decimal, ".").split(delimiter) for line in written[2:-1]])
    assert_array_equal(cells[:, [0, 3]], np.array(rows)[:, [0, 3]])
    assert_array_equal(cells[:, 1:3].astype(float).T, unhum.clean(X, 1250))


@pytest.mark.parametrize("x", [X, X[:1], SCENE.counts().noisy])
def test_conversion_both_ways(unhum_command, tmp_path, x):
    np.save(tmp_path / "a.npy", x)
    np.savetxt(tmp_path / "b.csv", x.T, delimiter=",")
    for source, target in (("a.npy", "a.csv"), ("b.csv", "b.npy")):
        assert (
            unhum_command("clean", tmp_path / source, "-o", tmp_path / target, "--fs", 1250)[0] == 0
        )
    wanted = unhum.clean(x, 1250)
    assert_array_equal(np.load(tmp_path / "b.npy"), wanted)
    table = np.loadtxt(tmp_path / "a.csv", delimiter=",", ndmin=2).T
    assert_allclose(table, wanted, atol=0.5 * (x.dtype.kind == "i"), rtol=0)


def test_an_empty_cell_is_a_gap_even_in_one_column(unhum_command, tmp_path):
    cells = [repr(value) for value in X[0].tolist()]
    cells[50] = ""
    (tmp_path / "in.csv").write_text("\n".join(cells) + "\n")
    assert (
        unhum_command("clean", tmp_path / "in.csv", "-o", tmp_path / "out.npy", "--fs", 1250)[0]
        == 0
    )
    gap = np.where(np.arange(X.shape[1]) == 50, np.nan, X[:1])
    assert_array_equal(np.load(tmp_path / "out.npy"), unhum.clean(gap, 1250))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("good.npy", X)
    np.save("swapped.npy", X.T)
    np.save("cube.npy", X[None])
    np.save("pickle.npy", np.array([{}]), allow_pickle=True)
    contents = {
        "short.npy": (tmp_path / "good.npy").read_bytes()[:500],
        "empty.npy": b"",
        "empty.csv": b"",
        "ragged.csv": b"1,2\n3,4\n5,6\n7\n",
        "typo.csv": b"1,2\n3,4\n5,6\n7,x8\n",
        "first.csv": b"a,b\n1,#REF!\n3,4\n5,6\n",
        "exists.npy": b"precious",
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "link.npy").symlink_to("good.npy")
    return lambda: {path.name: path.read_bytes() for path in tmp_path.iterdir()}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("good.npy -o out.npy", "required: --fs"),
        ("good.npy -o out.npy --fs -1", "fs must be a positive number"),
        ("absent.npy -o out.npy --fs 1250", "absent.npy: No such file"),
        ("short.npy -o out.npy --fs 1250", "cut short"),
        ("empty.npy -o out.npy --fs 1250", "not a readable .npy"),
        ("pickle.npy -o out.npy --fs 1250", "Python objects"),
        ("swapped.npy -o out.npy --fs 1250", "10000 channels of 2 samples: transpose it"),
        ("cube.npy -o out.npy --fs 1250", "got shape (1, 2, 10000)"),
        ("empty.csv -o out.csv --fs 1250", "no rows of numbers"),
        ("ragged.csv -o out.csv --fs 1250", "line 4 has 1 cells"),
        ("typo.csv -o out.csv --fs 1250", "line 4, column 2: 'x8' is not a number"),
        ("first.csv -o out.csv --fs 1250", "line 2, column 2"),
        ("good.npy -o out.npy --fs 1250 --set a=1", "one of motion; got 'a=1'"),
        ("good.npy -o out.npy --fs 1250 --set motion=3", "motion must be True or False"),
        ("good.npy -o out.npy --fs 1250 --method track --set a=1", "track has nothing to set"),
        (
            "good.npy -o out.npy --fs 1250 --method auto --engine fixed",
            "must be 'anf-rls' or 'track'",
        ),
        ("good.npy -o out.npy --fs 99999", "too short"),
        ("good.npy -o out.xlsx --fs 1250", "must end in one of .npy, .csv"),
        ("good.npy -o no/out.npy --fs 1250", "there is no folder no"),
        ("good.npy -o exists.npy --fs 1250", "add --force"),
        ("good.npy -o link.npy --fs 1250 --force", "is the input"),
        ("good.npy -o out.npy --fs 1250 --method magic", "method must be one of"),
        ("good.npy -o out.npy --fs 1250 --method anf-rls --set colour=1", "--set takes NAME=VALUE"),
        (
            "good.npy -o out.npy --fs 1250 --method anf-rls --set band=wide",
            "band must be (low, high)",
        ),
        ("good.npy -o out.npy --fs 1250 --channels Cz", "numbers from 0 to 1; got 'Cz'"),
        ("good.npy -o out.npy --fs 40000 --engine fixed", "24-bit words cannot hold"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(unhum_command, folder, arguments, message):
    before = folder()
    code, out, err = unhum_command("clean", *arguments.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert folder() == before


def test_a_full_disk_leaves_the_old_file(unhum_command, folder, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    before = folder()
    code, _, err = unhum_command("clean", "good.npy", "-o", "exists.npy", "--fs", 1250, "--force")
    assert (code, err) == (2, "unhum: exists.npy: No space left on device\n")
    assert folder() == before
