"""From a netlist to GDS on SKY130, with OpenROAD and KLayout; and the checks of that GDS."""

import os
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from unhum_boards.asic.layout import lvs, tools
from unhum_boards.asic.layout.floorplan import Die
from unhum_boards.asic.layout.pdk import AVOIDED, CELLS, Pdk
from unhum_boards.asic.sta import Timer

_SLACK = 0.16  # of the rows, for taps and padding. With no more, the placer uses the whole die


def run(
    module: str,
    cell_area: float,
    pdk: Pdk,
    folder: Path,
    say: Callable[[str], None],
    die: Die | None = None,
) -> dict[str, Any]:
    """Lays out M_gates.v under M.sdc, and replaces it with the routed netlist. Returns figures."""
    die = die or Die.holding(cell_area)
    (folder / "floorplan.def").write_text(die.text(module))
    log = tools.openroad(
        "route.tcl",
        folder,
        say,
        module=module,
        cells=CELLS,
        avoided=" ".join(AVOIDED),
        density=f"{cell_area / die.rows_area_um2 + _SLACK:.2f}",
        threads=os.cpu_count() or 1,
        technology=pdk.technology,
        abstracts=pdk.abstracts,
        extraction=pdk.extraction,
    )
    views = {"technology": pdk.technology, "abstracts": pdk.abstracts, "drawings": pdk.drawings}
    tools.our_klayout("stream.rb", folder, top=module, **views)
    say("checking the GDS against the design rules, and against the netlist")
    return {
        "die_um": [die.width / 1000, die.height / 1000],
        "die_area_mm2": round(die.width * die.height / 1e12, 4),
        "routing_violations": (folder / "route.drc").read_text().count("violation type"),
        "antenna_violations": int(re.findall(r"ANTENNAS (\d+)", log)[-1]),
        **checks(module, pdk, folder),
    }


def checks(module: str, pdk: Pdk, folder: Path) -> dict[str, Any]:
    """Of M.gds. The details go to drc.lyrdb and lvs.log."""
    groups = dict.fromkeys(("feol", "beol", "offgrid"), "true")
    report = (folder / "drc.lyrdb").absolute()
    given = {"input": f"{module}.gds", "top_cell": module, "thr": os.cpu_count() or 1}
    tools.klayout(pdk.rules, folder, report=report, **given, **groups)
    items = ElementTree.parse(report).iterfind("items/item")
    broken = Counter(item.findtext("category", "").strip("'") for item in items)
    differences = lvs.differences(module, folder)
    (folder / "lvs.log").write_text("\n".join(differences or ["They match."]) + "\n")
    return {
        "drc_violations": broken.total(),
        "drc_rules_broken": sorted(broken),
        "lvs_matches": not differences,
    }


def timer(module: str, pdk: Pdk) -> Timer:
    """With the extracted wires, and the real clock tree."""
    design = [
        f"read_lef {{{pdk.technology}}}",
        f"read_lef {{{pdk.abstracts}}}",
        f"read_def {module}.def",
        f"read_spef {module}.spef",
    ]
    return Timer(tools.OPENROAD, design, routed=True)


def products(module: str) -> list[str]:
    views = [f"{module}{end}" for end in (".gds", ".def", ".lef", ".spef", ".png", "_powered.v")]
    return [*views, "openroad.log", "drc.lyrdb", "lvs.log"]
