"""The ULX3S: an ECP5 85F behind an FT231X."""

from typing import Any

from amaranth import Const, Module, Value
from amaranth.lib import io
from amaranth_boards.ulx3s import ULX3S_85F_Platform

from unhum_boards.boards.board import ECP5, Board, ecp5_pll


def _clocks(m: Module, pin: Any, hertz: float) -> tuple[Value, Value, Value]:
    """The pin's own 25 MHz, or a multiple of half that."""
    m.submodules.clock_pin = buffer = io.Buffer("i", pin)
    if hertz == 25e6:
        return buffer.i, buffer.i, Const(1)
    clock, locked = ecp5_pll(m, buffer.i, 25e6, hertz)
    return clock, clock, locked


BOARD = Board(
    ULX3S_85F_Platform,
    ECP5,
    clock_hz=25e6,
    baud=3_000_000,
    clocks=_clocks,
    pipelined_clock_hz=37.5e6,
    large=True,
    loader="ulx3s",
)
