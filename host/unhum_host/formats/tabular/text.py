"""Text tables with one column a channel."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from unhum_host.formats.interface import Codec
from unhum_host.formats.kit.copies import saving
from unhum_host.formats.kit.spelling import shortest
from unhum_host.formats.recording import Hints, Recording
from unhum_host.formats.storage import Rows, Samples
from unhum_host.formats.tabular.cells import is_content
from unhum_host.formats.tabular.dialect import Dialect, joined
from unhum_host.formats.tabular.sheet import Sheet
from unhum_host.formats.tabular.table import BATCH, Table

_FORMULA = ("=", "+", "-", "@", "\t", "\r")  # with which a cell is one, to a spreadsheet


def read(path: Path, hints: Hints) -> Recording:
    dialect = Dialect.of(path)
    sheet = Sheet.of(path, Table((row for _, row in dialect.rows(path)), dialect.decimal), hints)

    def lines(cleaned: Samples, delimiter: str) -> Iterator[str]:
        """A row in which nothing changes keeps its text."""
        changes = sheet.changes(cleaned)
        due, cells = next(changes)
        for i, (text, row) in enumerate(dialect.rows(path)):
            if (i == due and cells) or (delimiter != dialect.delimiter and is_content(row)):
                aligned = " " in text
                for j, cell in cells.items() if i == due else ():
                    row[j] = _indent(row[j]) + cell if aligned else cell
                text = joined(row, delimiter) + text[len(text.rstrip("\r\n")) :]
            if i == due:
                due, cells = next(changes, (-1, {}))
            yield text

    def save(target: Path, cleaned: Samples) -> None:
        same = target.suffix.lower() in (path.suffix.lower(), ".txt")
        dialect.write(target, lines(cleaned, dialect.delimiter if same else _delimiter(target)))

    return replace(sheet.recording, rewrite=saving(sheet.recording.samples, save))


def _indent(cell: str) -> str:
    return cell[: len(cell) - len(cell.lstrip())]


def _delimiter(path: Path) -> str:
    return "," if path.suffix.lower() == ".csv" else "\t"


def write(path: Path, recording: Recording) -> list[str]:
    delimiter, step = _delimiter(path), BATCH // len(recording.channels) + 1
    names = [f"'{name}" if name.startswith(_FORMULA) else name for name in recording.names]
    with path.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        if recording.named:
            print(joined(names, delimiter), file=file)
        for start in range(0, recording.length, step):
            block = recording.physical(None, start, min(start + step, recording.length))
            columns = [_spelt(row, recording.samples.dtype.kind == "f") for row in block]
            file.writelines(delimiter.join(row) + "\n" for row in zip(*columns, strict=True))
    if names != recording.names:
        return ["names that a spreadsheet would run as formulas (they now begin with ')"]
    return []


def _spelt(row: Rows, from_floats: bool) -> list[str]:
    """Scaled integers have no more than ten digits that mean anything."""
    if from_floats or row.dtype.kind != "f":
        return [shortest(value) for value in row]
    return [f"{value:.10g}" for value in row.tolist()]


TEXT = Codec(read, write)
