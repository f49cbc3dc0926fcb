"""`unhum asic`"""

import tempfile
from argparse import Namespace
from pathlib import Path

from unhum.compute import checks
from unhum_boards import asic
from unhum_boards.asic.layout.pdk import Pdk
from unhum_host.cli import core_options
from unhum_host.output import atomic, console
from unhum_rtl.errors import CheckError
from unhum_rtl.package.facts import Facts

_TEXT = """\
{path}: {cells:,} cells of area {area:,.0f}, or {nand2_equivalents:,} NAND2 equivalents{ram}
{stage}: critical path {critical_path_ns} ns; about {power_mw:.3g} mW at {clock_mhz:g} MHz
From X, the gates give the model's first {samples_equal} samples"""
_LAYOUT = """
{gds}: {die_area_mm2} mm², with {drc_violations} DRC and {antenna_violations} antenna \
violations; LVS {lvs}"""


def run(arguments: Namespace) -> None:
    pdk = _pdk(arguments)
    liberty = arguments.liberty or (pdk and pdk.liberty)
    if not liberty:
        raise ValueError("give --liberty LIB, or --layout --pdk DIR (see unhum asic --help)")
    facts = Facts.of(core_options.core(arguments), arguments.prefix, arguments.clock)
    if arguments.samples is not None:
        checks.count("--samples", arguments.samples, 10**9, least=4)
    atomic.check_folder(arguments.output)
    with tempfile.TemporaryDirectory(prefix="unhum-") as scratch:
        given = liberty, arguments.cells, arguments.samples
        report, products = asic.run(facts, *given, Path(scratch), console.progress, pdk)
    atomic.write_folder(arguments.output, products)

    ram = f", beside {report['ram_bits']:,} bits of RAM" if report["ram_bits"] else ""
    stage = "Post-route" if pdk else "Before layout"
    text = _TEXT.format(path=arguments.output / report["netlist"], ram=ram, stage=stage, **report)
    if pdk:
        lvs = "matches" if report["lvs_matches"] else "differs"
        text += _LAYOUT.format(gds=arguments.output / f"{facts.module}.gds", lvs=lvs, **report)
    console.result(arguments.json, report, text)
    if faults := asic.faults(report):
        raise CheckError(f"the layout in {arguments.output} is not sound: {'; '.join(faults)}")


def _pdk(arguments: Namespace) -> Pdk | None:
    if arguments.layout != (arguments.pdk is not None):
        raise ValueError("--layout and --pdk DIR go together; DIR is sky130A, or the folder above")
    return Pdk.find(arguments.pdk) if arguments.layout else None
