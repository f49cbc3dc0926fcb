"""Excel's .xlsx, through openpyxl. Each sheet is a table."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import openpyxl

from unhum_host.formats.interface import Codec
from unhum_host.formats.kit import parts
from unhum_host.formats.kit.copies import saving
from unhum_host.formats.kit.guard import NoRateError, NotARecordingError, UncleanableError
from unhum_host.formats.recording import Hints, Recording
from unhum_host.formats.storage import Samples
from unhum_host.formats.tabular.cells import Row
from unhum_host.formats.tabular.sheet import Sheet
from unhum_host.formats.tabular.table import Table


def read(path: Path, hints: Hints) -> Recording:
    sheets, refusals = {}, {}
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for name in parts.wanted((page.title for page in book.worksheets), hints):
            try:
                sheets[name] = Sheet.of(path, Table(_rows(book[name]), "."), hints)
            except (NotARecordingError, NoRateError) as error:
                refusals[name] = error
    if not sheets:
        raise max(refusals.values(), key=lambda error: isinstance(error, NoRateError))
    recordings = {name: sheet.recording for name, sheet in sheets.items()}
    recording = parts.combined(recordings)
    recording.notes.extend(
        f"sheet {name} is left: {error}"
        for name, error in refusals.items()
        if isinstance(error, NoRateError | UncleanableError)
    )

    def save(target: Path, cleaned: Samples) -> None:
        """A formula stays, and Excel works it out again."""
        with path.open("rb") as file:
            whole = openpyxl.load_workbook(file, rich_text=True)
        for name, own in parts.apart(cleaned, recordings):
            for row, texts in sheets[name].changes(own):
                for column, text in texts.items():
                    cell = whole[name].cell(row + 1, column + 1)
                    if cell.data_type != "f":
                        cell.value = text if isinstance(cell.value, str) else float(text)
        whole.save(target)

    with ZipFile(path) as archive:
        if any(name.startswith("xl/drawings/") for name in archive.namelist()):
            recording.notes.append("its charts and pictures may change or be lost in the copy")
    return replace(recording, rewrite=saving(recording.samples, save))


def _rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # which some programs state wrongly
    width = 0
    for values in page.iter_rows(min_row=1, min_col=1, values_only=True):
        width = max(width, len(values))
        yield [_text(value) for value in values] + [""] * (width - len(values))


def _text(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat()
    return "" if value is None else str(value)


XLSX = Codec(read)
