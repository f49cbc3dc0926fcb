"""A text table's cells, and how the file spelled them."""

import codecs
import csv
import io
import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from unhum.compute.arrays import Array
from unhum_host.formats.recording import NotARecordingError, check_shape

_COMMENTS = ("#", "%", "//")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_MISSING = ("", "na", "n/a", "#n/a", "null")
_SHEET_ERROR = re.compile(r"#([A-Z/0]+[!?]|N/A\b)", re.IGNORECASE)
# With marks that group thousands, or the other decimal mark; but not a date.
_MISSPELT = re.compile(r"(?!\d\d?\.\d\d?\.(\d\d){1,2}$)[-+(]?\d[\d.,'’\s]*[-)]?")
_LABELS = re.compile(r"(?i)mark|event|trig|stim|label|comment|note|annot|stat|condition")
_SPACES = " "


@dataclass(frozen=True)
class Table:
    lines: list[str]  # each row's own text
    rows: list[list[str]]
    data_rows: list[int]  # those that hold samples
    numbers: Array  # (columns, samples); NaN for an empty cell, and for a column of words
    names: list[str] | None
    delimiter: str
    decimal: str
    encoding: str
    mark: bytes

    @classmethod
    def parse(cls, raw: bytes) -> "Table":
        text, encoding, mark = _decode(raw)
        delimiter, decimal = _dialect(text)
        lines, rows = _split(text, delimiter)
        filled = [i for i, row in enumerate(rows) if _is_content(row)]
        first = _first_data_row(rows, filled, decimal)
        data_rows = filled[first:]
        width = max(len(_trimmed(rows[i])) for i in (data_rows[0], data_rows[len(data_rows) // 2]))
        headers = [
            row
            for row in (_trimmed(rows[i]) for i in range(max(data_rows[0] - 20, 0), data_rows[0]))
            if len(row) >= width and not _is_units(row)
        ]
        header = headers[-1] if headers and (_is_content(headers[-1]) or width > 1) else None
        if header and len(header) <= len(rows[data_rows[0]]):
            width = len(header)
        width = max(width, Counter(len(_trimmed(rows[i])) for i in data_rows).most_common(1)[0][0])
        check_shape(width, len(data_rows))
        data_rows = _with_gaps(rows, data_rows, width)
        for i in data_rows:
            if len(rows[i] or [""]) < width or len(_trimmed(rows[i])) > width:
                raise ValueError(f"line {i + 1} has {len(rows[i])} cells, and the table {width}")
        names = [_name(cell) for cell in header] if header and len(header) == width else None
        labels = [bool(_LABELS.search(name)) for name in names or [""] * width]
        numbers = np.array([_column(rows, data_rows, j, decimal, labels[j]) for j in range(width)])
        return cls(lines, rows, data_rows, numbers, names, delimiter, decimal, encoding, mark)

    def cells(self, column: int) -> list[str]:
        return [self.rows[i][column].strip() if self.rows[i] else "" for i in self.data_rows]

    def encode(self, numbers: Array, delimiter: str) -> bytes:
        """The file with these numbers. A row in which nothing changes keeps its text."""
        lines, changed = self.lines.copy(), (numbers != self.numbers) & ~np.isnan(numbers)
        todo = dict(zip(self.data_rows, zip(numbers.T, changed.T, strict=True), strict=True))
        for i, row in enumerate(self.rows):
            values, new = todo.get(i, (numbers[:0, 0], changed[:0, 0]))
            if new.any() or (delimiter != self.delimiter and _is_content(row)):
                row = row.copy()
                for j, value in zip(
                    np.flatnonzero(new).tolist(), values[new].tolist(), strict=True
                ):
                    indent = row[j][: len(row[j]) - len(row[j].lstrip())]
                    row[j] = indent + spelled(value).replace(".", self.decimal)
                lines[i] = joined(row, delimiter) + lines[i][len(lines[i].rstrip("\r\n")) :]
        return self.mark + "".join(lines).encode(self.encoding, "surrogateescape")


def spelled(value: object) -> str:
    return str(value).removesuffix(".0")


def joined(cells: list[str], delimiter: str) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerow(cells)
    return text.getvalue().removesuffix("\r\n")


def _decode(raw: bytes) -> tuple[str, str, bytes]:
    mark = next((mark for mark in _MARKS if raw.startswith(mark)), b"")
    encoding, zeros = _MARKS.get(mark, "utf-8"), [raw[i:4000:2].count(0) for i in (0, 1)]
    if not mark and max(zeros) > 0.8 * len(raw[:4000:2]):
        encoding = "utf-16-le" if zeros[1] > zeros[0] else "utf-16-be"
    try:
        # Bytes of a legacy code page survive as they are, so there is no need to guess which it is.
        text = raw[len(mark) :].decode(encoding, "surrogateescape")
    except UnicodeDecodeError:
        raise ValueError(f"it is cut short, or damaged: it is not whole {encoding}") from None
    if "\0" in text:
        raise ValueError("it is not text, or is damaged: it holds zero bytes")
    return text, encoding, mark


def _name(cell: str) -> str:
    """Only for showing and for --channels, so a legacy code page is taken for the Western one."""
    cell = cell.strip().lstrip("#%").strip()
    if re.search("[\udc80-\udcff]", cell):
        return cell.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    return cell


def _dialect(text: str) -> tuple[str, str]:
    """The delimiter and the decimal mark, from the last lines: titles cannot mislead there."""
    lines = [line for line in text[-1_000_000:].splitlines()[-400:] if _is_content([line])]
    lines = lines[len(lines) // 2 :]

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in lines) > len(lines)

    body = "\n".join(lines)
    delimiter = next((mark for mark in "\t;|" if usual(re.escape(mark))), ",")
    if delimiter == "," and usual(r"^\s*[-+.,\deE]*\d(\s+[-+]?[.\d][-+.,\deE]*)+\s*$"):
        delimiter = _SPACES
    if delimiter == "," and _is_one_column(text, lines):
        delimiter = ";"
    commas = re.search(r'"[-+]?\d+,\d+([eE][-+]?\d+)?"' if delimiter == "," else r"\d,\d", body)
    return delimiter, "," if commas else "."


def _is_one_column(text: str, lines: list[str]) -> bool:
    """Whether 12,05 is one number. Two whole numbers would not be written with a leading zero."""
    if not all(re.fullmatch(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*", line) for line in lines):
        return False
    padded = re.search(r"(?m)^\s*-0,|\d,0\d|,\d+[eE]", text[-100_000:])
    return any("," in line for line in lines) and padded is not None


def _split(text: str, delimiter: str) -> tuple[list[str], list[list[str]]]:
    lines = io.StringIO(text, newline="").readlines()
    # A quotation mark in a comment opens nothing.
    bare = (
        line.replace('"', "") if line.lstrip().startswith(_COMMENTS) else line for line in lines
    )
    if delimiter == _SPACES:
        bare = (line.strip() for line in bare)
    reader = csv.reader(
        bare, delimiter=delimiter, skipinitialspace=delimiter == _SPACES, strict=True
    )
    rows, ends = [], [0]
    try:
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error as error:
        raise ValueError(
            f"line {ends[-1] + 1}: its quotation marks do not pair ({error})"
        ) from None
    return ["".join(lines[first:last]) for first, last in pairwise(ends)], rows


def _trimmed(row: list[str]) -> list[str]:
    """Without the empty cells that a spreadsheet leaves at the end."""
    end = len(row)
    while end and not row[end - 1].strip():
        end -= 1
    return row[:end]


def _is_content(row: list[str]) -> bool:
    return any(cell.strip() for cell in row) and not (
        row[0].lstrip().startswith(_COMMENTS) and not _SHEET_ERROR.match(row[0].strip())
    )


def _is_units(row: list[str]) -> bool:
    """A second line of the header, as in "s, mV, -"; or a spreadsheet's "sep=;"."""
    return all(re.fullmatch(r"\W*([mnuµμ]?[Vs]|sec(onds)?)?\W*|sep=", cell) for cell in row)


def _with_gaps(rows: list[list[str]], data_rows: list[int], width: int) -> list[int]:
    """In one column an empty line is an empty cell, unless every line is followed by one."""
    every = range(data_rows[0], data_rows[-1] + 1)
    if width > 1 or len(every) >= 2 * len(data_rows) - 1:
        return data_rows
    return [i for i in every if _is_content(rows[i]) or not _trimmed(rows[i])]


def _number(cell: str, decimal: str) -> float | None:
    if "_" in cell or (decimal == "," and "." in cell):
        return None
    try:
        return float(cell.replace(decimal, ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan if cell.strip().lower() in _MISSING else None


def _is_numeric(cell: str, decimal: str) -> bool:
    value = _number(cell, decimal)
    return bool(_MISSPELT.fullmatch(cell.strip())) if value is None else not math.isnan(value)


def _first_data_row(rows: list[list[str]], filled: list[int], decimal: str) -> int:
    """The index into `filled` of the first row that has numbers where the middle row does.

    A row just above it that has some is a damaged one, and must not pass for a title; unless they
    are whole numbers that may name channels, and there is no header above.
    """
    middle = _trimmed(rows[filled[len(filled) // 2]]) if filled else []
    columns = [j for j, cell in enumerate(middle) if _is_numeric(cell, decimal)]
    wide = [rows[i] if len(rows[i]) >= len(middle) else None for i in filled]

    def numbers(index: int) -> list[str]:
        row = wide[index]
        return [row[j].strip() for j in columns if _is_numeric(row[j], decimal)] if row else []

    whole = (index for index in range(len(filled)) if len(numbers(index)) == len(columns))
    if not columns or (first := next(whole, None)) is None:
        raise NotARecordingError(
            "it holds no rows of numbers split by commas, semicolons or blanks"
        )
    if len(columns) > 2 and numbers(first) == [str(n) for n in range(len(columns))]:
        return min(first + 1, len(filled) - 1)  # pandas' own header
    while first and (row := wide[first - 1]):
        found, headed = numbers(first - 1), first > 1 and wide[first - 2] is not None
        gaps = all(
            _number(row[j], decimal) is not None or _SHEET_ERROR.match(row[j]) for j in columns
        )
        damaged = bool(found) and (headed or not all(cell.isdecimal() for cell in found))
        if not (gaps or damaged):
            break
        first -= 1
    return first


def _column(
    rows: list[list[str]], data_rows: list[int], j: int, decimal: str, labels: bool
) -> Array:
    """A column of `labels` may mix words with numbers."""
    values = [_number(rows[i][j] if rows[i] else "", decimal) for i in data_rows]
    if (words := values.count(None)) == 0 or labels:
        return np.array([math.nan if value is None else value for value in values])
    wrong = [i for i, value in zip(data_rows, values, strict=True) if value is None]
    numbers = sum(value is not None and not math.isnan(value) for value in values)
    misspelt = sum(_is_numeric(rows[i][j], decimal) for i in wrong[:99])
    if words < numbers or 2 * misspelt > len(wrong[:99]):
        cell, mark = rows[wrong[0]][j], "comma" if decimal == "," else "point"
        raise ValueError(
            f"line {wrong[0] + 1}, column {j + 1}: {cell!r} is not a number with a decimal {mark}"
        )
    return np.full(len(values), np.nan)
