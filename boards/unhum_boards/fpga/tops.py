"""Chooses the top that a board has."""

from unhum_boards.adc.adc import Adc
from unhum_boards.boards import BOARDS
from unhum_boards.fpga.board_top import BoardTop
from unhum_boards.fpga.ethernet_top import EthernetTop
from unhum_boards.fpga.top import Top
from unhum_boards.link.udp.protocol import USUAL, Address
from unhum_rtl.core import Core


def make(
    core: Core,
    board: str,
    adc: Adc | None = None,
    baud: int | None = None,
    address: Address | None = None,
    hurry: bool = False,
) -> BoardTop:
    """With `hurry`, waits are cut to suit a simulation."""
    if not BOARDS[board].has_ethernet:
        if address:
            raise ValueError(f"the {board} has a serial link, so it takes no --address")
        return Top(core, board, adc, hurry, baud)
    if adc or baud:
        raise ValueError(f"the {board}'s link is Ethernet, so it takes no --adc and no --baud")
    return EthernetTop(core, board, address or USUAL, hurry)
