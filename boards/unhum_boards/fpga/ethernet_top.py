"""A core behind the Ethernet link: all of a bitstream but its pins and its PLL."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib.wiring import Out, connect

from unhum_boards.fpga.board_top import BoardTop
from unhum_boards.link.protocol import Identity
from unhum_boards.link.udp import protocol, stack
from unhum_boards.link.udp.protocol import USUAL, Address
from unhum_boards.link.udp.runner import IDLE_CLOCKS
from unhum_boards.link.udp.server import UdpServer
from unhum_rtl.core import Core

_PATIENCE = 2.0  # seconds of silence, after which another host may have the board
_HURRIED_PATIENCE = 0.01  # which takes a simulation up to a second
_PHY_RESET = 0.01  # seconds; the KSZ9031's least


class EthernetTop(BoardTop):
    """LiteEth's core is an instance in it, whose Verilog is in `sources`."""

    def __init__(
        self, core: Core, board: str, address: Address = USUAL, hurry: bool = False
    ) -> None:
        super().__init__(core, board, stack.RGMII | {"phy_reset": Out(1, init=1)})
        address.number  # noqa: B018  # refuses what a board cannot have
        self.address, self.identity = address, Identity.of(core, protocol.CAPACITY)
        self.patience = round(self.clock_hz * (_HURRIED_PATIENCE if hurry else _PATIENCE))
        self.links = {protocol.VERSION: protocol.BITS_PER_SECOND}

    @property
    def sources(self) -> dict[str, str]:
        return {f"{stack.MODULE}.v": stack.verilog(self.clock_hz, self.address)}

    @property
    def link_samples_per_second(self) -> float:
        """The wire's, or the server's, which takes one a clock but for a pause each request."""
        count = protocol.CAPACITY // self.identity.width
        pause = IDLE_CLOCKS + (self.core.latency if self.core.room > 1 else 0)
        served = self.clock_hz * count / (count + pause)
        return min(served, protocol.wire_samples_per_second(self.identity.width))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.stack = wire = stack.Stack(self.address)
        m.submodules.server = server = UdpServer(self.core, self.identity, self.patience)
        connect(m, wire.received, server.received)
        connect(m, server.sent, wire.sent)
        for name, member in stack.RGMII.items():
            inner, outer = getattr(wire, name), getattr(self, name)
            m.d.comb += outer.eq(inner) if member.flow == Out else inner.eq(outer)
        clocks = round(_PHY_RESET * self.clock_hz) + 1
        waking = Signal(range(clocks + 1), init=clocks)
        m.d.sync += [waking.eq(waking - (waking != 0)), self.phy_reset.eq(waking != 0)]
        m.d.comb += [self.locked.eq(server.locked), self.saturated.eq(server.saturated)]
        return m
