"""LiteEth's generated core, between the RGMII pins and the server's datagrams."""

import sys
import tempfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from amaranth import ClockSignal, Const, Instance, Module, ResetSignal
from amaranth.lib.wiring import Component, In, Out

from unhum_boards import toolchain
from unhum_boards.link.udp.parts import DATAGRAMS
from unhum_boards.link.udp.protocol import Address

MODULE = "liteeth_core"
WIRE_HZ = 125e6
RGMII = {"rx_clk": In(1), "rx_ctrl": In(1), "rx_data": In(4)}
RGMII |= {"tx_clk": Out(1), "tx_ctrl": Out(1), "tx_data": Out(4)}
_WHOLE_WORD = 0b1000  # marks a datagram's last byte


@cache
def verilog(clock_hz: float, address: Address) -> str:
    """Of MODULE. It is LiteEth's work, under its BSD licence."""
    if find_spec("liteeth") is None:
        raise ModuleNotFoundError(name="liteeth")
    with tempfile.TemporaryDirectory(prefix="unhum-") as scratch:
        given = f"{clock_hz:.0f}", str(address), MODULE, "core.v"
        command = [sys.executable, "-m", f"{__package__}.generate", *given]
        toolchain.run("LiteEth's generator", command, Path(scratch))
        return Path(scratch, "core.v").read_text()


class Stack(Component):
    """An instance of LiteEth's core."""

    def __init__(self, address: Address) -> None:
        self._address = address
        super().__init__(RGMII | {"received": Out(DATAGRAMS), "sent": In(DATAGRAMS)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        received, sent = self.received, self.sent
        inputs = {
            "sys_clock": ClockSignal(),
            "sys_reset": ResetSignal(),
            "rgmii_clocks_rx": self.rx_clk,
            "rgmii_rx_ctl": self.rx_ctrl,
            "rgmii_rx_data": self.rx_data,
            "udp_source_ready": received.ready,
            "udp_sink_valid": sent.valid,
            "udp_sink_data": sent.data,
            "udp_sink_last": sent.last,
            "udp_sink_last_be": sent.last.replicate(4) & _WHOLE_WORD,
            "udp_sink_length": sent.length,
            "udp_sink_ip_address": sent.peer.ip_address,
            "udp_sink_dst_port": sent.peer.port,
            "udp_sink_src_port": Const(self._address.port, 16),
        }
        outputs = {
            "rgmii_clocks_tx": self.tx_clk,
            "rgmii_tx_ctl": self.tx_ctrl,
            "rgmii_tx_data": self.tx_data,
            "udp_sink_ready": sent.ready,
            "udp_source_valid": received.valid,
            "udp_source_data": received.data,
            "udp_source_last": received.last,
            "udp_source_length": received.length,
            "udp_source_ip_address": received.peer.ip_address,
            "udp_source_src_port": received.peer.port,
        }
        m.submodules.liteeth = Instance(
            MODULE,
            ("a", "outputs", " ".join(outputs)),  # for our Verilog export, which cannot see inside
            *(("i", name, value) for name, value in inputs.items()),
            *(("o", name, value) for name, value in outputs.items()),
        )
        return m
