"""Runs the instrument's bench beside a host."""

import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from unhum_boards.adc.ads1299 import REFERENCE_VOLTS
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


_SCENE_SECONDS = 10  # which hold whole cycles of all that is in it, so that it can repeat


class VirtualRecorder(NamedTuple):
    port: str
    stopped: threading.Event


@contextmanager
def on_a_scalp(top: Top) -> Iterator[VirtualRecorder]:
    """A 10 Hz rhythm of 20 µV and noise, under 50 Hz hum of 1 mV and its harmonics, without end."""
    identity, random = top.identity, np.random.default_rng(0)
    turns = 2 * np.pi * np.arange(round(_SCENE_SECONDS * identity.fs))[:, None] / identity.fs
    mains = identity.mains or 50
    lines = {10: 20, mains: 1000, 2 * mains: 30, 3 * mains: 10}
    microvolts = random.normal(0, 3, (len(turns), identity.channels))
    for hertz, size in lines.items():
        microvolts += size * np.sin(hertz * turns + random.uniform(0, 2 * np.pi, identity.channels))
    counts = microvolts * identity.gain * 2 ** (identity.bits - 1) / (1e6 * REFERENCE_VOLTS)
    with (
        tempfile.TemporaryDirectory(prefix="unhum-") as scratch,
        running(top, counts.round().astype(int), Path(scratch), "charged", "repeat") as board,
    ):
        yield board


@contextmanager
def running(
    top: Top, electrodes: ArrayLike, folder: Path, *options: str
) -> Iterator[VirtualRecorder]:
    """Once the chip converts `electrodes`[frame, channel]. A broken rule is an error.

    `options` are the bench's.
    """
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
            plusargs=[f"+baud={top.baud}", *(f"+{option}" for option in options)],
        )
        stopped = threading.Event()
        passed.add_done_callback(lambda _: stopped.set())
        try:
            while not (passed.done() or (folder / "port").exists()):
                time.sleep(0.05)
            if not passed.done():
                yield VirtualRecorder(str(folder / "port"), stopped)
        finally:
            (folder / "stop").touch()
            # Ctrl-C at a terminal reaches the simulator too, and is no fault of the design's.
            if not (passed.result() or isinstance(sys.exception(), KeyboardInterrupt)):
                raise failure("simulating the instrument", (folder / LOG).read_text())
