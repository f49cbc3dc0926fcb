"""`unhum build`"""

from argparse import Namespace

from unhum.fixed.program import Program
from unhum_boards.build import Build
from unhum_host import console, files, options


def run(arguments: Namespace) -> None:
    program = Program(options.job(arguments).design())
    files.check_folder(arguments.output)
    build = Build(program, arguments.board, arguments.core)
    console.progress("synthesising, placing and routing; this takes minutes")
    report, products = build.run()
    files.write_folder(arguments.output, products)
    text = (
        "{path}: {luts} logic cells, {dsps} DSP blocks, {block_rams} block RAMs; post-route "
        "{fmax_mhz} MHz for a {clock_mhz:g} MHz clock; up to {max_fs_hz} samples a second"
    )
    console.result(
        arguments.json, report, text.format(path=arguments.output / report["bitstream"], **report)
    )
