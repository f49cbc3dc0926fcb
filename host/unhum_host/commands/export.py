"""`unhum export`"""

from argparse import Namespace

from unhum.fixed.program import Program
from unhum_host import console, files, options
from unhum_rtl import export


def run(arguments: Namespace) -> None:
    program = Program(options.job(arguments).design())
    files.check_folder(arguments.output)
    core = export.CORES[arguments.core](program)
    sources = export.sources(core)
    files.write_folder(arguments.output, {name: text.encode() for name, text in sources.items()})
    paths = [str(arguments.output / name) for name in sources]
    facts = {"module": core.module, "files": paths, "latency": core.latency}
    console.result(arguments.json, facts, "\n".join(paths))
