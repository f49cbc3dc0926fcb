"""The iCEBreaker: an iCE40 UP5K behind an FT2232H."""

from typing import Any

from amaranth import Instance, Module, Signal, Value
from amaranth_boards.icebreaker import ICEBreakerPlatform

from unhum_boards.boards.board import ICE40, Board


def _clocks(m: Module, pin: Any, hertz: float) -> tuple[Value, Value, Value]:
    """The pin's own 12 MHz, and 12·64/16 MHz: four samples of each bit at 12 Mbaud."""
    core = Signal()
    uart = Signal()
    locked = Signal()
    m.submodules.pll = Instance(
        "SB_PLL40_2_PAD",
        p_FEEDBACK_PATH="SIMPLE",
        p_DIVR=0,
        p_DIVF=63,
        p_DIVQ=4,
        p_FILTER_RANGE=1,
        p_PLLOUT_SELECT_PORTB="GENCLK",
        i_PACKAGEPIN=pin.io,
        i_RESETB=1,
        i_BYPASS=0,
        o_PLLOUTGLOBALA=core,
        o_PLLOUTGLOBALB=uart,
        o_LOCK=locked,
    )
    return core, uart, locked


BOARD = Board(
    ICEBreakerPlatform,
    ICE40,
    clock_hz=12e6,
    baud=12_000_000,
    clocks=_clocks,
    uart_ratio=4,
    loader="ice40_generic",
    flash_only=True,
    adc_connector=("pmod", 0),
)
