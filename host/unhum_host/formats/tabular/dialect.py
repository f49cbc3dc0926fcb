"""How a text file is encoded and split into cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

from unhum_host.formats.tabular.cells import COMMENTS, Row, is_content

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_SPACES = " "
_HEAD_LINES, _HEAD_SIZE = 4000, 4_000_000  # from which the dialect is judged


@dataclass(frozen=True)
class Dialect:
    encoding: str
    mark: bytes
    delimiter: str = ","
    decimal: str = "."

    @classmethod
    def of(cls, path: Path) -> "Dialect":
        with path.open("rb") as file:
            start = file.read(4000)
        mark = next((mark for mark in _MARKS if start.startswith(mark)), b"")
        encoding, zeros = _MARKS.get(mark, "utf-8"), [start[i::2].count(0) for i in (0, 1)]
        if not mark and max(zeros) > 0.8 * len(start[::2]):
            encoding = "utf-16-le" if zeros[1] > zeros[0] else "utf-16-be"
        head, size = [], 0
        for line in islice(cls(encoding, mark)._lines(path), _HEAD_LINES):
            if is_content([line]):
                head.append(line.rstrip("\r\n"))
            if (size := size + len(line)) > _HEAD_SIZE:
                break
        return cls(encoding, mark, *_separators(head))

    def rows(self, path: Path) -> Iterator[tuple[str, Row]]:
        """Each with its own text, which may be several lines."""
        taken: list[str] = []

        def bare() -> Iterator[str]:
            for line in self._lines(path):
                taken.append(line)
                if '"' in line and line.lstrip().startswith(COMMENTS):  # there it opens nothing
                    line = line.replace('"', "")
                yield line.strip() if self.delimiter == _SPACES else line.replace("\0", "")

        spaced = self.delimiter == _SPACES
        reader = csv.reader(bare(), delimiter=self.delimiter, skipinitialspace=spaced, strict=True)
        try:
            for row in reader:
                yield "".join(taken), row
                taken.clear()
        except csv.Error:
            if len(taken) > 1 or taken[0].endswith(("\n", "\r")):
                line = reader.line_num - len(taken) + 1
                raise ValueError(f"line {line}: its quotation marks do not pair") from None
            yield taken[0], ["cut"]  # the file ends within a cell

    def write(self, path: Path, lines: Iterable[str]) -> None:
        path.write_bytes(self.mark)
        with path.open("a", encoding=self.encoding, errors="surrogateescape", newline="") as file:
            file.writelines(lines)

    def _lines(self, path: Path) -> Iterator[str]:
        """Bytes of a legacy code page survive as they are, so we need not guess which it is."""
        with path.open("rb") as raw:
            raw.seek(len(self.mark))
            lines = io.TextIOWrapper(raw, self.encoding, "surrogateescape", newline="")
            try:
                for number, line in enumerate(lines):
                    # A computer that dies may leave zeros at the end.
                    if "\0" in line and (not number or "\0" in line.rstrip("\0")):
                        raise ValueError("it is not text, or is damaged: it holds zero bytes")
                    yield line
            except UnicodeDecodeError:
                raise ValueError(
                    f"it is cut short, or damaged: it is not whole {self.encoding}"
                ) from None


def joined(cells: Row, delimiter: str) -> str:
    text = delimiter.join(cells)
    if text.count(delimiter) < len(cells) and not re.search('["\r\n]', text):
        return text
    quoted = io.StringIO()
    csv.writer(quoted, delimiter=delimiter).writerow(cells)
    return quoted.getvalue().removesuffix("\r\n")


def _separators(head: list[str]) -> tuple[str, str]:
    """The delimiter and the decimal mark, from the later lines: titles cannot mislead there."""
    lines = head[len(head) // 2 :]

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in lines) > len(lines)

    delimiter = next((mark for mark in "\t;|" if usual(re.escape(mark))), ",")
    if delimiter == "," and usual(r"^\s*[-+.,\deE]*\d(\s+[-+]?[.\d][-+.,\deE]*)+\s*$"):
        delimiter = _SPACES
    if delimiter == "," and _is_one_column(head):
        delimiter = ";"
    comma = r'"[-+]?\d+,\d+([eE][-+]?\d+)?"'
    if delimiter != ",":  # in a cell of its own, and not in a comment
        comma = rf'(?m)(^|[\s"{delimiter}])[-+−(]?[\d.]*\d,\d[-+.\deE]*\s*($|[\s"{delimiter}])'
    return delimiter, "," if re.search(comma, "\n".join(lines)) else "."


def _is_one_column(head: list[str]) -> bool:
    """Whether 12,5 is one number. What follows the comma is then no signal, trigger or counter."""
    found = [re.fullmatch(r"\s*([-+]?\d+)(?:,(\d+(?:[eE][-+]?\d+)?))?\s*", line) for line in head]
    numbers = [match.groups("") for match in found if match]
    fractions = [fraction for _, fraction in numbers if fraction]
    if not fractions or 2 * len(numbers) <= len(head):
        return False
    padded = any(whole == "-0" or re.match(r"0\d|\d+[eE]", part) for whole, part in numbers)
    if padded or len(numbers) - len(fractions) > 2:  # some are whole
        return True
    if max(map(len, fractions)) > 1:
        return False
    above = head[: next(i for i, match in enumerate(found) if match)]
    if above:
        return "," not in above[-1]
    steps = {(int(b) - int(a)) % 10 for a, b in pairwise(fractions)}
    repeats = sum(a == b for a, b in pairwise(fractions))
    return len(steps) > 2 and repeats < 0.6 * len(fractions)
