"""Timing and power, with OpenSTA. There is no layout: wires are ideal, and so are the clocks."""

import re
from pathlib import Path

from unhum_boards import toolchain
from unhum_boards.asic.mapping import LIBRARY, TIMED
from unhum_rtl.errors import failure
from unhum_rtl.package.facts import Facts

_START = """\
read_liberty {library}
set_cmd_units -time ns
read_verilog {netlist}
link_design {module}
"""
# With one clock and nothing outside, the period less the slack is the longest path.
_ALONE = """\
create_clock -name clk -period {period} [get_ports clk*]
set_input_delay -clock clk 0 [get_ports {{{inputs}}}]
set_output_delay -clock clk 0 [all_outputs]
"""
_CHECK = "report_checks -path_delay max -digits 3\n"


def run(facts: Facts, activity: float, folder: Path) -> dict[str, float]:
    """`activity` is a net's changes in a second, on average."""
    netlist, log = (folder / TIMED).read_text(), []
    start = _START.format(library=LIBRARY, netlist=TIMED, module=facts.module)
    memories = "_ram." in netlist
    no_clocks = "set_false_path -to [get_ports *_ram.clk]\n" * memories

    def numbers(script: str, *patterns: str) -> list[float]:
        (folder / "sta.tcl").write_text(start + script)
        log.append(
            toolchain.run("OpenSTA", ["sta", "-no_init", "-no_splash", "-exit", "sta.tcl"], folder)
        )
        found = [re.findall(pattern, log[-1], re.M) for pattern in patterns]
        if not all(found) or re.search("^Error", log[-1], re.M):
            raise failure("OpenSTA", log[-1])
        return [min(map(float, each)) for each in found]

    slack = r"(\S+) +slack \("
    (constrained,) = numbers(f"read_sdc {facts.module}.sdc\n{no_clocks}{_CHECK}", slack)
    period = facts.period_ns * (4 if facts.core.clock_generator() else 1)
    inputs = (
        "rst in_* bypass hold"
        + " out_ready" * hasattr(facts.core, "out_ready")
        + " *read_data*" * memories
    )
    script = _ALONE.format(period=period, inputs=inputs) + no_clocks + _CHECK
    script += f"set_power_activity -global -activity {activity * period * 1e-9:g}\n"
    script += "report_power -digits 6\n"
    alone, leakage, total = numbers(
        script, slack, r"^Total +\S+ +\S+ +(\S+)", r"^Total(?: +\S+){3} +(\S+)"
    )
    (folder / "sta.log").write_text("".join(log))
    return {
        "critical_path_ns": round(period - alone, 2),
        "slack_ns": round(min(constrained, alone), 2),
        "power_mw": float(f"{total * 1e3:.3g}"),
        "leakage_mw": float(f"{leakage * 1e3:.3g}"),
    }
