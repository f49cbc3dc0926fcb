"""What is flashed, against the model, through the link."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from support import array_program, frames, need, program, scene
from unhum.anf_rls.fixed.model import AnfRlsModel
from unhum.track.fixed.model import ArrayModel
from unhum_boards import driver
from unhum_boards.boards import BOARDS
from unhum_boards.fpga.build import Build
from unhum_rtl.anf_rls.folded import Folded
from unhum_rtl.anf_rls.multiclock import Multiclock
from unhum_rtl.array.core import ArrayCore
from unhum_sim.runners import netlist, virtual


def check(top, verilog, monkeypatch):
    """Loud hum and then noise over the whole range, so that every product takes both signs."""
    monkeypatch.setattr(driver, "_PATIENCE", 120)
    monkeypatch.setattr(driver, "_GREETING", 60)
    p, identity = top.core.program, top.identity
    if isinstance(top.core, ArrayCore):
        hum, model = frames(p.design, 0.5, 60, share=0.99), ArrayModel(p)
    else:
        hum, model = scene(identity.fs, seconds=1).counts(0.99).noisy[:500], AnfRlsModel(p)
    full = 2 ** (identity.bits - 1)
    x = np.concatenate([hum, np.random.default_rng(0).integers(-full, full, 200)])
    wanted = model.run(x).sample[: len(x) - identity.delay]
    assert (wanted != x[: len(wanted)]).mean() > 0.4
    with virtual.running(top, netlist=netlist.compiled(top, verilog)) as board:
        with driver.connected(board.port) as link:
            assert link.identity == identity
            assert_array_equal(link.process(x)[identity.delay :], wanted)
            assert board.saturated == link.last.saturated == model.run(x[:1]).saturated[0]


@pytest.mark.hardware
def test_folded_on_ice40_after_synthesis_and_from_its_bitstream(tmp_path, monkeypatch):
    need(shutil.which("icebox_vlog"), "fpga-icestorm fpga-icestorm-chipdb")
    build = Build(Folded(program(), ahead=True), "icebreaker")
    build.run(tmp_path)
    check(build.top, netlist.synthesised(tmp_path), monkeypatch)
    check(build.top, routed := netlist.routed(tmp_path), monkeypatch)

    # One DSP block that takes an operand for signed must show.
    unsigned = ".A_SIGNED({1'b0})"
    assert unsigned in routed
    with pytest.raises(AssertionError, match="Arrays are not equal"):
        check(build.top, routed.replace(unsigned, ".A_SIGNED({1'b1})", 1), monkeypatch)


CORES = {
    "folded": lambda board: Folded(program(), ahead=True),
    "multiclock": lambda board: Multiclock(program(fs=20_000, harmonics=2)),
    "array": lambda board: ArrayCore(
        array_program(500, 2, 2, 60, parallel=board.large), board.family.large_ram
    ),
}


@pytest.mark.parametrize(
    ("board", "core"),
    [
        pytest.param("icebreaker", "array", marks=pytest.mark.hardware),
        pytest.param("ulx3s", "folded", marks=pytest.mark.hardware),
        pytest.param("ulx3s", "array", marks=pytest.mark.long),
        pytest.param("ulx3s", "multiclock", marks=pytest.mark.long),
    ],
)
def test_after_synthesis(board, core, tmp_path, monkeypatch):
    build = Build(CORES[core](BOARDS[board]), board)
    build.synthesise(tmp_path)
    check(build.top, netlist.synthesised(tmp_path), monkeypatch)
