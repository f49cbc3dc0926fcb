"""What a table's cell holds."""

import math
import re
from collections.abc import Sequence

import numpy as np

from unhum.compute.arrays import Array

Row = list[str]

COMMENTS = ("#", "%", "//")
SHEET_ERROR = re.compile(r"#([A-Z/0]+[!?]|N/A\b)", re.IGNORECASE)
TIME_OF_DAY = re.compile(r"(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?)")
_MISSING = ("", "na", "n/a", "#n/a", "null")
# With marks that group thousands, or the other decimal mark; but not a date.
_MISSPELT = re.compile(r"(?!\d\d?\.\d\d?\.(\d\d){1,2}$)[-+(]?\d[\d.,'’\s]*[-)]?")


def trimmed(row: Row) -> Row:
    """Without the empty cells that a spreadsheet leaves at the end."""
    end = len(row)
    while end and not row[end - 1].strip():
        end -= 1
    return row[:end]


def is_content(row: Row) -> bool:
    if first := row and row[0].strip():
        return not first.startswith(COMMENTS) or bool(SHEET_ERROR.match(first))
    return any(cell.strip() for cell in row)


def number(cell: str, decimal: str) -> float | None:
    """NaN for a gap, and None for a word."""
    if "_" in cell or (decimal == "," and "." in cell):
        return None
    try:
        return float(cell.replace(decimal, ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan if cell.strip().lower() in _MISSING else None


def is_numeric(cell: str, decimal: str) -> bool:
    """Whether it is meant as a number, however it is spelt."""
    value = number(cell, decimal)
    return bool(_MISSPELT.fullmatch(cell.strip())) if value is None else not math.isnan(value)


def numbers(cells: Sequence[str], decimal: str) -> tuple[Array, list[int]]:
    """With NaN for the words, and their places."""
    text = "".join(cells)
    if "_" not in text and (decimal == "." or "." not in text):
        try:
            pointed = cells if decimal == "." else [cell.replace(",", ".") for cell in cells]
            return np.fromiter(map(float, pointed), float, len(cells)), []
        except ValueError:
            pass
    values = [number(cell, decimal) if cell else math.nan for cell in cells]
    return np.array(values, float), [i for i, value in enumerate(values) if value is None]


def seconds_of_day(cell: str) -> float:
    if not (found := TIME_OF_DAY.search(cell)):
        return math.nan
    hours, minutes, seconds = (float(part.replace(",", ".")) for part in found.groups("0"))
    return 3600 * hours + 60 * minutes + seconds
