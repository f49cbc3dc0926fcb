"""A table's numbers, read in one pass and kept on disk; and which rows they came from."""

import re
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from tempfile import SpooledTemporaryFile
from weakref import finalize

import numpy as np

from unhum.compute import checks
from unhum.compute.arrays import Array
from unhum_host.formats.kit.guard import UncleanableError
from unhum_host.formats.kit.spelling import Spelling
from unhum_host.formats.recording import check_shape
from unhum_host.formats.tabular import cells
from unhum_host.formats.tabular.cells import Row, is_content, is_numeric, trimmed
from unhum_host.formats.tabular.layout import Layout

LEAST_ROWS = 24
BATCH = 200_000  # cells
_HEAD_ROWS = 4000
_IN_MEMORY = 1 << 25  # bytes
_FOOTER_ROWS = 8
_MOST_FAULTS = 0.01  # of a damaged recording's cells. With more words, it is some other table
_LABELS = re.compile(r"(?i)mark|event|trig|stim|label|comment|note|annot|stat|condition|element")
_CUT_NUMBER = re.compile(r"\s*[-+]?([\d.,]+[eE][-+]?|[.,]?)")
_DAY = 86_400


class _Column:
    """What its cells have been so far."""

    def __init__(self) -> None:
        self.spelling = Spelling()
        self.numbers = self.words = 0
        self.wrong: list[tuple[int, str]] = []  # the first words, with their rows
        self.end = self.moving_end = 0  # after its last number, and its last that is not 0
        self.cut: tuple[int, int] | None = None  # a row that was too short for it, and its width


