"""The ECPIX-5: an ECP5-5G 85F, with gigabit Ethernet through a KSZ9031."""

from typing import Any

from amaranth import Module, Value
from amaranth.lib import io
from amaranth_boards.ecpix5 import ECPIX585Platform

from unhum_boards.boards.board import ECP5, Board, ecp5_pll


def _clocks(m: Module, pin: Any, hertz: float) -> tuple[Value, Value, Value]:
    m.submodules.clock_pin = buffer = io.Buffer("i", pin)
    clock, locked = ecp5_pll(m, buffer.i, 100e6, hertz)
    return clock, clock, locked


BOARD = Board(
    ECPIX585Platform,
    ECP5,
    # The MAC moves four bytes a clock, so it needs well over 31.25 MHz to keep up with the wire.
    clock_hz=40e6,
    baud=0,
    clocks=_clocks,
    large=True,
    loader="ecpix5",
    led=("rgb_led", "g"),
)
