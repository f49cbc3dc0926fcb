"""Real frames at the RGMII pins. Scapy only builds and reads bytes; nothing reaches a network."""

import numpy as np
import pytest
from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.l2 import ARP, Ether

from support import array_program, frames
from unhum_boards.fpga.ethernet_top import EthernetTop
from unhum_boards.link import host
from unhum_boards.link.udp import protocol
from unhum_boards.link.udp.protocol import REPLY, REQUEST, WINDOW, Address, Command
from unhum_rtl.array.core import ArrayCore
from unhum_sim.benches.ethernet import run


@pytest.mark.hardware
def test_arp_ping_and_samples(tmp_path):
    p = array_program(2500, 1, 1, 50, bits=16, parallel=True)
    top = EthernetTop(ArrayCore(p), "ecpix5", Address("192.0.2.7", 4321))
    x = frames(p.design, 2, 50)[:1462]
    parts = np.split(x, [1, 727, 1453])  # two are as long as can be
    requests = [protocol.sealed(REQUEST.pack(3, Command.OPEN, 0, 5, 0))] + [
        protocol.sealed(REQUEST.pack(3, 0, len(part), 5, WINDOW + i), host.encode(part, 2))
        for i, part in enumerate(parts)
    ]
    told, asked, pong, *replies = map(Ether, run.frames(top, "192.0.2.1", requests, tmp_path))

    assert (told[ARP].op, told[ARP].psrc, told[ARP].hwsrc) == (2, "192.0.2.7", "02:75:c0:00:02:07")
    assert (asked[ARP].op, asked[ARP].pdst) == (1, "192.0.2.1")
    assert (pong[ICMP].type, pong[ICMP].load) == (0, bytes(range(56)))
    payloads = []
    for reply in replies:
        ends = reply.dst, reply[IP].dst, reply[UDP].sport, reply[UDP].dport
        assert ends == ("02:00:00:00:00:01", "192.0.2.1", 4321, 50_000)
        again = reply[IP].copy()
        del again.chksum
        assert IP(bytes(again)).chksum == reply[IP].chksum
        assert protocol.is_sound(reply[UDP].load)
        payloads.append(reply[UDP].load[REPLY.size : -4])
    assert payloads[0] == top.identity.pack()
    got = [
        host.decode(data, 2)[: len(part)] for data, part in zip(payloads[1:], parts, strict=True)
    ]
    wanted = p.model().run(x).sample
    assert np.array_equal(np.concatenate(got), wanted)
    assert (wanted != x).mean() > 0.2
