"""A bench's table as text."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest

Cell = str | int | float | None  # a float is shown with one decimal, and None as a blank


def _text(cell: Cell) -> str:
    if cell is None:
        return ""
    return f"{cell:z.1f}" if isinstance(cell, float) else str(cell)


def table(head: Sequence[str], rows: Iterable[Sequence[Cell]]) -> list[str]:
    """Lines of aligned columns: the first to the left, and the others to the right."""
    texts = [[_text(cell) for cell in row] for row in (head, *rows)]
    widths = [max(map(len, column)) for column in zip_longest(*texts, fillvalue="")]
    lines = []
    for name, *cells in texts:
        aligned = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=False))
        lines.append("  ".join([name.ljust(widths[0]), *aligned]).rstrip())
    return lines


def shortfalls(who: str, missed: Sequence[str]) -> str:
    return f"{who} misses: {'; '.join(missed)}." if missed else f"{who} meets every target."
