"""Text tables with one column a channel.

Whatever precedes the first row of numbers is kept as it is, and so is every cell that cleaning
did not change.
"""

import codecs
import csv
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from unhum.arrays import Array
from unhum_host.formats.recording import Recording

_COMMENTS = ("#", "%", "//")
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_MISSING = ("", "na", "n/a", "#n/a", "null")


@dataclass(frozen=True)
class Table:
    """A file's cells, and how it spelled them."""

    suffix: str
    rows: list[list[str]]  # every line, as cells
    data_rows: list[int]  # those that hold samples
    numbers: Array  # (columns, samples), as read
    delimiter: str
    decimal: str = "."
    newline: str = "\n"
    mark: bytes = b""


def read(path: Path) -> Recording:
    raw = path.read_bytes()
    mark = next((mark for mark in _MARKS if raw.startswith(mark)), b"")
    # Bytes of a legacy code page survive as they are, so there is no need to guess which it is.
    text = raw[len(mark) :].decode(_MARKS.get(mark, "utf-8"), "surrogateescape")
    if "\0" in text:
        raise ValueError("it is not text, or is UTF-16 without a byte-order mark; save it as UTF-8")
    delimiter, decimal = _dialect(text)
    try:
        rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True))
    except csv.Error as error:
        raise ValueError(f"its quotation marks do not pair up ({error})") from None

    filled = [i for i, row in enumerate(rows) if _is_content(row)]
    first = _first_data_row(rows, filled, decimal)
    data_rows, width = filled[first:], len(rows[filled[first]])
    if width == 1:  # here an empty line is an empty cell
        data_rows = [
            i
            for i in range(data_rows[0], data_rows[-1] + 1)
            if _is_content(rows[i] or ["0"]) or not rows[i][0].strip()
        ]
    for i in data_rows:
        if len(rows[i] or [""]) != width:
            raise ValueError(f"line {i + 1} has {len(rows[i])} cells, and the first row {width}")
    numbers = np.array([_column(rows, data_rows, j, decimal) for j in range(width)])

    header = rows[filled[first - 1]] if first else []
    names = (
        [name.strip() for name in header] if len(header) == width else list(map(str, range(width)))
    )
    newline = "\r\n" if "\r\n" in text else "\n"
    table = Table(path.suffix.lower(), rows, data_rows, numbers, delimiter, decimal, newline, mark)
    return Recording(numbers, names, table)


def write(file: BinaryIO, recording: Recording, suffix: str) -> None:
    table, samples = recording.layout, recording.samples
    delimiter = "\t" if suffix == ".tsv" else ","
    if not isinstance(table, Table):
        blank: list[list[str]] = [["nan"] * len(samples) for _ in range(samples.shape[1])]
        table = Table(
            suffix, blank, list(range(len(blank))), np.full(samples.shape, np.nan), delimiter
        )
    elif suffix == table.suffix:
        delimiter = table.delimiter
    rows = [list(row) for row in table.rows]
    for j, (new, old) in enumerate(zip(samples, table.numbers, strict=True)):
        for n in np.flatnonzero((new != old) & ~np.isnan(new)):
            rows[table.data_rows[n]][j] = str(new[n]).removesuffix(".0").replace(".", table.decimal)
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=table.newline).writerows(rows)
    file.write(
        table.mark + text.getvalue().encode(_MARKS.get(table.mark, "utf-8"), "surrogateescape")
    )


def _dialect(text: str) -> tuple[str, str]:
    """The delimiter and the decimal mark, from the last lines: titles cannot mislead there."""
    lines = [line for line in text[-100_000:].splitlines()[-50:] if _is_content([line])]
    body = "\n".join(lines[len(lines) // 2 :])
    delimiter = next((mark for mark in "\t;" if mark in body), ",")
    return delimiter, "," if delimiter != "," and re.search(r"\d,\d", body) else "."


def _is_content(row: list[str]) -> bool:
    return any(cell.strip() for cell in row) and not (
        row[0].lstrip().startswith(_COMMENTS) and row[0].strip().lower() not in _MISSING
    )


def _number(cell: str, decimal: str) -> float | None:
    if decimal == "," and "." in cell:
        return None
    try:
        return float(cell.replace(decimal, ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan if cell.strip().lower() in _MISSING else None


def _first_data_row(rows: list[list[str]], filled: list[int], decimal: str) -> int:
    """The index into `filled` of the first row that has numbers where the middle row does.

    Below a header, some numbers are enough: that is a damaged row, and must not pass for a title.
    """
    typical = [_number(cell, decimal) for cell in rows[filled[len(filled) // 2]]] if filled else []
    columns = [j for j, value in enumerate(typical) if value is not None and not math.isnan(value)]
    below_header = False
    for index, i in enumerate(filled if columns else []):
        if len(rows[i]) == len(typical):
            values = [_number(rows[i][j], decimal) for j in columns]
            some = any(value is not None and not math.isnan(value) for value in values)
            if None not in values or (some and below_header):
                return index
            below_header = not some
    raise ValueError("it holds no rows of numbers separated by commas, semicolons or tabs")


def _column(rows: list[list[str]], data_rows: list[int], j: int, decimal: str) -> Array:
    """NaN for an empty cell, and for all of a column of words."""
    values = [_number(rows[i][j] if rows[i] else "", decimal) for i in data_rows]
    words = values.count(None)
    if words and words < sum(value is not None and not math.isnan(value) for value in values):
        i = data_rows[values.index(None)]
        raise ValueError(f"line {i + 1}, column {j + 1}: {rows[i][j]!r} is not a number")
    return np.full(len(values), np.nan) if words else np.array(values)
