"""The netlist under Icarus, from an all-X start, with the package's own testbench."""

import re
import subprocess
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from unhum_boards import toolchain
from unhum_boards.asic.mapping import LIBRARY
from unhum_rtl.errors import CheckError, failure
from unhum_rtl.package.facts import Facts

MODELS = "cells.v"
_MOST = 200  # samples, unless more are asked for: a block of a large `array` would take days
_DUMP = """\
module dump;
  initial begin
    $dumpfile("gates.vcd");
    wait ({module}_tb.given == {first});
    $dumpvars(1, {module}_tb.core, {module}_tb.given);
    wait ({module}_tb.given == {last});
    #1 $dumpoff;
  end
endmodule
"""


def run(
    facts: Facts, samples: int | None, folder: Path, say: Callable[[str], None]
) -> tuple[int, dict[str, float]]:
    """How many samples were compared; and each net's changes in a second, at the design's rate.

    Raises:
        CheckError: One differed from the model's.
    """
    module, core, channels = facts.module, facts.core, facts.core.program.channels
    window = core.activity_samples
    total = len((folder / f"tb/{module}_vectors.hex").read_text().splitlines())
    count = min(samples or min(2 * window + 1, _MOST), total)
    first = max(count - 1 - window, (count - 1) // 2)
    say(f"simulating {count:,} samples on the gates, from X")
    if core.block_frames > 1 and count <= 2 * window:
        say(f"too few for the engine's share of the power, which takes {2 * window + 1:,}")
    if not (folder / MODELS).exists():
        toolchain.yosys(
            folder, [f"read_liberty -ignore_miss_func {LIBRARY}", f"write_verilog -noattr {MODELS}"]
        )
    (folder / "dump.v").write_text(_DUMP.format(module=module, first=first, last=count - 1))
    others = [path.name for kind in ("ram", "clocks") for path in folder.glob(f"{module}_{kind}.v")]
    # The models' own time unit may be anything, so the testbench's is long.
    (folder / "unit.v").write_text("`timescale 1us/1ps\n")
    sources = [MODELS, "unit.v", f"tb/{module}_tb.v", "dump.v", f"{module}_gates.v", *others]
    toolchain.run(
        "Icarus",
        [
            "iverilog",
            "-DFUNCTIONAL",
            "-s",
            f"{module}_tb",
            "-s",
            "dump",
            "-o",
            "gates.vvp",
            *sources,
        ],
        folder,
    )
    command = ["vvp", "-n", "gates.vvp", f"+count={count}"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if wrong := re.search(r"FAIL (.*)", done.stdout):
        raise CheckError(f"the gate-level netlist leaves the model {wrong[1]}")
    if done.returncode or "PASS" not in done.stdout:
        raise failure("simulating the gates", done.stdout + done.stderr)
    seconds = max(count - 1 - first, 1) / channels / core.program.design.fs
    return count, {net: n / seconds for net, n in _changes(folder / "gates.vcd").items()}


def _changes(dump: Path) -> dict[str, int]:
    """Of the nets of one bit, but the clocks."""
    codes, seen = {}, Counter[str]()
    with dump.open() as lines:
        for line in lines:
            if line[0] in "01":
                seen[line[1:-1]] += 1
            elif line.startswith("$var wire 1 ") and " clk" not in line:
                code, name = line.split()[3:5]
                codes[name.removeprefix("\\")] = code
    return {name: max(seen[code] - 1, 0) for name, code in codes.items()}
