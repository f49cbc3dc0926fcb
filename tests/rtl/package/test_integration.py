"""What the data sheet and the constraints promise an integrator, tried with the usual tools."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from support import array_program, need, need_icarus, program, scene
from unhum_boards import toolchain
from unhum_rtl import package
from unhum_rtl.anf_rls.folded import Folded
from unhum_rtl.anf_rls.multiclock import Multiclock
from unhum_rtl.array.core import ArrayCore
from unhum_rtl.package import datasheet
from unhum_rtl.package.facts import Facts
from unhum_rtl.verilog import export

CELLS = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")

# It is reset for one edge at the start, and again in the middle of a period.
WRAPPED = """
module bench;
  reg clk = 0, rst = 1, tick = 1;
  reg [17:0] given [0:{last}];
  integer taken = 0, clocks = 0;
  wire in_ready, out_valid, out_saturated;
  wire signed [15:0] out_sample;
  wire [23:0] out_frequency;
  wire [17:0] now = given[taken];
  unhum_multiclock_top top (
    .clk(clk), .rst(rst), .tick(tick), .in_ready(in_ready), .in_sample(now[15:0]),
    .bypass(now[16]), .hold(now[17]), .out_valid(out_valid), .out_sample(out_sample),
    .out_frequency(out_frequency), .out_saturated(out_saturated));
  initial $readmemh("given.hex", given);
  always #5 clk = !clk;
  always @(posedge clk) taken <= rst ? 0 : taken + in_ready;
  always @(negedge clk) if ($time > 0) begin
    if (^{{in_ready, out_valid, out_sample, out_frequency, out_saturated}} === 1'bx) $display("X");
    if (rst) $display("reset");
    if (out_valid) $display("%0d %0d", out_sample, out_frequency);
    if (taken == {last}) $finish;
    clocks = clocks + 1;
    rst <= clocks == 205;
    tick <= !{pauses} || $random % 2;
  end
endmodule
"""

CLEARING = """
module bench;
  reg clk = 0, rst = 1;
  integer clocks = 0;
  wire in_ready;
  unhum_array core (.clk(clk), .rst(rst), .in_valid(1'b0), .in_first(1'b1), .in_ready(in_ready));
  always #5 clk = !clk;
  always @(posedge clk) begin
    rst <= 0;
    if (!rst && in_ready) begin $display("%0d", clocks); $finish; end
    clocks <= clocks + !rst;
  end
endmodule
"""


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)


def said(folder, command):
    done = subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("pauses", [0, 1])
def test_the_wrapper_needs_one_edge_of_reset_and_equals_the_model(tmp_path, pauses):
    need_icarus()
    core, x = Multiclock(program(500, 2)), scene(500, seconds=1).counts().noisy[:60].astype(int)
    bypass, hold = np.arange(60) // 5 == 7, np.arange(60) // 5 == 9
    words = x % 2**16 + (bypass << 16) + (hold << 17)
    given = {"given.hex": "".join(f"{word:x}\n" for word in words)}
    write(tmp_path, package.files(Facts.of(core)) | given)
    write(tmp_path, {"bench.v": WRAPPED.format(last=59, pauses=pauses)})
    out = said(tmp_path, "iverilog -g2005 -s bench -o sim *.v top/*.v && vvp -n sim")
    assert "X" not in out
    _, before, after = (re.findall(r"^(-?\d+) (\d+)$", run, re.M) for run in out.split("reset"))
    model = core.program.model().run(x, bypass, hold)
    wanted = [(str(y), str(hertz)) for y, hertz in zip(model.sample, model.frequency, strict=True)]
    assert (before, after) == (wanted[: max(len(before), 2)], wanted[: 59 - 3])


@pytest.mark.hardware
@pytest.mark.parametrize("design", [(400, 2, 1, 50), (1000, 4, 3)])
def test_clearing_takes_as_long_as_the_data_sheet_says(tmp_path, design):
    need_icarus()
    core = ArrayCore(array_program(*design))
    write(tmp_path, (sources := export.sources(core)) | {"bench.v": CLEARING})
    clocks = int(said(tmp_path, "iverilog -g2005 -o sim *.v && vvp -n sim").split()[0])
    sheet = datasheet.text(Facts.of(core), sources["unhum_array.v"], None)
    assert f"stays low for {clocks:,} clocks" in sheet


@pytest.mark.hardware
@pytest.mark.parametrize("top", ["top/unhum_multiclock_top", "unhum_multiclock_clocks"])
def test_the_generated_clocks_are_those_of_the_core(tmp_path, top):
    need(shutil.which("sta") and CELLS.exists(), "opensta qflow-tech-osu018")
    facts, module = Facts.of(Multiclock(program())), Path(top).name
    write(tmp_path, package.files(facts) | {"cells.lib": CELLS.read_text()})
    read = ["read_verilog -lib unhum_multiclock.v", "read_verilog *_clocks.v top/*.v"]
    mapped = [
        f"synth -top {module} -noabc",
        "dfflibmap -liberty cells.lib",
        "abc -liberty cells.lib",
    ]
    toolchain.yosys(tmp_path, [*read, *mapped, "opt_clean -purge", "write_verilog -noattr gates.v"])
    gates = (tmp_path / "gates.v").read_text().replace(" signed ", " ")
    script = f"read_liberty cells.lib\nread_verilog gates.v\nlink_design {module}\n"
    script += f"read_sdc {top}.sdc\nreport_checks\nreport_clock_properties\n"
    write(tmp_path, {"gates.v": gates, "sta.tcl": script})
    out = said(tmp_path, "sta -no_init -no_splash -exit sta.tcl")
    assert ("Error" in out, "slack (MET)" in out) == (False, True), out
    found = re.findall(r"^clk_(\w+) +(\S+) +(\S+) +(\S+)", out, re.M)
    ticks = {name: [round(float(t) / facts.period_ns) for t in times] for name, *times in found}
    assert ticks == {"fs": [24, 0, 12], "2fs": [12, 1, 7], "mfs": [8, 2, 6], "2mfs": [4, 3, 5]}


def test_the_verilog_can_be_read_beside_the_paper():
    text = export.sources(core := Folded(program()))["unhum_folded.v"]
    assert "fsm_state <= FSM_DIVIDE;" in text
    assert not re.search(r"(fsm_state|op_kind) [=<]= \d", text)
    listing = re.findall(r"'d\d+: instruction = .*; +// (.*)", text)
    assert listing[-len(core.program.operations) - 1 : -1] == [*map(str, core.program.operations)]
    for operation in (
        "d = d - forgetting * d, unless held  (6c)",
        "u_1 = turned + turned * deficit / 2  (9c)",
        "sine_step = sine_error / sine_step / 2",
        "lag = max(lag, versine_least)  (6e)",
    ):
        assert operation in listing
