"""Timing and power, with OpenSTA: alone before layout, and inside OpenROAD after it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from unhum_boards import toolchain
from unhum_boards.asic.mapping import LIBRARY, TIMED
from unhum_rtl.errors import failure
from unhum_rtl.package.facts import Facts

_SLACK = r"(\S+) +slack \("
_SETUP = "report_checks -path_delay max -digits 3"
_HOLD = "report_checks -path_delay min -digits 3"
_LIMITS = "report_check_types -max_slew -max_capacitance -max_fanout -violators"
_DRIVERS = """\
foreach net [get_nets *] {
    set name [string map {\\\\ {}} [get_full_name $net]]
    if {![dict exists $changes $name]} continue
    foreach pin [get_pins -quiet -of_objects $net -filter "direction == output"] {
        set_power_activity -pins $pin -activity [dict get $changes $name]
        incr annotated
    }
}
puts "ANNOTATED $annotated"
"""


class Timer(NamedTuple):
    command: Sequence[str]
    design: Sequence[str]  # the lines that read it
    routed: bool = False  # if not, wires and clocks are ideal


def before_layout(module: str) -> Timer:
    command = "sta", "-no_init", "-no_splash", "-exit"
    return Timer(command, [f"read_verilog {TIMED}", f"link_design {module}"])


def run(facts: Facts, changes: Mapping[str, float], timer: Timer, folder: Path) -> dict[str, float]:
    """`changes` has each net's in a second, but for the clocks."""
    memories, log = "_ram." in (folder / TIMED).read_text(), []
    start = [f"read_liberty {LIBRARY}", "set_cmd_units -time ns", *timer.design]
    clocks = ["set_false_path -to [get_ports *_ram.clk]"] if memories else []
    if timer.routed:
        clocks.append("set_propagated_clock [all_clocks]")

    def numbers(lines: list[str], *patterns: str) -> list[float]:
        (folder / "sta.tcl").write_text("\n".join([*start, *lines, ""]))
        log.append(toolchain.run("OpenSTA", [*timer.command, "sta.tcl"], folder))
        found = [re.findall(pattern, log[-1], re.M) for pattern in patterns]
        if not all(found) or re.search("^Error", log[-1], re.M):
            raise failure("OpenSTA", log[-1])
        return [min(map(float, each)) for each in found]

    constraints = [f"read_sdc {facts.module}.sdc", *clocks]
    (constrained,) = numbers([*constraints, _SETUP], _SLACK)
    period = facts.period_ns * (4 if facts.core.clock_generator() else 1)
    lines = [*_alone(facts, period, memories), *clocks, _SETUP]
    lines += [*_activity(changes, period, timer.routed), "report_power -digits 6"]
    alone, leakage, total = numbers(
        lines, _SLACK, r"^Total +\S+ +\S+ +(\S+)", r"^Total(?: +\S+){3} +(\S+)"
    )
    figures = {
        "critical_path_ns": round(period - alone, 2),
        "slack_ns": round(min(constrained, alone), 2),
        "power_mw": float(f"{total * 1e3:.3g}"),
        "leakage_mw": float(f"{leakage * 1e3:.3g}"),
    }
    if timer.routed:
        (figures["hold_slack_ns"],) = numbers([*constraints, _HOLD, _LIMITS], _SLACK)
        figures["slew_and_load_violations"] = len(re.findall(r"\d \(VIOLATED\)", log[-1]))
    (folder / "sta.log").write_text("".join(log))
    return figures


def _alone(facts: Facts, period: float, memories: bool) -> list[str]:
    """With one clock and nothing outside, the period less the slack is the longest path."""
    inputs = ["rst", "in_*", "bypass", "hold"]
    if facts.core.handshakes:
        inputs.append("out_ready")
    if memories:
        inputs.append("*read_data*")
    return [
        f"create_clock -name clk -period {period} [get_ports clk*]",
        f"set_input_delay -clock clk 0 [get_ports {{{' '.join(inputs)}}}]",
        "set_output_delay -clock clk 0 [all_outputs]",
    ]


def _activity(changes: Mapping[str, float], period_ns: float, net_by_net: bool) -> list[str]:
    """Before layout no net is known to be longer than another, so their mean will do."""
    each_clock = {net: rate * period_ns * 1e-9 for net, rate in changes.items()}
    if not net_by_net:
        return [f"set_power_activity -global -activity {fmean(each_clock.values()):g}"]
    pairs = " ".join(f"{{{net}}} {share:g}" for net, share in each_clock.items())
    return [f"set changes {{{pairs}}}", _DRIVERS]
