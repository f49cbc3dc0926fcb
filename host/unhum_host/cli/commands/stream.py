"""`unhum stream`"""

import math
from argparse import Namespace
from contextlib import suppress

from unhum.compute import checks
from unhum_host.cleaning.live import lsl
from unhum_host.cleaning.request import Request
from unhum_host.cli import options
from unhum_host.output import console


def run(arguments: Namespace) -> None:
    source, job = arguments.lsl, options.job(arguments, arguments.method)
    name, seconds = arguments.name or f"{source}-unhum", arguments.seconds
    if name == source:
        raise ValueError("--name must differ from --lsl, or the stream would clean itself")
    seconds = math.inf if seconds is None else checks.positive("--seconds", seconds, "seconds")
    request = Request(job.settings, job.mains, job.harmonics, arguments.channels)
    counts = lsl.RelayCounts()
    with suppress(KeyboardInterrupt):
        lsl.relay(request, source, name, counts, seconds)
    if not counts.sources:
        raise ValueError(f"no stream called {source} was found")
    facts = {"output": name, "samples": counts.samples, "restarts": counts.sources - 1}
    console.result(arguments.json, facts, f"{name}: {counts.samples} samples")
