"""What the first rows of a table say: where its samples begin, and what its columns are."""

import re
from collections import Counter
from dataclasses import dataclass

from unhum_host.formats.kit.guard import NotARecordingError
from unhum_host.formats.tabular import cells
from unhum_host.formats.tabular.cells import Row, is_content, is_numeric, trimmed

_HEADER_ROWS = 20  # above the samples, in which the names are sought
_UNIT = r"[kmnuµμ]?[VsT]|m?sec(onds?)?|min(utes?)?|volts?|[gG]|deg(/s)?|a\.?u\.?"
_DETAIL = re.compile(rf"(?i)\W*([-+.,\de]+ ?(k?Hz|s|samples)|{_UNIT})?\W*|sep=")


@dataclass(frozen=True)
class Layout:
    title: list[Row]  # all rows before the first of samples
    names: list[str] | None
    details: list[str]  # of each column, from further rows of the header: its unit, or its rate
    numeric: list[int]  # the columns that hold numbers
    of_day: list[int]  # and those that hold a time of day
    width: int
    blank_is_gap: bool  # in one column it is, unless every line is followed by one

    @classmethod
    def of(cls, rows: list[Row], decimal: str) -> "Layout":
        filled = [i for i, row in enumerate(rows) if is_content(row)]
        middle = filled[len(filled) // 2 :][:9]
        counted = {i: sum(is_numeric(cell, decimal) for cell in rows[i]) for i in middle}
        if not any(counted.values()):
            raise NotARecordingError(
                "it holds no rows of numbers split by commas, semicolons or blanks"
            )
        typical = trimmed(rows[max(middle, key=lambda i: (counted[i], -len(trimmed(rows[i]))))])
        numeric = [j for j, cell in enumerate(typical) if is_numeric(cell, decimal)]
        data = filled[_first_data_row([rows[i] for i in filled], numeric, decimal) :]

        # Columns may end early, so the first row can be the widest.
        first = [j for j, cell in enumerate(rows[data[0]]) if is_numeric(cell, decimal)]
        usual = Counter(len(trimmed(rows[i])) for i in data).most_common(1)[0][0]
        width = max(len(typical), usual, max(first, default=0) + 1)
        above = [row for row in rows[max(data[0] - _HEADER_ROWS, 0) : data[0]] if trimmed(row)]
        header, further = _header(above, width)
        width = max(width, len(header or []))
        details = [" ".join(row[j] for row in further if j < len(row)) for j in range(width)]
        of_day = [
            j
            for j, cell in enumerate(typical)
            if j not in numeric and cells.TIME_OF_DAY.search(cell)
        ]
        spaced = data[-1] - data[0] + 1 >= 2 * len(data) - 1
        names = header and [_name(cell) for cell in header] + [""] * (width - len(header))
        return cls(
            rows[: data[0]], names, details, numeric, of_day, width, width == 1 and not spaced
        )

    def begins_block(self, row: Row) -> bool:
        """Whether it repeats a row of the title, as a new block's header does."""
        return any(
            trimmed(line) and line[0] == row[0]
            for line in self.title[:_HEADER_ROWS] + self.title[-1:]
        )


def _header(above: list[Row], width: int) -> tuple[Row | None, list[Row]]:
    """The row of names, and those that give units or rates."""
    keyed = {row[0].strip(): row for row in above}
    if titles := keyed.get("ChannelTitle="):  # LabChart's, whose time column has no name
        skip = 0 if len(trimmed(titles)) <= width else 1
        units = [["", *keyed.get("UnitName=", [""])[1:]][skip:]]
        return ["time", *trimmed(titles)[1:]][skip:], units
    further = [row for row in above if all(map(_DETAIL.fullmatch, row))]
    headers = [trimmed(row) for row in above if row not in further and len(trimmed(row)) >= width]
    if headers and (is_content(headers[-1]) or (width > 1 and len(headers[-1]) == width)):
        return headers[-1], [row for row in further if len(row) >= width]
    return None, []


def _name(cell: str) -> str:
    """Only for showing and for --channels, so a legacy code page is taken for the Western one."""
    cell = cell.strip().lstrip("#%").strip()
    if re.search("[\udc80-\udcff]", cell):
        return cell.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    return cell


def _first_data_row(rows: list[Row], columns: list[int], decimal: str) -> int:
    """The first that has numbers in those columns.

    A row just above it that has some is a damaged one, and must not pass for a title; unless they
    are whole numbers that may name channels, and there is no header above.
    """
    wide = [
        row if len(row) > columns[-1] and not row[0].rstrip().endswith(("=", ":")) else None
        for row in rows
    ]

    def numbers(index: int) -> list[str]:
        row = wide[index]
        return [row[j].strip() for j in columns if is_numeric(row[j], decimal)] if row else []

    first = next((i for i in range(len(rows)) if len(numbers(i)) == len(columns)), None)
    if first is None:
        raise NotARecordingError("it holds settings, and no rows of samples")
    if len(columns) > 2 and numbers(first) == [str(n) for n in range(len(columns))]:
        return min(first + 1, len(rows) - 1)  # pandas' own header
    while first and (row := wide[first - 1]):
        found, headed = numbers(first - 1), first > 1 and wide[first - 2] is not None
        gaps = all(
            cells.number(row[j], decimal) is not None or cells.SHEET_ERROR.match(row[j])
            for j in columns
        )
        damaged = bool(found) and (headed or not all(cell.isdecimal() for cell in found))
        if not (gaps or damaged):
            break
        first -= 1
    return first
