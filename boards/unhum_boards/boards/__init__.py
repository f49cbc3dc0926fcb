"""The table of boards. Each is one file; docs/boards.md shows how to add one."""

from typing import TYPE_CHECKING

from unhum_rtl.lazy import LazyTable

if TYPE_CHECKING:
    from unhum_boards.boards.board import Board

BOARDS: LazyTable["Board"] = LazyTable(
    {
        "icebreaker": "unhum_boards.boards.icebreaker:BOARD",
        "ulx3s": "unhum_boards.boards.ulx3s:BOARD",
        "ecpix5": "unhum_boards.boards.ecpix5:BOARD",
    }
)
