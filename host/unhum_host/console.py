"""Results go to stdout, as text or JSON. Progress and warnings go to stderr."""

import json
import sys
from typing import Any


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    progress(f"unhum: warning: {message}")


def result(as_json: bool, facts: dict[str, Any], text: str) -> None:
    print(json.dumps(facts, indent=2) if as_json else text, flush=True)
