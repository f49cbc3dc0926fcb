"""`unhum flash`"""

from argparse import Namespace

from unhum_boards.fpga.flash import flash
from unhum_host.output import console


def run(arguments: Namespace) -> None:
    facts = flash(arguments.folder, arguments.to)
    console.result(arguments.json, facts, "{core} is in the {board}'s {memory}".format(**facts))
