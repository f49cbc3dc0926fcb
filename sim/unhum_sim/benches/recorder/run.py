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
from amaranth.lib.wiring import In
from numpy.typing import ArrayLike

from unhum_boards.adc.adc import Adc
from unhum_boards.fpga.top import Top
from unhum_rtl.errors import failure
from unhum_rtl.verilog import export
from unhum_sim.benches.recorder import bench
from unhum_sim.runners.simulator import LOG, TOP, Simulator

_WRAPPER = """\
module {top};
  reg clk = 0, uart_clk = 0, rst = 1;
  reg awake /*verilator public_flat_rw*/, rx /*verilator public_flat_rw*/;
  wire tx /*verilator public_flat_rd*/, locked, saturated;
{adc_pins}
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
    assert top.adc
    identity, random = top.identity, np.random.default_rng(0)
    turns = 2 * np.pi * np.arange(round(_SCENE_SECONDS * identity.fs))[:, None] / identity.fs
    mains = identity.mains or 50
    lines = {10: 20, mains: 1000, 2 * mains: 30, 3 * mains: 10}
    microvolts = random.normal(0, 3, (len(turns), identity.channels))
    for hertz, size in lines.items():
        microvolts += size * np.sin(hertz * turns + random.uniform(0, 2 * np.pi, identity.channels))
    counts = microvolts / top.adc.microvolts_per_count
    with (
        tempfile.TemporaryDirectory(prefix="unhum-") as scratch,
        running(top, counts.round().astype(int), Path(scratch), "charged", "repeat") as board,
    ):
        yield board


@contextmanager
def running(
    top: Top, electrodes: ArrayLike, folder: Path, *options: str
) -> Iterator[VirtualRecorder]:
    """Yields once the chip converts `electrodes`[frame, channel]. A broken rule is an error.

    `options` are the bench's.
    """
    assert top.adc
    sources = {"top.v": export.verilog(top, "top"), f"{TOP}.v": _wrapper(top, top.adc)}
    simulator = Simulator("verilator", sources, step="1ps")
    np.save(folder / "electrodes.npy", electrodes)
    with ThreadPoolExecutor() as pool:
        passed = pool.submit(
            simulator.run,
            bench.__name__,
            "instrument",
            folder,
            plusargs=[
                f"+{one}" for one in (f"baud={top.baud}", f"model={top.adc.model}", *options)
            ],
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


def _wrapper(top: Top, adc: Adc) -> str:
    """The Verilog that clocks the top, in steps of 1 ps, and shows its pins to cocotb."""
    pins = [
        f"  reg adc_{name} /*verilator public_flat_rw*/ = {pin.port.init or 0};"
        if pin.port.flow == In
        else f"  wire adc_{name} /*verilator public_flat_rd*/;"
        for name, pin in adc.pins.items()
    ]
    return _WRAPPER.format(
        top=TOP,
        adc_pins="\n".join(pins),
        half=round(0.5e12 / top.clock_hz),
        uart_half=round(0.5e12 / top.uart_hz),
    )
