"""Layout against netlist, cell by cell. What is inside a cell is the foundry's, and is trusted."""

import json
import re
from collections import defaultdict
from pathlib import Path

from unhum_boards.asic.layout import tools
from unhum_boards.asic.layout.pdk import CELLS

Pin = tuple[str, str]  # an instance, or "" for the block; and its pin

_SUBSTRATE = "VNB"  # one for the whole die, and not drawn
_NAME = r"\\\S+|[\w\[\]$]+"


def differences(module: str, folder: Path) -> list[str]:
    """Between the conductors of the GDS file and the nets of the netlist with power pins."""
    tools.our_klayout("trace.rb", folder, top=module)
    traced = json.loads((folder / "traced.json").read_text())
    kinds, nets = _netlist((folder / f"{module}_powered.v").read_text())
    drawn = {_plain(instance): kind for instance, kind, _, _ in traced if instance}
    found = [
        f"{name} is {drawn.get(name, 'missing')} in the layout, and {kinds.get(name, 'missing')}"
        " in the netlist"
        for name in sorted({*kinds, *drawn})
        if kinds.get(name) != drawn.get(name)
    ]

    conductors, joined, seen = defaultdict(set), defaultdict(set), set()
    for instance, _, name, conductor in traced:
        if conductor is None:
            continue
        seen.add(pin := (_plain(instance), name))
        net = nets.get(pin, "/".join(pin))  # a pin on no net must stay alone
        conductors[net].add(conductor)
        joined[conductor].add(net)
    found += [f"pin {'/'.join(pin)} is not drawn" for pin in sorted(nets.keys() - seen)]
    found += [
        f"{net} is in {len(parts)} pieces" for net, parts in conductors.items() if len(parts) > 1
    ]
    shorts = (sorted(names) for names in joined.values() if len(names) > 1)
    return found + [f"{' and '.join(names[:4])} are shorted" for names in shorts]


def _plain(name: str) -> str:
    return name.replace("\\", "")


def _netlist(text: str) -> tuple[dict[str, str], dict[Pin, str]]:
    """Each instance's cell, and each pin's net, from Verilog as OpenROAD writes it."""
    kinds, nets = {}, {}
    for kind, instance, pins in re.findall(rf"({CELLS}__\w+) ({_NAME}) +\((.*?)\);", text, re.S):
        kinds[_plain(instance)] = kind
        for pin, net in re.findall(rf"\.(\w+)\(({_NAME}) ?\)", pins):
            if pin != _SUBSTRATE:
                nets[_plain(instance), pin] = _plain(net)
    for top, name in re.findall(r"^ *(?:input|output|inout) (?:\[(\d+):0\] )?(\w+);", text, re.M):
        for port in [f"{name}[{bit}]" for bit in range(int(top) + 1)] if top else [name]:
            nets["", port] = port
    return kinds, nets
