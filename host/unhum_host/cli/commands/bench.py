"""`unhum bench`"""

import warnings
from argparse import Namespace

from unhum import HumWarning
from unhum_host.output import console
from unhum_host.studies.bench import BENCHES, Facts, load


def run(arguments: Namespace) -> None:
    facts: Facts = {}
    tables = []
    for name in [arguments.only] if arguments.only else BENCHES:
        bench = load(name)
        with warnings.catch_warnings(action="ignore", category=HumWarning):  # left by design
            measured = bench.measure()
        facts |= measured
        tables.append("\n".join(bench.lines(measured)))
    console.result(arguments.json, facts, "\n\n".join(tables))
