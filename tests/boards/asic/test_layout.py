"""`unhum asic --layout`. CI lays out a small block; whole cores are long."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from boards.asic import sky130
from support import ROOT, need, program, shared
from unhum_boards import asic
from unhum_boards.asic import layout, mapping
from unhum_boards.asic.layout import lvs
from unhum_boards.asic.layout.floorplan import Die
from unhum_boards.asic.layout.pdk import STYLE, Pdk
from unhum_rtl.anf_rls.folded import Folded
from unhum_rtl.anf_rls.watchdog import Watchdog
from unhum_rtl.package import tinytapeout
from unhum_rtl.package.facts import Facts
from unhum_rtl.verilog import convert

SOUND = {"routing_violations": 0, "antenna_violations": 0, "drc_violations": 0, "lvs_matches": True}


@pytest.fixture
def pdk(monkeypatch):
    data = shared("sky130")
    need(shutil.which("klayout"), "klayout")
    if not sky130.can_run():
        pytest.skip("the tests' OpenROAD needs x86-64, and glibc 2.38 or micromamba")
    folder, programs = sky130.prepare(ROOT / "build/cache/sky130", data)
    monkeypatch.setenv("PATH", f"{programs}{os.pathsep}{os.environ['PATH']}")
    return folder


def lay_out(module, verilog, period_ns, pdk, folder, die=None):
    (folder / f"{module}.v").write_text(verilog)
    (folder / f"{module}.sdc").write_text(f"create_clock -period {period_ns} [get_ports clk]\n")
    mapping.take_library(pdk.liberty, folder)
    area = mapping.run(module, False, folder, STYLE)["area"]
    return layout.run(module, area, pdk, folder, print, die)


def draw(folder, ruby):
    script = f'l = RBA::Layout.new; l.read("dog.gds"); top = l.top_cell; {ruby}; l.write("dog.gds")'
    (folder / "draw.rb").write_text(script)
    subprocess.run(["klayout", "-b", "-r", "draw.rb"], cwd=folder, check=True)


@pytest.mark.hardware
def test_a_small_block_is_sound_and_each_check_can_fail(pdk, tmp_path):
    pdk = Pdk.find(pdk.parent)
    tied = "module dog (\n  output wire [1:0] levels,"  # so that it has tie cells too
    verilog = convert(Watchdog(300), "dog").replace("module dog (", tied)
    verilog = verilog.replace("endmodule", "assign levels = 2'b01;\nendmodule")
    figures = lay_out("dog", verilog, 20, pdk, tmp_path)
    assert "conb_1" in (tmp_path / "dog_gates.v").read_text()
    assert figures.items() >= SOUND.items()
    assert figures["die_area_mm2"] < 0.01
    assert all((tmp_path / name).stat().st_size for name in layout.products("dog"))

    netlist = (tmp_path / "dog_powered.v").read_text()
    (tmp_path / "dog_powered.v").write_text(netlist.replace("__nand2_1 ", "__nor2_1 ", 1))
    assert "nand2_1 in the layout" in lvs.differences("dog", tmp_path)[0]
    (tmp_path / "dog_powered.v").write_text(netlist)

    # A hair of met1 across the rails; and the vias from met2 to met3 go.
    draw(tmp_path, "top.shapes(l.layer(68, 20)).insert(RBA::Box.new(9000, 0, 9050, 30000))")
    draw(tmp_path, "l.clear_layer(l.layer(69, 44))")
    spoilt, log = layout.checks("dog", pdk, tmp_path), (tmp_path / "lvs.log").read_text()
    assert (spoilt["lvs_matches"], "shorted" in log, "pieces" in log) == (False, True, True)
    assert spoilt["drc_violations"] > 0
    assert "MR_met1.WID.1" in spoilt["drc_rules_broken"]


@pytest.mark.long
def test_folded_is_sound_on_a_quarter_of_a_square_millimetre(pdk, unhum_command, tmp_path):
    code, out, err = unhum_command("asic", "--layout", "--pdk", pdk, "-o", tmp_path, "--json")
    assert code == 0, err
    report = json.loads(out)
    assert report.items() >= (SOUND | {"samples_equal": 25}).items()
    assert report["die_area_mm2"] <= 0.25
    assert report["power_mw"] > report["leakage_mw"] > 0
    assert (tmp_path / "unhum_folded.gds").stat().st_size > 1e6


@pytest.mark.long
def test_the_shuttles_project_routes_on_the_tiles_that_it_states(pdk, tmp_path):
    project = tinytapeout.Project(Facts.of(Folded(program())))
    verilog = "".join(
        text for name, text in project.files().items() if name[:4] + name[-2:] == "src/.v"
    )
    die = Die(*(round(1000 * side) for side in tinytapeout.TILES_UM))
    figures = lay_out(project.top, verilog, 1e9 / project.clock_hz, Pdk.find(pdk), tmp_path, die)
    assert figures.items() >= SOUND.items()


@pytest.fixture
def empty_pdk(here):
    names = "lib/{0}__tt_025C_1v80.lib", "techlef/{0}__nom.tlef", "lef/{0}.lef", "gds/{0}.gds"
    paths = [f"libs.ref/{sky130.CELLS}/{name.format(sky130.CELLS)}" for name in names]
    paths += ["libs.tech/librelane/rules.openrcx.sky130A.nom.calibre"]
    for name in [*paths, "libs.tech/klayout/drc/sky130A_mr.drc"]:
        (path := here / "pdk/sky130A" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text("library (a) { cell (b) { ff (c) {} } }")
    return here / "pdk"


@pytest.mark.parametrize(
    ("options", "tools", "gone", "message"),
    [
        ("", "", "", "give --liberty LIB, or --layout"),
        ("--layout", "", "", "--layout and --pdk DIR go together"),
        ("--layout --pdk nowhere", "", "", "nowhere is neither"),
        ("--layout --pdk pdk", "", "*.tlef", "lacks libs.ref/sky130_fd_sc_hd/techlef/"),
        ("--layout --pdk pdk", "klayout", "", "`openroad` is not on PATH"),
        ("--layout --pdk pdk/sky130A", "openroad", "", "apt-get install klayout"),
        ("--layout --pdk pdk --core array", "openroad klayout iverilog vvp", "", "no SRAM macros"),
    ],
)
def test_what_is_missing_is_named(
    unhum_command, empty_pdk, here, monkeypatch, options, tools, gone, message
):
    for tool in tools.split():
        (here / tool).touch(0o755)
    if gone:
        next(empty_pdk.rglob(gone)).unlink()
    monkeypatch.setenv("PATH", str(here))
    code, _, err = unhum_command("asic", "-o", "out", *options.split())
    assert (code, err.count("\n"), message in err, (here / "out").exists()) == (2, 1, True, False)


def test_a_layout_with_a_violation_is_kept_and_fails(unhum_command, empty_pdk, here, monkeypatch):
    report = json.loads((Path(__file__).parent / "report.json").read_text())
    monkeypatch.setattr(asic, "run", lambda *_: (report, {"unhum_folded.gds": b"drawn"}))
    command = "asic", "--layout", "--pdk", empty_pdk, "-o"
    code, out, _ = unhum_command(*command, "sound")
    assert (code, "0.2264 mm², with 0 DRC and 0 antenna violations; LVS matches" in out) == (
        0,
        True,
    )
    report["antenna_violations"] = 3
    code, _, err = unhum_command(*command, "spoilt")
    assert (code, "3 nets break the antenna rule" in err) == (1, True)
    assert (here / "spoilt/unhum_folded.gds").read_bytes() == b"drawn"


@pytest.mark.parametrize(
    "change",
    [
        {"drc_violations": 2},
        {"routing_violations": 1},
        {"antenna_violations": 12},
        {"slew_and_load_violations": 1},
        {"lvs_matches": False},
        {"slack_ns": -1},
        {"hold_slack_ns": -0.01},
    ],
)
def test_any_violation_is_a_fault(change):
    sound = SOUND | {"slack_ns": 1, "hold_slack_ns": 0.1, "critical_path_ns": 9, "clock_mhz": 1}
    assert (len(asic.faults(sound)), len(asic.faults(sound | change))) == (0, 1)
