"""Has LiteEth write its core for an ECP5: RGMII, the MAC, ARP, IP, ping and one UDP port.

This is a program of its own, since LiteX keeps global state and talks a lot. Its arguments are the
clock in hertz, the board's address, the module's name, and the file to write.
"""

import sys
from functools import partial
from pathlib import Path

from liteeth import gen
from liteeth.core import LiteEthUDPIPCore
from liteeth.phy import LiteEthECP5PHYRGMII
from litex.build.generic_platform import Pins, Subsignal
from litex.build.lattice.platform import LatticePlatform

from unhum_boards.link.udp.protocol import Address

_RGMII = {"rx_ctl": 1, "rx_data": 4, "tx_ctl": 1, "tx_data": 4}
# Words. The wire cannot wait while the IP layer works out a header's checksum.
_CROSSING = 32


def verilog(clock_hz: int, address: Address, name: str) -> str:
    pins = [
        ("sys_clock", 0, Pins(1)),
        ("sys_reset", 0, Pins(1)),
        ("rgmii_clocks", 0, Subsignal("tx", Pins(1)), Subsignal("rx", Pins(1))),
        ("rgmii", 0, *(Subsignal(pin, Pins(width)) for pin, width in _RGMII.items())),
    ]
    platform = LatticePlatform("LFE5UM5G-85F-8BG554I", io=pins, toolchain="trellis")
    settings = {
        "phy": LiteEthECP5PHYRGMII,
        # The KSZ9031 delays its receive clock itself, and leaves the transmit clock to us.
        "phy_rx_delay": 0,
        "phy_tx_delay": 2e-9,
        "clk_freq": clock_hz,
        "mac_address": address.mac,
        "ip_address": address.host,
        "data_width": 32,
        "udp_ports": {"udp": {"mode": "raw", "data_width": 32}},
    }
    for way in ("rx", "tx"):
        settings |= {f"{way}_cdc_depth": _CROSSING, f"{way}_cdc_buffered": True}
    # Left alone, it would answer whatever reaches it, to any address.
    gen.LiteEthUDPIPCore = partial(LiteEthUDPIPCore, with_ip_broadcast=False)
    core = gen.UDPCore(platform, settings)
    # As generated, it listens on the port that it last sent to. A host's port is its own choice.
    listeners = core.core.udp.crossbar.users
    listeners[address.port] = listeners.popitem()[1]
    core.finalize()
    fragment = core.get_fragment()
    platform.finalize(fragment)
    text: str = platform.get_verilog(fragment, name=name).main_source
    return "".join(line for line in text.splitlines(True) if not line.startswith("//"))


if __name__ == "__main__":
    hertz, where, module, target = sys.argv[1:]
    Path(target).write_text(verilog(int(hertz), Address.of(where), module))
