"""From a core to standard cells: area, timing, a gate-level simulation, power, and a layout."""

import json
import shutil
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from unhum_boards.asic import gates, layout, mapping, sta
from unhum_boards.asic.layout import tools
from unhum_boards.asic.layout.pdk import STYLE, Pdk
from unhum_rtl import package
from unhum_rtl.cores import cores_where
from unhum_rtl.errors import CheckError, ToolError
from unhum_rtl.package import datasheet
from unhum_rtl.package.facts import Facts

REPORT_FORMAT = 1
_SIMULATOR = {"iverilog": "iverilog", "vvp": "iverilog"}
_COUNTED = {
    "drc_violations": "design rules are broken (drc.lyrdb)",
    "routing_violations": "wires could not be routed cleanly (openroad.log)",
    "antenna_violations": "nets break the antenna rule (openroad.log)",
    "slew_and_load_violations": "pins are too slow or too loaded (sta.log)",
}


def run(
    facts: Facts,
    liberty: Path,
    cells: Path | None,
    samples: int | None,
    folder: Path,
    say: Callable[[str], None],
    pdk: Pdk | None = None,
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The report, and the files to keep. The tools work in `folder`. With `pdk`, it is laid out.

    Raises:
        CheckError: The netlist differs from the model, or misses its timing before layout. A layout
            takes long, so it is returned whatever its `faults`.
    """
    mapping.take_library(liberty, folder)
    if pdk:
        tools.require()
    for tool, name in (({} if pdk else {"sta": "opensta"}) | _SIMULATOR).items():
        if shutil.which(tool) is None:
            raise ToolError(f"`{tool}` is not on PATH; on Debian or Ubuntu: apt-get install {name}")
    if cells:
        shutil.copyfile(cells, folder / gates.MODELS)
    core, module, made = facts.core, facts.module, package.files(facts)
    for name, text in made.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    memories = datasheet.memories(module, made[f"{module}.v"])
    if pdk and memories:
        others = " or ".join(cores_where(lambda kind: not kind.uses_sram))
        raise ValueError(
            f"--layout places no SRAM macros, and {core.name} needs them; use {others}"
        )

    say("mapping to the library's cells")
    area = mapping.run(module, bool(memories), folder, STYLE if pdk else mapping.Style())
    drawn = layout.run(module, area["area"], pdk, folder, say) if pdk else {}
    simulated, changes = gates.run(facts, samples, folder, say)
    timer = layout.timer(module, pdk) if pdk else sta.before_layout(module)
    timing = sta.run(facts, changes, timer, folder)
    settings = core.program.settings
    report = {
        "format": REPORT_FORMAT,
        "unhum": version("unhum"),
        "core": core.name,
        "library": liberty.name,
        "netlist": f"{module}_gates.v",
        "fs_hz": settings.pop("fs"),
        "channels": settings.pop("channels", 1),
        "harmonics": settings.pop("harmonics"),
        "settings": settings,
        **area,
        "ram_bits": sum(width * depth * count for (_, width, depth), count in memories.items()),
        "clock_mhz": facts.clock_hz / 1e6,
        **timing,
        "samples_equal": simulated,
        **drawn,
    }
    if not pdk and (found := faults(report)):
        raise CheckError(found[0])
    kept = [
        report["netlist"],
        f"{module}.sdc",
        "yosys.log",
        "sta.log",
        *([f"{module}_ram.v"] if memories else []),
        *(layout.products(module) if pdk else []),
    ]
    files = {name: (folder / name).read_bytes() for name in kept}
    return report, files | {"report.json": json.dumps(report, indent=2).encode() + b"\n"}


def faults(report: dict[str, Any]) -> list[str]:
    """All that stands between a report and a tape-out."""
    found = [f"{report[key]} {text}" for key, text in _COUNTED.items() if report.get(key)]
    if report["slack_ns"] < 0:
        found.append(
            f"the critical path takes {report['critical_path_ns']} ns, which misses the "
            f"{report['clock_mhz']:g} MHz clock by {-report['slack_ns']} ns"
        )
    if report.get("hold_slack_ns", 0) < 0:
        found.append(f"a hold time is missed by {-report['hold_slack_ns']} ns (sta.log)")
    if not report.get("lvs_matches", True):
        found.append("the layout differs from the netlist (lvs.log)")
    return found
