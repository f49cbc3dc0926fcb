"""Synthesis to a Liberty library, with Yosys."""

import gzip
import json
import re
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from unhum_boards import toolchain
from unhum_rtl.blocks import rom
from unhum_rtl.errors import ToolError

LIBRARY, TIMED = "cells.lib", "timed.v"
_NAND = "module nand2 (input a, b, output y); assign y = ~(a & b); endmodule\n"
# The logic is mapped as it stands: restructuring can let an X past a gate that should stop it.
# Then buffers leave no net but a clock with over 16 readers.
_ABC = "strash;&get,-n;&nf,-R,10;&put;topo;buffer,-p,-N,16;dnsize"
# A ROM stops no X, so it may be restructured.
_ROM_ABC = "strash;dc2;dc2;resub,-K,10;dc2;dch;map,-a;mfs2;strash;dc2;map,-a"
_REGISTER_FILE = "register_file.v"
_WRITE = "write_verilog -noattr -noexpr -nohex -nodec -simple-lhs"


@dataclass(frozen=True)
class Style:
    """What suits a library, and the use of the netlist."""

    avoided: tuple[str, ...] = ()  # patterns of cells' names
    few_wires: bool = False  # leave a RAM's reading to multiplexers, which are easier to route
    finishing: tuple[str, ...] = ()  # commands for Yosys


def take_library(liberty: Path, folder: Path) -> None:
    data = liberty.read_bytes()
    data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    if not (re.search(rb"\blibrary\s*\(", data) and re.search(rb"\bcell\s*\(", data)):
        raise ValueError(f"{liberty} must be a Liberty library, and has no cells")
    if not re.search(rb"\bff\s*\(", data):
        raise ValueError(f"{liberty} has no flip-flop; give one file that holds all the cells")
    (folder / LIBRARY).write_bytes(data)


def run(module: str, memories: bool, folder: Path, style: Style) -> dict[str, Any]:
    """Writes the netlist. In TIMED, the memories' pins are ports, so that their paths are timed."""
    (folder / "nand2.v").write_text(_NAND)
    (folder / _REGISTER_FILE).write_bytes((files(__package__) / _REGISTER_FILE).read_bytes())
    cells = " ".join([f"-liberty {LIBRARY}", *(f"-dont_use {name}" for name in style.avoided)])
    toolchain.yosys(
        folder, ["read_verilog nand2.v", "synth -top nand2", f"abc {cells}", _stat("nand2")]
    )
    nand = _statistics(folder, "nand2")
    if len(nand["num_cells_by_type"]) != 1 or not nand.get("area"):
        raise ToolError("the library has no two-input NAND with an area")
    read_memories = [f"read_verilog -lib {module}_ram.v"]
    memories_as_ports = [f"expose -evert t:{module}_ram_*", "splitnets -ports w:*.*", "opt_clean"]
    script = [
        f"read_liberty -lib {LIBRARY}",
        *(read_memories if memories else []),
        f"read_verilog {module}.v",
        *_gates(module, style),
        f"dfflibmap {cells}",
        f"abc {cells} -script +{_ABC}",
        "setundef -zero",
        "splitnets",
        "opt_clean -purge",
        *style.finishing,
        "select -assert-none t:$*",
        _stat("core"),
        f"{_WRITE} gates.v",
        *(memories_as_ports if memories else []),
        f"{_WRITE} {TIMED}",
    ]
    (folder / "yosys.log").write_text(toolchain.yosys(folder, script))
    for source, target in (("gates.v", f"{module}_gates.v"), (TIMED, TIMED)):
        # Timing tools take no `signed`, and the first line names a folder of Yosys's builder.
        text = re.sub(r"(?<= )signed |^/\*.*\n", "", (folder / source).read_text())
        (folder / target).write_text(text)
    found = _statistics(folder, "core")
    return {
        "cells": sum(n for kind, n in found["num_cells_by_type"].items() if module not in kind),
        "area": round(found["area"], 2),
        "nand2_area": nand["area"],
        "nand2_equivalents": round(found["area"] / nand["area"]),
    }


def _gates(module: str, style: Style) -> list[str]:
    """Down to Yosys's own gates, with Booth multipliers."""
    return [
        f"hierarchy -top {module}",
        f"setattr -mod -set keep_hierarchy 1 *{rom.SUFFIX}",
        f"synth -flatten -booth -top {module} -run :fine",
        "memory_map -rom-only",
        f"techmap *{rom.SUFFIX}",
        f"abc -g AND -script +{_ROM_ABC} *{rom.SUFFIX}",
        "setattr -mod -unset keep_hierarchy",
        "flatten",
        "opt -fast -full",
        *([] if style.few_wires else ["memory_nordff", f"techmap -map {_REGISTER_FILE}"]),
        "synth -noabc -run fine:",
    ]


def _stat(name: str) -> str:
    return f"tee -q -o {name}.json stat -json -liberty {LIBRARY}"


def _statistics(folder: Path, name: str) -> Any:
    text = (folder / f"{name}.json").read_text()
    return json.loads(text[text.index("{") :])["design"]
