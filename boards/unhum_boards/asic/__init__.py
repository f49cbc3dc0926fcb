"""From a core to standard cells: area, timing, a gate-level simulation, and power."""

import json
import shutil
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from unhum_boards.asic import gates, mapping, sta
from unhum_rtl import package
from unhum_rtl.errors import CheckError, ToolError
from unhum_rtl.package import datasheet
from unhum_rtl.package.facts import Facts

REPORT_FORMAT = 1
_PACKAGES = {"sta": "opensta", "iverilog": "iverilog", "vvp": "iverilog"}


def run(
    facts: Facts,
    liberty: Path,
    cells: Path | None,
    samples: int | None,
    folder: Path,
    say: Callable[[str], None],
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The report, and the files to keep. The tools work in `folder`.

    Raises:
        CheckError: The netlist misses its timing, or differs from the model.
    """
    mapping.take_library(liberty, folder)
    for tool, name in _PACKAGES.items():
        if shutil.which(tool) is None:
            raise ToolError(f"`{tool}` is not on PATH; on Debian or Ubuntu: apt-get install {name}")
    if cells:
        shutil.copyfile(cells, folder / gates.MODELS)
    core, module, made = facts.core, facts.module, package.files(facts)
    for name, text in made.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    memories = datasheet.memories(module, made[f"{module}.v"])

    say("mapping to the library's cells")
    area = mapping.run(module, bool(memories), folder)
    simulated, activity = gates.run(facts, samples, folder, say)
    timing = sta.run(facts, activity, folder)
    if timing["slack_ns"] < 0:
        raise CheckError(
            f"the critical path takes {timing['critical_path_ns']} ns, which misses the "
            f"{facts.clock_hz / 1e6:g} MHz clock by {-timing['slack_ns']} ns"
        )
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
    }
    kept = [
        report["netlist"],
        f"{module}.sdc",
        "yosys.log",
        "sta.log",
        *[f"{module}_ram.v"] * bool(memories),
    ]
    files = {name: (folder / name).read_bytes() for name in kept}
    return report, files | {"report.json": json.dumps(report, indent=2).encode() + b"\n"}
