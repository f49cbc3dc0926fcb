"""`unhum board simulate`"""

from argparse import Namespace
from contextlib import suppress

from unhum_boards.boards import BOARDS
from unhum_boards.fpga.top import Top
from unhum_host.cli import core_options
from unhum_host.output import console
from unhum_rtl.errors import ToolError
from unhum_sim.runners import virtual


def run(arguments: Namespace) -> None:
    shares = arguments.corrupt, arguments.drop
    if not (min(shares) >= 0 and sum(shares) <= 1):
        raise ValueError(
            f"--corrupt and --drop must be shares from 0 to 1, got {shares[0]:g} and {shares[1]:g}"
        )
    fitting = (
        name for name, board in BOARDS.items() if (arguments.core or "folded") in board.cores
    )
    arguments.board = arguments.board or next(fitting)
    top = Top(core_options.core(arguments), arguments.board, hurry=True)
    wires = [virtual.Noise(*shares, seed=2 * abs(arguments.seed) + way) for way in (0, 1)]
    console.progress(
        f"compiling {top.core.name} on the {arguments.board}; Ctrl-C ends the simulation"
    )
    with virtual.running(top, wires[0], wires[1]) as board, suppress(KeyboardInterrupt):
        console.result(arguments.json, {"port": board.port}, board.port)
        board.stopped.wait()
        raise ToolError("the simulator has ended")
