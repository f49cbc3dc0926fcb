"""Joins the chip's model and a pseudo-terminal to the top's pins.

When the frames of electrodes.npy run out, the chip goes dead, as if unplugged; or with +repeat
they begin again. +floating and +charged are the chip's options.
"""

import os
import tty
from contextlib import suppress
from itertools import cycle
from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, Timer, ValueChange

from unhum_sim.benches.recorder.chip import DOUT_DELAY, SLOWEST, Chip

_POLL, _SILENCE = 2e6, 5e4  # nanoseconds


async def _wait(nanoseconds: float) -> None:
    await Timer(nanoseconds, "ns", round_mode="round")


class _Bench:
    def __init__(self, dut: Any) -> None:
        options = {name: name in cocotb.plusargs for name in ("floating", "charged")}
        self.dut, self.chip, self.dead = dut, Chip(**options), False
        self.bit, self.heard = 1e9 / int(cocotb.plusargs["baud"]), bytearray()

    async def watch(self, name: str) -> None:
        pin = getattr(self.dut, f"adc_{name}")
        while not self.dead:
            await ValueChange(pin)
            self.chip.change(name, int(pin.value), get_sim_time("ns"))
            if name == "sclk" and pin.value:  # until it is valid, it is wrong
                self.dut.adc_dout.value = not self.chip.dout
                await _wait(DOUT_DELAY)
                self.dut.adc_dout.value = self.chip.dout
            self.dut.adc_drdy.value = self.chip.drdy

    async def convert(self) -> None:
        frames = np.load("electrodes.npy").tolist()
        for frame in cycle(frames) if "repeat" in cocotb.plusargs else frames:
            await self._next_frame()
            self.chip.convert(frame, get_sim_time("ns"))
            self.dut.adc_drdy.value = 0
        await _wait(self.chip.period)
        self.dead, self.dut.adc_dout.value = True, 0

    async def _next_frame(self) -> None:
        """Until it is due. A reset meanwhile starts the wait again."""
        while True:
            if not self.chip.converting:
                while not self.chip.converting:
                    await _wait(_POLL)
                await _wait(3 * self.chip.period)  # with the first frame's, the filter's settling
            await _wait(self.chip.period - 4 * SLOWEST)
            self.dut.adc_drdy.value = 1
            await _wait(4 * SLOWEST)
            if self.chip.converting:
                return

    async def listen(self) -> None:
        while True:
            await FallingEdge(self.dut.tx)
            await _wait(self.bit / 2)
            byte = 0
            for place in range(8):
                await _wait(self.bit)
                byte |= int(self.dut.tx.value) << place
            self.heard.append(byte)

    async def exchange(self, request: bytes) -> bytes:
        """The UART's clock runs only meanwhile, which spares most of the simulation's work."""
        self.dut.awake.value, self.heard, count = 1, bytearray(), -1
        for byte in request:
            for level in (0, *(byte >> place & 1 for place in range(8)), 1):
                self.dut.rx.value = level
                await _wait(self.bit)
        while count < (count := len(self.heard)):
            await _wait(_SILENCE)
        self.dut.awake.value = 0
        return bytes(self.heard)


@cocotb.test()
async def instrument(dut: Any) -> None:
    bench = _Bench(dut)
    dut.rx.value, dut.adc_drdy.value, dut.adc_dout.value, dut.awake.value = 1, 1, 0, 1
    await _wait(1000)
    dut.awake.value = 0
    for work in (*map(bench.watch, bench.chip.pins), bench.convert(), bench.listen()):
        cocotb.start_soon(work)
    while not (bench.chip.converting or Path("stop").exists()):
        await _wait(_POLL)
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    Path("registers").write_bytes(bytes(bench.chip.registers))
    Path("port").symlink_to(os.ttyname(slave))
    while not Path("stop").exists():
        await _wait(_POLL)
        with suppress(BlockingIOError):
            reply = await bench.exchange(os.read(master, 4096))
            while reply:
                reply = reply[os.write(master, reply) :]
