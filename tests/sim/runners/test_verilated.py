import numpy as np
import pytest
from numpy.testing import assert_array_equal

from support import array_program, frames, program, scene, shared
from unhum.trials import table_b1
from unhum_host.studies import chip_table
from unhum_rtl.errors import ToolError
from unhum_sim.runners import builds, verilated

PAPER = program(amplitude_settling=1)


@pytest.mark.parametrize(("method", "p"), [("anf-rls", PAPER), ("track", array_program())])
def test_it_equals_the_model_from_block_to_block(method, p):
    top, rng = 2 ** (p.bits - 1), np.random.default_rng(0)
    hum = scene(1250, seconds=4).counts().noisy if p is PAPER else frames(p.design, 2)
    noise, flat = rng.integers(-top, top, 2000 * p.channels), np.zeros(500 * p.channels, int)
    core, model = verilated.Verilated(verilated.compiled(method, p), p), p.model()
    for x in (hum[: p.channels], hum[p.channels :], noise, flat, flat[:0], noise):
        got, wanted = core.run(x), model.run(x)
        for port in ("sample", "frequency", "saturated", "locked"):
            assert_array_equal(getattr(got, port), getattr(wanted, port))


def test_a_simulator_that_dies_is_an_error_and_one_that_is_dropped_ends():
    executable = verilated.compiled("anf-rls", PAPER)
    process = verilated.Verilated(executable, PAPER)._process
    assert process.returncode is not None
    (core := verilated.Verilated(executable, PAPER))._process.kill()
    with pytest.raises(ToolError, match="simulating the core failed"):
        core.run(np.zeros(100_000, int))


@pytest.mark.long
def test_rtl_reaches_the_papers_reference_column_on_real_ecog():
    ecog = np.load(shared("recordings/ecog/clean_2000Hz.npy")).ravel()
    minutes = table_b1.recorded(ecog, 2000)
    rows = chip_table.measure("anf-rls", minutes, verilated.cleaner("anf-rls", PAPER))
    assert len(minutes) == 5
    assert [row.rtl >= row.paper_reference for row in rows] == [True] * 3
    assert not chip_table.failures("anf-rls", rows, synthetic=False)


def test_cache_tries_once_for_each_input_and_keeps_no_failure(tmp_path, monkeypatch):
    monkeypatch.setenv("UNHUM_CACHE", str(tmp_path))
    tries = []

    def build(folder):
        tries.append(folder)
        if len(tries) == 1:
            raise ToolError("no compiler")
        (folder / "made").write_text(str(len(tries)))
        return folder / "made"

    with pytest.raises(ToolError):
        builds.cached("x", ["a"], build)
    assert [builds.cached("x", [key], build).read_text() for key in "aba"] == ["2", "3", "2"]


@pytest.mark.parametrize(("simulator", "package"), [("icarus", "iverilog"), ("verilator", "make")])
def test_a_missing_tool_names_its_package(simulator, package, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(ToolError, match=f"apt-get install {package}"):
        builds.require(simulator)
