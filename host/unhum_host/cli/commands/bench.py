"""`unhum bench`"""

import warnings
from argparse import Namespace
from typing import Any

from unhum import HumWarning
from unhum_host.output import console
from unhum_host.studies.bench import draws, large, link, memory, quality, speed

_PARTS = {"speed": speed, "memory": memory, "files": large, "quality": quality, "draws": draws}
_PARTS["link"] = link


def run(arguments: Namespace) -> None:
    facts: dict[str, Any] = {}
    tables = []
    for name, part in _PARTS.items():
        if arguments.only in (None, name):
            with warnings.catch_warnings(action="ignore", category=HumWarning):  # left by design
                facts |= part.measure()
            tables.append("\n".join(part.lines(facts)))
    console.result(arguments.json, facts, "\n\n".join(tables))