class Table:
    """Rows are counted from 0 in the file. Samples are those rows that hold numbers."""

    def __init__(self, rows: Iterable[Row], decimal: str) -> None:
        rows, head, size = iter(rows), [], 0
        for row in islice(rows, _HEAD_ROWS):
            head.append(row)
            if (size := size + len(row)) > 5 * BATCH:
                break
        self.layout, self._decimal = Layout.of(head, decimal), decimal
        if self.layout.width > checks.MAX_CHANNELS:
            check_shape(self.layout.width, len(head))
        self.columns = [_Column() for _ in range(self.layout.width)]
        self.length, self.notes = 0, list[str]()
        self.blocks: list[tuple[int, list[Row]]] = []  # each later header, by its first sample
        self.first_row = head[len(self.layout.title)]
        self._runs: list[list[int]] = []  # of samples, as a first row and a count
        self._edges, self._of_day = [0], dict.fromkeys(self.layout.of_day, np.nan)
        self._file = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        finalize(self, self._file.close)

        body = islice(enumerate(chain(head, rows)), len(self.layout.title), None)
        samples = self._samples(self._without_footer(body))
        while batch := list(islice(samples, BATCH // self.layout.width + 1)):
            self._take(batch)
        check_shape(self.layout.width, self.length)
        self._wordy = [j for j in range(self.layout.width) if self._is_wordy(j)]

    def read(self, columns: Sequence[int], start: int, stop: int) -> Array:
        """NaN for an empty cell, and for a column of words."""
        block, edges = np.empty((len(columns), stop - start)), self._edges
        for i in range(bisect_right(edges, start) - 1, bisect_right(edges, stop - 1)):
            low, high = max(start, edges[i]), min(stop, edges[i + 1])
            for row, j in zip(block, columns, strict=True):
                place = edges[i] * len(self.columns) + j * (edges[i + 1] - edges[i])
                self._file.seek(8 * (place + low - edges[i]))
                row[low - start : high - start] = np.frombuffer(self._file.read(8 * (high - low)))
        block[np.isin(columns, self._wordy)] = np.nan
        return block

    def sample_rows(self) -> Iterator[int]:
        return chain.from_iterable(range(first, first + count) for first, count in self._runs)

    def changes(self, cleaned: Callable[[int, int], Array]) -> Iterator[tuple[int, dict[int, str]]]:
        """Each row of samples, with the text of its cells that differ in `cleaned`."""
        rows = self.sample_rows()
        for start, stop in pairwise(self._edges):
            new, old = cleaned(start, stop), self.read(range(len(self.columns)), start, stop)
            found: list[dict[int, str]] = [{} for _ in range(start, stop)]
            for j, changed in enumerate((new != old) & np.isfinite(new)):
                texts = self.columns[j].spelling.spelt(new[j, changed])
                if self._decimal != ".":
                    texts = [text.replace(".", self._decimal) for text in texts]
                for i, text in zip(np.flatnonzero(changed).tolist(), texts, strict=True):
                    found[i][j] = text
            yield from zip(islice(rows, stop - start), found, strict=True)

    def _without_footer(self, rows: Iterator[tuple[int, Row]]) -> Iterator[tuple[int, Row]]:
        """A last line may be cut, or a summary. It is kept, but is no sample."""
        last, count = deque[tuple[int, Row]](), 0
        for item in rows:
            last.append(item)
            if len(last) > _FOOTER_ROWS and is_content(item[1]):
                while len(last) > _FOOTER_ROWS:
                    count += 1
                    yield last.popleft()
        filled = [(i, row) for i, row in last if is_content(row)]
        while (
            count >= LEAST_ROWS
            and len(filled) > 1
            and self._is_footer(filled[-1][1], filled[-2][1])
        ):
            footer = filled.pop()[0]
            self.notes[:] = [f"line {footer + 1} is no whole row of samples, and is left"]
        yield from (item for item in last if filled and item[0] <= filled[-1][0])

    def _is_footer(self, row: Row, before: Row) -> bool:
        lead, end = self.layout.numeric[0], trimmed(row)[-1]
        if len(row) <= lead or len(row) < min(len(trimmed(before)), self.layout.numeric[-1] + 1):
            return True
        wordy = cells.number(row[lead], self._decimal) is None
        summary = (
            wordy
            and not is_numeric(row[lead], self._decimal)
            and not cells.SHEET_ERROR.match(row[lead])
        )
        return summary or (len(row) - 1 in self.layout.numeric and bool(_CUT_NUMBER.fullmatch(end)))

    def _samples(self, rows: Iterator[tuple[int, Row]]) -> Iterator[tuple[int, Row]]:
        width, numeric, count, gaps = self.layout.width, self.layout.numeric, 0, False
        lead, last = numeric[0], numeric[-1]
        for i, row in rows:
            plain = len(row) == width and row[lead][-1:].isdigit() and row[last][-1:].isdigit()
            if not plain or not row[0].lstrip(" -")[:1].isdigit():
                if not is_content(row):
                    if trimmed(row) or not self.layout.blank_is_gap:
                        continue
                    if not gaps:
                        rule = "an empty line in a single column is taken for a gap"
                        self.notes.append(f"{rule}, as is line {i + 1}")
                    gaps = True
                elif self._is_remark(row, count):
                    continue
                if len(row) != width:
                    row = self._fitted(i, row)
            if self._runs and sum(self._runs[-1]) == i:
                self._runs[-1][1] += 1
            else:
                self._runs.append([i, 1])
            count += 1
            yield i, row

    def _is_remark(self, row: Row, sample: int) -> bool:
        """A block's header, a line of prose, or an event with only a time."""
        layout, decimal = self.layout, self._decimal
        if cells.number(row[0], decimal) is None and layout.begins_block(row):
            if not self.blocks or self.blocks[-1][0] != sample:
                self.blocks.append((sample, []))
            self.blocks[-1][1].append(row)
            return True
        own = [row[j] for j in layout.numeric if j < len(row)]
        if layout.width == 1 or any(is_numeric(cell, decimal) for cell in own[len(own) > 1 :]):
            return False
        if any(cells.number(cell, decimal) is None for cell in own):
            return not any(
                is_numeric(cell, decimal) or cells.SHEET_ERROR.match(cell) for cell in own
            )
        others = (cell for j, cell in enumerate(row) if j not in layout.of_day)
        timed = len(layout.numeric) > 1 or not own or not own[0].strip()
        return timed and any(cells.number(cell, decimal) is None for cell in others)

    def _fitted(self, i: int, row: Row) -> Row:
        """A comment may follow the cells. Columns may be missing once they have ended."""
        width, beyond = self.layout.width, trimmed(row[self.layout.width :])
        if beyond and is_numeric(next(filter(str.strip, beyond)), self._decimal):
            self._refuse_width(i, len(row))
        for j in self.layout.numeric:
            if row and j >= len(row) and not self.columns[j].cut:
                self.columns[j].cut = i, len(row)
        return (row + [""] * width)[:width]

    def _take(self, batch: list[tuple[int, Row]]) -> None:
        numbers, rows = [i for i, _ in batch], (row for _, row in batch)
        self._file.seek(0, 2)
        for j, (column, texts) in enumerate(
            zip(self.columns, zip(*rows, strict=True), strict=True)
        ):
            if j in self._of_day:
                values = self._unwrapped(j, np.array([cells.seconds_of_day(t) for t in texts]))
            else:
                values, words = cells.numbers(texts, self._decimal)
                column.spelling.learn(texts)
                column.words += len(words)
                column.wrong += [(numbers[at], texts[at]) for at in words[: 99 - len(column.wrong)]]
            known = np.flatnonzero(~np.isnan(values))
            column.numbers += len(known)
            if len(known):
                if column.cut and numbers[known[-1]] > column.cut[0]:
                    self._refuse_width(*column.cut)
                column.end = self.length + int(known[-1]) + 1
            if len(moving := known[values[known] != 0]):
                column.moving_end = self.length + int(moving[-1]) + 1
            self._file.write(values.tobytes())
        self.length += len(batch)
        self._edges.append(self.length)

    def _unwrapped(self, j: int, seconds: Array) -> Array:
        known = np.isfinite(seconds)
        if known.any():
            before = np.nan_to_num(self._of_day[j], nan=seconds[known][0])
            seconds[known] = np.unwrap([before, *seconds[known]], period=_DAY)[1:]
            self._of_day[j] = seconds[known][-1]
        return seconds

    def _refuse_width(self, row: int, cells: int) -> None:
        """A recording that is damaged still begins as a table. Other text is ragged at once."""
        kind = UncleanableError if row < len(self.layout.title) + LEAST_ROWS else ValueError
        raise kind(f"line {row + 1} has {cells} cells, and the table {self.layout.width}")

    def _is_wordy(self, j: int) -> bool:
        """A column of labels may mix words with numbers. In any other, they are a fault."""
        column, names = self.columns[j], self.layout.names
        if column.cut and self.length < LEAST_ROWS:
            self._refuse_width(*column.cut)
        if not column.words or (names and _LABELS.search(names[j])):
            return False
        misspelt = sum(is_numeric(text, self._decimal) for _, text in column.wrong)
        if column.words < column.numbers or 2 * misspelt > len(column.wrong):
            (row, text), mark = column.wrong[0], "comma" if self._decimal == "," else "point"
            of_words = not misspelt and column.words > _MOST_FAULTS * self.length
            raise (UncleanableError if of_words else ValueError)(
                f"line {row + 1}, column {j + 1}: {text!r} is not a number with a decimal {mark}"
            )
        return True
