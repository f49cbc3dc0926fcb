"""Runs the Ethernet bench."""

from collections.abc import Iterable
from pathlib import Path

from unhum_boards.fpga.ethernet_top import EthernetTop
from unhum_rtl.errors import failure
from unhum_sim.runners import ethernet
from unhum_sim.runners.simulator import LOG, TOP, Simulator

_WRAPPER = """\
module {top};
  reg clk = 0, rst = 1;
  always #{half} clk = !clk;
  initial #100 rst = 0;
  reg rx_clk /*verilator public_flat_rw*/, rx_ctrl /*verilator public_flat_rw*/;
  reg [3:0] rx_data /*verilator public_flat_rw*/;
  wire tx_clk /*verilator public_flat_rd*/, tx_ctrl /*verilator public_flat_rd*/;
  wire [3:0] tx_data /*verilator public_flat_rd*/;
  wire phy_reset, locked, saturated;
  top top (.*);
endmodule
"""


def frames(top: EthernetTop, host: str, requests: Iterable[bytes], folder: Path) -> list[bytes]:
    """All that the board sends, when the host at that address looks for it, pings it, and asks."""
    wrapper = _WRAPPER.format(top=TOP, half=5e8 / top.clock_hz)
    sources = ethernet.sources(top) | {f"{TOP}.v": wrapper}
    timed = {name: f"`timescale 1ns / 1ps\n{text}" for name, text in sources.items()}
    simulator = Simulator("verilator", timed, options=["-DTIMED"], step="1ps")
    (folder / "requests.txt").write_text("\n".join(request.hex() for request in requests))
    given = f"+host={host}", f"+board={top.address.host}", f"+port={top.address.port}"
    if not simulator.run(f"{__package__}.bench", "frames", folder, plusargs=given):
        raise failure("the Ethernet bench", (folder / LOG).read_text())
    return [bytes.fromhex(line) for line in (folder / "frames.txt").read_text().split()]
