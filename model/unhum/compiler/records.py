"""Records of values, and their places in memory.

A record is a named tuple. Its fields are values, complex values, other records, and lists of any
of these. Its values are stored depth first, in the order of the fields, so the class is the only
statement of a layout.
"""

from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any, Generic, TypeVar, get_args, get_origin, get_type_hints

from unhum.compiler.values import ComplexValue, Value

Record = TypeVar("Record")


def flattened(values: Iterable[Any]) -> Iterator[Value]:
    """Yield the values of a record, or of any nested sequences, in the order of storage."""
    for value in values:
        yield from [value] if isinstance(value, Value) else flattened(value)


class Layout(Generic[Record]):
    """Where each field of a record lies. Every list in the record has `list_length` items.

    Attributes:
        size: The number of values in the record.
        at: A named tuple of the same shape, which gives the first place of each field. A kernel
            takes it as a constant.
    """

    def __init__(self, record: type[Record], list_length: int = 0) -> None:
        self._record, self._list_length = record, list_length
        places = count()
        self.at: Any = self._places(record, places)
        self.size = next(places)

    def build(self, values: Iterator[Value]) -> Record:
        """Make a record of the next `size` values."""
        record: Record = self._build(self._record, values)
        return record

    def start(self, field: str) -> int:
        """Return the place of a field's first value."""
        place = getattr(self.at, field)
        while isinstance(place, tuple):
            place = place[0]
        return int(place)

    def _build(self, kind: Any, values: Iterator[Any]) -> Any:
        if get_origin(kind) is list:
            return [self._build(get_args(kind)[0], values) for _ in range(self._list_length)]
        if kind is ComplexValue or _is_record(kind):
            return kind(*[self._build(field, values) for field in get_type_hints(kind).values()])
        return next(values)

    def _places(self, kind: Any, places: Iterator[int]) -> Any:
        if _is_record(kind):
            fields = get_type_hints(kind).values()
            return kind(*[self._places(field, places) for field in fields])
        first = self._build(kind, places)
        while isinstance(first, list | ComplexValue):
            first = next(iter(first))
        return first


def _is_record(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, tuple)
