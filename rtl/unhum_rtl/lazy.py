"""A table whose names can be listed where the HDL packages are not installed."""

from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import TypeVar, cast

Entry = TypeVar("Entry")


class LazyTable(Mapping[str, Entry]):
    """Each entry is given as "module:name", and is imported when it is looked up."""

    def __init__(self, places: Mapping[str, str]) -> None:
        self.places = dict(places)

    def __getitem__(self, name: str) -> Entry:
        return cast("Entry", resolve_name(self.places[name]))

    def __iter__(self) -> Iterator[str]:
        return iter(self.places)

    def __len__(self) -> int:
        return len(self.places)
