"""`unhum board simulate`"""

from argparse import Namespace
from contextlib import AbstractContextManager, suppress
from typing import Any

from unhum_boards.boards import BOARDS
from unhum_boards.fpga import tops
from unhum_boards.fpga.board_top import BoardTop
from unhum_boards.fpga.ethernet_top import EthernetTop
from unhum_boards.fpga.top import Top
from unhum_host.cli import core_options
from unhum_host.output import console
from unhum_rtl.errors import ToolError
from unhum_sim.benches.recorder import run as recorder
from unhum_sim.runners import ethernet, virtual


def run(arguments: Namespace) -> None:
    shares = arguments.corrupt, arguments.drop
    if not (min(shares) >= 0 and sum(shares) <= 1):
        raise ValueError(
            f"--corrupt and --drop must be shares from 0 to 1, got {shares[0]:g} and {shares[1]:g}"
        )
    adc = core_options.adc(arguments)
    kind = core_options.core_class(arguments, adc)
    fitting = (name for name, board in BOARDS.items() if board.fits(kind))
    arguments.board = arguments.board or next(fitting)
    core = core_options.core(arguments, adc)
    top = tops.make(core, arguments.board, adc, arguments.baud, hurry=True)
    running = _running(top, shares, 2 * abs(arguments.seed))
    console.progress(
        f"compiling {top.core.name} on the {arguments.board}; Ctrl-C ends the simulation"
    )
    with suppress(KeyboardInterrupt), running as board:
        console.result(arguments.json, {"port": board.port}, board.port)
        board.stopped.wait()
        raise ToolError("the simulator has ended")


def _running(top: BoardTop, shares: tuple[float, float], seed: int) -> AbstractContextManager[Any]:
    if isinstance(top, EthernetTop):
        return ethernet.running(
            top, ethernet.Noise(*shares, seed), ethernet.Noise(*shares, seed + 1)
        )
    assert isinstance(top, Top)
    if not top.adc:
        return virtual.running(top, virtual.Noise(*shares, seed), virtual.Noise(*shares, seed + 1))
    if any(shares):
        raise ValueError("--corrupt and --drop are not simulated with --adc")
    return recorder.on_a_scalp(top)
