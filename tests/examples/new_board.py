"""A new board, as it would stand in boards/unhum_boards/boards/: Lattice's ECP5-EVN."""

from amaranth import Const
from amaranth.lib import io
from amaranth_boards.ecp5_5g_evn import ECP55GEVNPlatform

from unhum_boards.boards.board import ECP5, Board


def _clocks(m, pin, hertz):
    m.submodules.clock_pin = buffer = io.Buffer("i", pin)
    return buffer.i, buffer.i, Const(1)  # the core's clock, the UART's, and "stable"


BOARD = Board(
    ECP55GEVNPlatform,
    ECP5,
    clock_hz=12e6,
    baud=3_000_000,
    clocks=_clocks,
    large=True,
    loader="ecp5_evn",
    adc_connector=("J", 31),
)
