"""`unhum build`"""

import tempfile
from argparse import Namespace
from pathlib import Path

from unhum_boards.fpga.build import Build
from unhum_boards.link.udp.protocol import SCHEME, Address
from unhum_host.cli import core_options
from unhum_host.output import atomic, console


def run(arguments: Namespace) -> None:
    address = arguments.address and Address.of(SCHEME + arguments.address.removeprefix(SCHEME))
    adc = core_options.adc(arguments)
    core = core_options.core(arguments, adc)
    build = Build(core, arguments.board, adc, arguments.baud, address)
    atomic.check_folder(arguments.output)
    if adc:
        for warning in adc.warnings(core.program.design.fs):
            console.warn(warning)
    console.progress("synthesising, placing and routing; this takes minutes")
    with tempfile.TemporaryDirectory(prefix="unhum-") as scratch:
        report, products = build.run(Path(scratch))
    atomic.write_folder(arguments.output, products)
    text = (
        "{path}: {luts} logic cells, {dsps} DSP blocks, {block_rams} block RAMs; post-route "
        "{fmax_mhz} MHz for a {clock_mhz:g} MHz clock; up to {max_fs_hz} samples a second"
    )
    if report["channels"] > 1:
        text += " on each of {channels} channels"
    text += "\nThe link carries up to {link_samples_per_second:,} samples a second"
    if "port" in report:
        text += ", at --port {port}"
    console.result(
        arguments.json, report, text.format(path=arguments.output / report["bitstream"], **report)
    )
