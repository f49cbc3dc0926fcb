"""`unhum bench`"""

import warnings
from argparse import Namespace

from unhum import HumWarning
from unhum_host.output import console
from unhum_host.studies.bench import BENCHES, Facts, load
from unhum_host.studies.data import MissingDataError


def run(arguments: Namespace) -> None:
    facts: Facts = {}
    tables = []
    for name in [arguments.only] if arguments.only else BENCHES:
        bench = load(name)
        try:
            with warnings.catch_warnings(action="ignore", category=HumWarning):  # left by design
                measured = bench.measure()
        except MissingDataError as error:
            if arguments.only:
                raise
            console.warn(f"the bench {name} is left out: {error}")
            continue
        facts |= measured
        tables.append("\n".join(bench.lines(measured)))
    console.result(arguments.json, facts, "\n\n".join(tables))
