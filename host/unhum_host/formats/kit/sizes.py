"""A file's size, against what its header states."""

from pathlib import Path

# No shortened recording is so small a part of its original: that is 4 seconds of a day.
_ABSURD = 20_000


def whole_records(
    path: Path, size: float, stated: int | None, notes: list[str], offset: int = 0
) -> int:
    """How many records of `size` bytes it holds from `offset` on. A misfit is noted."""
    held = max(path.stat().st_size - offset, 0)
    records = int(held // size)
    check_plausible(path, stated, records)
    if stated not in (None, records):
        notes.append(
            f"{path.name} holds {records:,} whole records, and its header gives {stated:,}; "
            "those that it holds are cleaned"
        )
    if (rest := int(held - records * size)) > 0:
        notes.append(f"the last {rest:,} bytes of {path.name} are no whole record, and are left")
    return records


def stated_records(
    path: Path, size: float, stated: int | None, notes: list[str], offset: int = 0
) -> int:
    """As `whole_records`, for a format whose readers stop where the header says."""
    if stated and (rest := int(path.stat().st_size - offset - stated * size)) >= 0:
        if rest >= max(size, 4):  # less is a packed format's padding
            notes.append(
                f"the last {rest:,} bytes of {path.name} lie beyond its stated length, and are left"
            )
        return stated
    return whole_records(path, size, stated or None, notes, offset)


def check_plausible(path: Path, stated: int | None, records: int) -> None:
    if not records:
        raise ValueError(f"{path.name} is cut short: it holds no whole record")
    if stated and stated > _ABSURD * records:
        raise ValueError(
            f"{path.name} is cut short, or its header is damaged: that gives {stated:,} records, "
            f"not {records:,}"
        )
