import numpy as np
import pytest
from numpy.testing import assert_array_equal

from support import scene, shared
from unhum.anf_rls.fixed.model import Model
from unhum.trials import table_b1
from unhum_host.studies import chip_table
from unhum_rtl.errors import ToolError
from unhum_sim.runners import builds
from unhum_sim.runners.verilated import Runner


def test_runner_equals_the_model():
    noise = np.random.default_rng(0).integers(-32768, 32768, 2000)
    x = np.concatenate([scene(1250, seconds=4).counts().noisy, noise, np.zeros(500, int), noise])
    got, wanted = Runner(chip_table.PROGRAM).run(x), Model(chip_table.PROGRAM).run(x)
    for port in ("sample", "frequency", "saturated"):
        assert_array_equal(getattr(got, port), getattr(wanted, port))


@pytest.mark.long
def test_rtl_reaches_the_papers_reference_column_on_real_ecog():
    ecog = np.load(shared("recordings/ecog/clean_2000Hz.npy")).ravel()
    minutes = table_b1.recorded(ecog, 2000)
    rows = chip_table.measure(minutes, Runner(chip_table.PROGRAM).run)
    assert len(minutes) == 5
    assert [row.rtl >= row.paper_reference for row in rows] == [True] * 3
    assert not chip_table.failures(rows, synthetic=False)


def test_cache_builds_once_for_each_input_and_keeps_no_failure(tmp_path, monkeypatch):
    monkeypatch.setenv("UNHUM_CACHE", str(tmp_path))
    builds = []

    def build(folder):
        builds.append(folder)
        if len(builds) == 1:
            raise ToolError("no compiler")
        (folder / "made").write_text(str(len(builds)))
        return folder / "made"

    with pytest.raises(ToolError):
        builds.cached("x", ["a"], build)
    assert [builds.cached("x", [key], build).read_text() for key in "aba"] == ["2", "3", "2"]


@pytest.mark.parametrize(("simulator", "package"), [("icarus", "iverilog"), ("verilator", "make")])
def test_a_missing_tool_names_its_package(simulator, package, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(ToolError, match=f"apt-get install {package}"):
        builds.require(simulator)
