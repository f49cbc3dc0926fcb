"""What the tops have in common, whichever link they have."""

from amaranth.lib.wiring import Component, Member, Out

from unhum_boards.boards import BOARDS
from unhum_boards.link.protocol import Identity
from unhum_rtl.core import Core
from unhum_rtl.cores import cores_where


class BoardTop(Component):
    """A core on a board. `links` has the bits a second of each version that it answers.

    Raises:
        ValueError: The core does not fit that board.
    """

    identity: Identity
    links: dict[int, int]

    def __init__(self, core: Core, board: str, pins: dict[str, Member]) -> None:
        self.core, self.board = core, BOARDS[board]
        if not self.board.fits(type(core)):
            fitting = " or ".join(cores_where(self.board.fits))
            raise ValueError(f"the {core.name} core does not fit the {board}; use {fitting}")
        self.clock_hz = self.board.core_clock_hz(core)
        super().__init__(pins | {"locked": Out(1), "saturated": Out(1)})

    @property
    def sources(self) -> dict[str, str]:
        """The Verilog of others' modules in it, by file name."""
        return {}

    @property
    def link_samples_per_second(self) -> float:
        """That its newest link carries each way, were the core and the host to take no time."""
        raise NotImplementedError
