"""What a bench can do without: other people's packages and recordings. A warning names each."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import TypeVar

from unhum_host.output import console
from unhum_host.studies.data import MissingDataError

Loaded = TypeVar("Loaded")


def installed(package: str) -> bool:
    found = find_spec(package) is not None
    if not found:
        console.warn(f"{package} is left out; in a clone of unhum, run: pip install '.[bench]'")
    return found


def loaded(read: Callable[[], Loaded]) -> Loaded | None:
    """What a function of `studies.data` returns, or None if its files are not there."""
    try:
        return read()
    except MissingDataError as error:
        console.warn(f"part of the table is left out: {error}")
        return None
