"""A PHY from cocotbext-eth, and a host whose frames Scapy builds and reads.

It sends the datagrams of requests.txt, one at a time, and logs every frame of the board's.
"""

from pathlib import Path
from typing import Any

import cocotb
from cocotb.triggers import Timer, with_timeout
from cocotbext.eth import GmiiFrame, RgmiiPhy
from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.l2 import ARP, Ether
from scapy.packet import Raw

HOST_MAC, HOST_PORT = "02:00:00:00:00:01", 50_000
_EVERYONE, _TELLS = "ff:ff:ff:ff:ff:ff", 2
_PATIENCE_US = 20_000


class _Host:
    def __init__(self, dut: Any) -> None:
        pins = dut.tx_data, dut.tx_ctrl, dut.tx_clk, dut.rx_data, dut.rx_ctrl, dut.rx_clk
        self.phy, self.log = RgmiiPhy(*pins), list[str]()
        self.ip, self.board_ip = (str(cocotb.plusargs[name]) for name in ("host", "board"))

    async def send(self, to: str, packet: Any, spoil: bool = False) -> None:
        frame = GmiiFrame.from_payload(bytes(Ether(src=HOST_MAC, dst=to) / packet))
        frame.data[-20] ^= spoil
        await self.phy.rx.send(frame)

    async def receive(self) -> Any:
        """The next frame, but for the board's own questions by ARP, which are answered."""
        while True:
            frame = await with_timeout(self.phy.tx.recv(), _PATIENCE_US, "us")
            assert frame.check_fcs()
            self.log.append(frame.get_payload().hex())
            packet = Ether(bytes(frame.get_payload()))
            if ARP not in packet or packet[ARP].op == _TELLS:
                return packet
            await self.send(packet.src, self.arp(op=_TELLS, hwdst=packet.src))

    def arp(self, **fields: Any) -> Any:
        return ARP(hwsrc=HOST_MAC, psrc=self.ip, pdst=self.board_ip, **fields)


@cocotb.test()
async def frames(dut: Any) -> None:
    host = _Host(dut)
    await Timer(2, "us")
    await host.send(_EVERYONE, host.arp())
    board = (await host.receive())[ARP].hwsrc
    to_board = IP(src=host.ip, dst=host.board_ip)
    await host.send(board, to_board / ICMP() / Raw(bytes(range(56))))
    await host.receive()
    udp = UDP(sport=HOST_PORT, dport=int(cocotb.plusargs["port"]))
    to_port = to_board / udp
    for line in Path("requests.txt").read_text().split():
        datagram = Raw(bytes.fromhex(line))
        # Another port, another address, a flipped bit. None may be answered.
        await host.send(board, to_board / UDP(sport=HOST_PORT, dport=9) / datagram)
        await host.send(_EVERYONE, IP(src=host.ip, dst=host.ip) / udp / datagram)
        await host.send(board, to_port / datagram, spoil=True)
        await host.send(board, to_port / datagram)
        await host.receive()
    await Timer(50, "us")
    assert host.phy.tx.empty()
    Path("frames.txt").write_text("\n".join(host.log))
