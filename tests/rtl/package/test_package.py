"""What `unhum export` writes, used as an integrator with no Python would use it."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from support import array_program, marked, need_icarus
from unhum_boards import toolchain as flow
from unhum_host.cli import main
from unhum_rtl.array.core import ArrayCore
from unhum_rtl.package import testbench
from unhum_sim.runners import builds

OPTIONS = {
    "folded": "",
    "multiclock": "--fs 500 --harmonics 2",
    "array": "--fs 400 --channels 2 --harmonics 1 --mains 50 --bits 16",
}
SHAPES = [
    "--core folded --fs 5000 --harmonics 8 --set second_harmonic=true",
    "--core multiclock --harmonics 1",
    "--core array --channels 1 --harmonics 1",
    "--core array --channels 5 --harmonics 3 --bits 19 --parallel",
    "--core array --fs 30000 --channels 32",
]


def run(folder, command):
    done = subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def export(folder, options):
    assert main(["export", "-o", str(folder), *options.split()]) == 0
    return folder


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def lint(folder):
    builds.require("verilator")
    module = next(folder.glob("*.vlt")).stem
    wrapper = "axi" if (folder / "axi").exists() else "top"
    tops = [
        (module, ""),
        (module, "-DUNHUM_RAM_ENABLES"),
        (f"{module}_{wrapper}", f"{wrapper}/*.v"),
    ]
    for top, more in tops:
        options = f"--lint-only -Wall --language 1364-2005 --top-module {top}"
        code, said = run(folder, f"verilator {options} *.vlt *.v {more}")
        assert (code, "%" in said) == (0, False), said


@pytest.mark.parametrize("core", marked(pytest.mark.hardware, OPTIONS, "array", "multiclock"))
def test_the_package(core, tmp_path):
    need_icarus()
    folder, module = export(tmp_path / "a", f"--core {core} {OPTIONS[core]}"), f"unhum_{core}"
    made = contents(folder)
    again = f"{sys.executable} -m unhum_host export --core {core} {OPTIONS[core]} -o b"
    assert run(tmp_path, f"PYTHONHASHSEED=7 {again}")[0] == 0
    assert contents(tmp_path / "b") == made
    for name, data in made.items():
        assert not re.search(rb"(?<![\w>*.])/(home|root|tmp|usr|work\w*)/|\.py\b", data), name
        if name.suffix == ".v" and name.parent.name != "tb":
            assert not re.search(rb"\binitial\b|^ *reg .*=|\\|\(\*", data, re.M), name
            assert data.isascii()
            assert not re.search(rb"\bn\d+\b", data), name  # every wire has a telling name
            assert all(
                m.startswith(module.encode()) for m in re.findall(rb"^module (\w+)", data, re.M)
            )
    sheet = made[Path(f"{module}.md")].decode()
    top = made[Path(f"{module}.v")].decode().split("\n);")[0]
    ports = re.findall(r"^ +(?:in|out)put .*? (\w+),? +// \w", top, re.M)
    assert len(ports) == len(re.findall(r"^ +(in|out)put ", top, re.M)) > 10
    assert all(f"| `{port}` |" in sheet for port in ports)

    lint(folder)
    latches = "select -assert-none t:$*latch* t:$sr"
    flow.yosys(
        folder, [f"read_verilog {module}*.v", "hierarchy -check", "proc", latches, "check -assert"]
    )
    fusesoc = f"{sys.executable} -m fusesoc.main --cores-root . run --build-root ../build --target"
    environment = f"XDG_CACHE_HOME={tmp_path} XDG_DATA_HOME={tmp_path}"
    for target in ("lint", "sim"):
        code, said = run(folder, f"{environment} {fusesoc} {target} unhum:ip:{module}")
        assert (code, "PASS" in said) == (0, target == "sim"), said

    vectors = folder / f"tb/{module}_vectors.hex"
    lines = vectors.read_text().splitlines()
    assert any(line[10:16] != line[17:] for line in lines)  # something is cleaned
    lines[9] = lines[9][:15] + "10"[lines[9][15] == "1"] + lines[9][16:]
    vectors.write_text("\n".join(lines))
    code, said = run(folder, re.search(r"`(iverilog .*?)`", sheet)[1])
    assert (code, "FAIL at sample 9: out_sample" in said) == (1, True), said


@pytest.mark.parametrize(
    "design",
    [(400, 2, 1, 50), (1000, 4, 3), pytest.param((30_000, 32, 3), marks=pytest.mark.hardware)],
)
def test_the_vectors_run_past_the_lock(design):
    lines = testbench.vectors(ArrayCore(array_program(*design))).text.splitlines()
    locked = [line for line in lines if int(line[:2], 16) & 0x20]
    assert sum(line[10:16] != line[17:] for line in locked) > len(lines) / 10


@pytest.mark.hardware
def test_vectors_with_runs_of_idle_channels_pass(tmp_path, monkeypatch):
    need_icarus()
    monkeypatch.setattr(testbench, "_MOST", 100)
    export(tmp_path, f"--core array {OPTIONS['array']} --channels 14")
    assert "\n4" in (tmp_path / "tb/unhum_array_vectors.hex").read_text()
    code, said = run(tmp_path, "iverilog -g2005 -o sim *.v tb/*.v && vvp sim +count=600")
    assert (code, "PASS" in said) == (0, True), said


@pytest.mark.hardware
@pytest.mark.parametrize("options", SHAPES)
def test_other_shapes_are_lint_clean(options, tmp_path):
    lint(export(tmp_path, options))


@pytest.mark.hardware
def test_memories_rest_with_their_enables_and_modules_without_one_still_fit(tmp_path):
    need_icarus()
    models = export(tmp_path, f"--core array {OPTIONS['array']}") / "unhum_array_ram.v"
    text, simulate = models.read_text(), "iverilog -g2005 -o sim *.v tb/*.v && vvp sim +count=60"
    models.write_text(re.sub(r"(?s)`ifdef.*?`endif\n", "", text))  # as first released
    assert "PASS" in run(tmp_path, simulate)[1]

    counting = """  integer clocks = 0, reads = 0;
      always @(posedge clk) {clocks, reads} <= {clocks + 32'd1, reads + (read === 1'b1)};
      initial wait (unhum_array_tb.given == 59) $display("share %f", 1.0 * reads / clocks);
    endmodule"""
    models.write_text(text.replace("endmodule", counting))
    said = run(tmp_path, simulate.replace("-o", "-DUNHUM_RAM_ENABLES -o"))[1]
    shares = [float(share) for share in re.findall(r"share (\S+)", said)]
    assert ("PASS" in said, len(shares), min(shares) > 0) == (True, 12, True)
    assert sum(shares) / len(shares) < 0.3


@pytest.mark.hardware
def test_two_exports_share_a_design(tmp_path):
    need_icarus()
    for prefix, fs in (("left", 400), ("right", 500)):
        export(tmp_path, f"--core array {OPTIONS['array']} --prefix {prefix} --fs {fs}")
    code, said = run(tmp_path, "iverilog -g2005 -o sim *.v axi/*.v tb/*.v && vvp sim +count=5")
    assert (code, "PASS" in said) == (0, True), said


@pytest.mark.hardware
def test_the_testbench_passes_under_verilator(tmp_path):
    builds.require("verilator")
    export(tmp_path, "")
    options = "--binary -Wno-fatal -CFLAGS -std=c++20 --top-module unhum_folded_tb"
    code, said = run(tmp_path, f"verilator {options} *.v tb/*.v && obj_dir/Vunhum_folded_tb")
    assert (code, "PASS: 400" in said) == (0, True), said
