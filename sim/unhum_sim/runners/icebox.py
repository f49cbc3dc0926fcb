"""An iCE40 UP5K bitstream, as Verilog.

IceStorm's icebox_vlog leaves out the DSP blocks and the large RAMs. They are put back from the
bitstream's own bits and routing, which IceStorm's chip database locates. It also leaves out pin 37,
the iCEBreaker's lock LED, whose input half the PLL takes.
"""

import re
import shutil
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from unhum_boards import toolchain
from unhum_rtl.errors import ToolError

_CELLS = {"MAC16": ("SB_MAC16", "O"), "SPRAM": ("SB_SPRAM256KA", "DATAOUT")}  # and their outputs
_DATABASES = "fpga-icestorm/chipdb", "icebox"


def verilog(folder: Path, name: str) -> str:
    if (tool := shutil.which("icebox_vlog")) is None:
        raise ToolError(
            "icebox_vlog is missing; apt-get install fpga-icestorm fpga-icestorm-chipdb"
        )
    toolchain.run("iceunpack", [toolchain.find("iceunpack"), f"{name}.bin", "unpacked.asc"], folder)
    text = toolchain.run(
        "icebox_vlog", [tool, "-d", "sg48", "-n", name, "-p", f"{name}.pcf", "unpacked.asc"], folder
    )
    nets = {
        (x, y, wire): net
        for net, notes in re.findall(r"^(?:wire|reg) (\w+).*\n((?://.*\n)+)", text, re.M)
        for x, y, wire in re.findall(r"\((\d+), (\d+), '(.*)'\)", notes)
    }
    share = Path(tool).parents[1] / "share"
    database = next(p for name in _DATABASES if (p := share / name / "chipdb-5k.txt").exists())
    cells = "".join(_cells(database.read_text(), (folder / "unpacked.asc").read_text(), nets))
    return re.sub(r"^(//.*|wire \w+__io;)\n", "", text, flags=re.M).replace(
        "endmodule", f"{cells}endmodule"
    )


def _cells(database: str, bits: str, nets: dict[tuple[str, str, str], str]) -> Iterator[str]:
    tiles = {
        (x, y): rows.split() for x, y, rows in re.findall(r"_tile (\d+) (\d+)\n([01\n]+)", bits)
    }
    places = {
        name: (int(row), int(column))
        for name, row, column in re.findall(r"IpConfig\.(CBIT_\d) B(\d+)\[(\d+)\]", database)
    }
    found = re.findall(rf"^\.extra_cell [\d ]+ ({'|'.join(_CELLS)})\n((?:.+\n)+)", database, re.M)
    for number, (kind, entries) in enumerate(found):
        parameters: dict[str, dict[int, str]] = defaultdict(dict)
        ports: dict[str, dict[int, str]] = defaultdict(dict)
        (cell, output), used = _CELLS[kind], False
        for name, index, x, y, wire in re.findall(
            r"^(\w+?)(?:_(\d+))? (\d+) (\d+) (\S+)", entries, re.M
        ):
            if wire in places:
                row, column = places[wire]
                parameters[name][int(index or 0)] = f"1'b{tiles[x, y][row][column]}"
            elif name in (output, "CO"):
                ports[name][int(index or 0)] = nets.get(
                    (x, y, wire), f"open_{number}_{name}{index}"
                )
                used |= (x, y, wire) in nets
            else:
                ports[name][int(index or 0)] = nets.get((x, y, wire), f"1'b{name == 'CE':d}")
        if used:
            spare = [net for port in ports.values() for net in port.values() if "open_" in net]
            yield "".join(f"wire {net};\n" for net in spare)
            settings = f"#({_joined(parameters)})" if kind == "MAC16" else ""
            yield f"{cell} {settings} hard{number} ({_joined(ports)});\n"


def _joined(buses: dict[str, dict[int, str]]) -> str:
    return ", ".join(
        f".{name}({{{', '.join(bits[i] for i in sorted(bits, reverse=True))}}})"
        for name, bits in buses.items()
    )
