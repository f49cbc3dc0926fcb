"""Runs the instrument's bench beside a host."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from unhum_boards.fpga.top import Top
from unhum_rtl.errors import failure
from unhum_rtl.verilog import export
from unhum_sim.benches.recorder import bench
from unhum_sim.runners.simulator import LOG, TOP, Simulator

_WRAPPER = """\
module {top};
  reg clk = 0, uart_clk = 0, rst = 1;
  reg awake /*verilator public_flat_rw*/, rx /*verilator public_flat_rw*/;
  reg adc_dout /*verilator public_flat_rw*/, adc_drdy /*verilator public_flat_rw*/;
  wire tx /*verilator public_flat_rd*/, adc_reset /*verilator public_flat_rd*/;
  wire adc_cs /*verilator public_flat_rd*/, adc_sclk /*verilator public_flat_rd*/;
  wire adc_din /*verilator public_flat_rd*/, locked, saturated;
  always #{half} clk = !clk;
  always wait (awake) #{uart_half} uart_clk = !uart_clk;
  always @(negedge clk) rst <= 0;
  top top (.uart_rst(rst), .*);
endmodule
"""


@contextmanager
def running(top: Top, electrodes: ArrayLike, folder: Path) -> Iterator[str]:
    """The port, once the chip converts `electrodes`[frame, channel]. A broken rule is an error."""
    halves = {"half": round(5e11 / top.clock_hz), "uart_half": round(5e11 / top.uart_hz)}
    sources = {"top.v": export.verilog(top, "top"), f"{TOP}.v": _WRAPPER.format(top=TOP, **halves)}
    simulator = Simulator("verilator", sources, step="1ps")
    np.save(folder / "electrodes.npy", electrodes)
    with ThreadPoolExecutor() as pool:
        passed = pool.submit(
            simulator.run,
            bench.__name__,
            "instrument",
            folder,
            plusargs=[f"+baud={top.board.baud}"],
        )
        try:
            while not (passed.done() or (folder / "port").exists()):
                time.sleep(0.05)
            if not passed.done():
                yield str(folder / "port")
        finally:
            (folder / "stop").touch()
            if not passed.result():
                raise failure("simulating the instrument", (folder / LOG).read_text())
