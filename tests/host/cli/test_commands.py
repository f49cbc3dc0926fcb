import json
import os
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from support import shared
from unhum.interface.cores import Cores
from unhum.methods import METHODS
from unhum.trials import table_b1
from unhum_boards.boards import BOARDS
from unhum_host.cleaning.engines import ENGINES
from unhum_host.cli import parser
from unhum_host.studies import chip_table, demo
from unhum_rtl.cores import CORES
from unhum_rtl.errors import CheckError
from unhum_sim.runners import SIMULATORS


@pytest.mark.parametrize(
    ("command", "names"),
    [("clean", [*METHODS, *ENGINES]), ("build", [*CORES, *BOARDS]), ("verify", SIMULATORS)],
)
def test_the_help_lists_the_tables(command, names, capsys):
    with pytest.raises(SystemExit):
        parser().parse_args([command, "--help"])
    said = "".join(capsys.readouterr().out.split())
    assert [name for name in names if name not in said] == []


def test_the_parser_loads_no_library():
    script = "import sys, unhum_host.cli as c; c.parser(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "numba", "amaranth"} & set(loaded)


def test_the_first_run_on_a_machine_says_that_it_compiles(tmp_path):
    np.save(tmp_path / "in.npy", np.sin(np.arange(3000) * 2 * np.pi * 50 / 1000))
    options = ["clean", "in.npy", "-o", "out.npy", "--fs", "1000", "--engine", "fixed", "--force"]
    first, second = (
        subprocess.run(
            [sys.executable, "-m", "unhum_host", *options],
            cwd=tmp_path,
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
            capture_output=True,
            text=True,
            check=True,
        ).stderr
        for _ in range(2)
    )
    assert (first.count("compiling"), second.count("compiling")) == (1, 0)


def test_export_writes_the_core_for_its_settings(unhum_command, tmp_path):
    options = ["--core", "multiclock", "--fs", 500, "--harmonics", 2, "--set", "band=45,55"]
    assert unhum_command("export", "-o", tmp_path / "a/b", *options)[0] == 0
    names = sorted(path.name for path in (tmp_path / "a/b").glob("*.v"))
    assert names == ["unhum_multiclock.v", "unhum_multiclock_clocks.v"]
    text = (tmp_path / "a/b/unhum_multiclock.v").read_text()
    assert all(line in text for line in ("fs = 500.0", "harmonics = 2", "band = (45.0, 55.0)"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("export -o out --fs 40000", "24-bit words cannot hold"),
        ("export -o out --prefix 9-a", "the prefix must be"),
        ("export -o out --clock 0.1", "at least 0.6112 MHz"),
        ("export -o short.npy/out", "must be a folder"),
        ("verify --background short.npy", "go together"),
        ("verify --background short.npy --fs 1000", "at least 60 s, got 1 s"),
        ("verify --seeds 0", "--seeds must be"),
        ("polish", "invalid choice"),
    ],
)
def test_refusals(unhum_command, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    np.save("short.npy", np.sin(np.arange(1000)))
    code, _, err = unhum_command(*arguments.split())
    assert (code, err.count("\n")) == (2, 1)
    assert message in err
    assert [path.name for path in tmp_path.iterdir()] == ["short.npy"]


def test_a_missing_extra_names_the_line_that_installs_it(tmp_path):
    without = "import sys; sys.modules['amaranth'] = None; import unhum_host.__main__"
    done = subprocess.run(
        [sys.executable, "-c", without, "export", "-o", tmp_path], capture_output=True, text=True
    )
    assert done.returncode == 2
    assert "pip install '.[hdl]'" in done.stderr


@pytest.mark.hardware
@pytest.mark.parametrize("core", CORES)
def test_verify(unhum_command, core):
    code, out, err = unhum_command("verify", "--core", core, "--seeds", 1, "--json")
    assert code == 0, err
    facts = json.loads(out)
    assert facts["samples_equal"] == 3 * 75_000
    assert [row["paper_chip"] for row in facts["tests"]] == [28.9, 27.8, 28.3]
    assert all(row["rtl"] == row["fixed_model"] > row["paper_chip"] for row in facts["tests"])


@pytest.mark.long
def test_verify_on_real_ecog(unhum_command):
    ecog = shared("recordings/ecog/clean_2000Hz.npy")
    code, out, err = unhum_command("verify", "--background", ecog, "--fs", 2000, "--json")
    assert code == 0, err
    assert all(row["rtl"] >= row["paper_reference"] for row in json.loads(out)["tests"])


def test_the_table_fails_when_it_should():
    program = table_b1.JOBS["anf-rls"].program(table_b1.SHAPE)

    def one_bit_off(samples):
        out = program.model().run(samples)
        out.sample[1234] ^= 1
        return out

    faulty = Cores(program, lambda: SimpleNamespace(run=one_bit_off))
    with pytest.raises(CheckError, match="leaves the model at sample 1234"):
        chip_table.measure("anf-rls", table_b1.synthetic(1), faulty)
    good = chip_table.Row("1", 31.1, 28.9, 30.0, 30.0, 30.0, 0.5)
    assert not chip_table.failures("anf-rls", [good], synthetic=True)
    for change in (
        {"fixed_model": 29.4},
        {"fixed_model": 30.6},
        {"rtl": 28.8},
        {"budget_used": 1.1},
    ):
        assert len(chip_table.failures("anf-rls", [replace(good, **change)], synthetic=True)) == 1


def test_demo(tmp_path, capsys):
    assert demo.main(tmp_path / "demo.png") == 0
    out = capsys.readouterr().out
    assert "108,000 of 108,000 samples equal" in out
    assert "Table B1" in out
    before, after = (float(part.split()[-1]) for part in out.split(" dB")[:2])
    assert before > 10
    assert abs(after) < 4
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
