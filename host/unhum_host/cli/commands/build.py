"""`unhum build`"""

import tempfile
from argparse import Namespace
from pathlib import Path

from unhum_boards.fpga.build import Build
from unhum_host.cli import core_options
from unhum_host.output import atomic, console


def run(arguments: Namespace) -> None:
    build = Build(core_options.core(arguments), arguments.board, core_options.adc(arguments))
    atomic.check_folder(arguments.output)
    console.progress("synthesising, placing and routing; this takes minutes")
    with tempfile.TemporaryDirectory(prefix="unhum-") as scratch:
        report, products = build.run(Path(scratch))
    atomic.write_folder(arguments.output, products)
    text = (
        "{path}: {luts} logic cells, {dsps} DSP blocks, {block_rams} block RAMs; post-route "
        "{fmax_mhz} MHz for a {clock_mhz:g} MHz clock; up to {max_fs_hz} samples a second"
    ) + " on each of {channels} channels" * (report["channels"] > 1)
    console.result(
        arguments.json, report, text.format(path=arguments.output / report["bitstream"], **report)
    )
