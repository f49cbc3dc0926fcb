import json
import shutil
from pathlib import Path

import pytest

from support import need, program
from unhum_boards import asic
from unhum_boards.asic import gates
from unhum_rtl.anf_rls.folded import Folded
from unhum_rtl.errors import CheckError
from unhum_rtl.package.facts import Facts

OSU = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")


@pytest.fixture
def report(unhum_command, tmp_path):
    need(OSU.exists() and shutil.which("sta"), "qflow-tech-osu018 opensta")

    def run(*options):
        code, out, err = unhum_command("asic", "--liberty", OSU, "-o", tmp_path, "--json", *options)
        assert code == 0, err
        facts = json.loads(out)
        assert facts == json.loads((tmp_path / "report.json").read_text())
        assert "DFFPOSX1" in (tmp_path / facts["netlist"]).read_text()
        assert (facts["nand2_area"], facts["slack_ns"] > 0) == (24, True)
        assert facts["power_mw"] > facts["leakage_mw"] > 0
        return facts

    return run


@pytest.mark.parametrize(
    "samples",
    [pytest.param(20, marks=pytest.mark.hardware), pytest.param(200, marks=pytest.mark.long)],
)
def test_folded_is_within_its_area_and_equals_the_model_from_x(report, samples):
    facts = report("--cells", OSU.with_suffix(".v"), "--samples", samples)
    assert 15_000 < facts["nand2_equivalents"] <= 19_000
    assert (facts["samples_equal"], facts["ram_bits"]) == (samples, 0)
    assert 5 < facts["critical_path_ns"] < 30


ARRAY = "--core", "array", "--fs", 400, "--channels", 2, "--harmonics", 1, "--mains", 50


@pytest.mark.long
def test_array_keeps_its_memories_outside(report):
    facts = report(*ARRAY, "--samples", 520)
    assert (facts["samples_equal"], facts["ram_bits"] > 10_000) == (520, True)


@pytest.mark.long
def test_a_large_array_is_not_simulated_for_hours_unasked(report):
    assert report("--core", "array", "--fs", 30_000, "--channels", 32)["samples_equal"] == 200


@pytest.mark.long
def test_multiclock_is_no_larger_than_the_papers_chip(report):
    facts = report("--core", "multiclock")
    assert (facts["samples_equal"], facts["nand2_equivalents"] <= 76_000) == (7, True)


@pytest.mark.hardware
def test_missed_timing_and_a_wrong_gate_are_failed_checks(report, tmp_path):
    facts = Facts.of(Folded(program(harmonics=1)), clock_mhz=200)
    with pytest.raises(CheckError, match="misses the 200 MHz clock"):
        asic.run(facts, OSU, None, 4, tmp_path, print)
    netlist = tmp_path / "unhum_folded_gates.v"
    netlist.write_text(netlist.read_text().replace(" XNOR2X1 ", " XOR2X1 "))
    with pytest.raises(CheckError, match="leaves the model at sample"):
        gates.run(facts, 4, tmp_path, print)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "No such file"),
        ("hello", "must be a Liberty library"),
        ("library (a) { cell (b) {} }", "no flip-flop"),
    ],
)
def test_a_bad_library_is_refused(unhum_command, here, text, message):
    if text:
        (here / "cells.lib").write_text(text)
    code, _, err = unhum_command("asic", "--liberty", "cells.lib", "-o", "out")
    assert (code, err.count("\n"), message in err, (here / "out").exists()) == (2, 1, True, False)


def test_a_missing_tool_names_its_package(unhum_command, here, monkeypatch):
    (here / "cells.lib").write_text("library (a) { cell (b) { ff (c) {} } }")
    monkeypatch.setenv("PATH", "")
    assert (
        "apt-get install opensta" in unhum_command("asic", "--liberty", "cells.lib", "-o", "out")[2]
    )
