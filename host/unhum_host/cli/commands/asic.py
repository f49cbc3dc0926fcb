"""`unhum asic`"""

import tempfile
from argparse import Namespace
from pathlib import Path

from unhum.compute import checks
from unhum_boards import asic
from unhum_host.cli import core_options
from unhum_host.output import atomic, console
from unhum_rtl.package.facts import Facts

_TEXT = """\
{path}: {cells:,} cells of area {area:,.0f}, or {nand2_equivalents:,} NAND2 equivalents{ram}
Before layout: critical path {critical_path_ns} ns; about {power_mw:.3g} mW at {clock_mhz:g} MHz
From X, the gates give the model's first {samples_equal} samples"""


def run(arguments: Namespace) -> None:
    facts = Facts.of(core_options.core(arguments), arguments.prefix, arguments.clock)
    if arguments.samples is not None:
        checks.count("--samples", arguments.samples, 10**9, least=4)
    atomic.check_folder(arguments.output)
    with tempfile.TemporaryDirectory(prefix="unhum-") as scratch:
        given = arguments.liberty, arguments.cells, arguments.samples
        report, products = asic.run(facts, *given, Path(scratch), console.progress)
    atomic.write_folder(arguments.output, products)
    ram = f", beside {report['ram_bits']:,} bits of RAM" * bool(report["ram_bits"])
    console.result(
        arguments.json,
        report,
        _TEXT.format(path=arguments.output / report["netlist"], ram=ram, **report),
    )
