"""`unhum export`"""

from argparse import Namespace

from unhum_host.cli import core_options
from unhum_host.output import atomic, console
from unhum_rtl import package
from unhum_rtl.package import tinytapeout
from unhum_rtl.package.facts import Facts


def run(arguments: Namespace) -> None:
    facts = Facts.of(core_options.core(arguments), arguments.prefix, arguments.clock)
    atomic.check_folder(arguments.output)
    module = facts.module
    if arguments.tinytapeout:
        project = tinytapeout.Project(facts, clock_given=arguments.clock is not None)
        made, module = project.files(), project.top
        if not project.tiles:
            console.progress(tinytapeout.UNROUTED)
    else:
        made = package.files(facts)
    atomic.write_folder(arguments.output, {name: text.encode() for name, text in made.items()})
    paths = [str(arguments.output / name) for name in made]
    result = {"module": module, "files": paths, "latency": facts.core.latency}
    console.result(arguments.json, result, "\n".join(paths))
