"""`unhum bench`"""

from argparse import Namespace
from typing import Any

from unhum_host import console
from unhum_host.bench import quality, speed


def run(arguments: Namespace) -> None:
    facts: dict[str, Any] = {}
    lines = []
    if arguments.only != "quality":
        facts |= speed.measure()
        lines += [*speed.lines(facts), ""]
    if arguments.only != "speed":
        facts["snr_db"] = quality.measure()
        lines += quality.lines(facts["snr_db"])
    console.result(arguments.json, facts, "\n".join(lines).rstrip())
