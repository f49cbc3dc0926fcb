"""Joins an ADC's model and a pseudo-terminal to the top's pins. It runs inside the simulator.

+model names the model. When the frames of electrodes.npy run out, the chip goes dead, as if
unplugged; or with +repeat they begin again.
"""

import os
import tty
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from itertools import cycle
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import FallingEdge, Timer

POLL_NS = 2e6
_SILENCE_NS = 5e4  # after which a reply is taken to have ended
_RESET_NS = 1000  # for which the UART's clock runs at the start, so that it sees the reset


async def wait(nanoseconds: float) -> None:
    await Timer(nanoseconds, "ns", round_mode="round")


class AdcModel(ABC):
    """A chip at the pins `dut.adc_*`. With +charged, it needs no time after power-on."""

    def __init__(self, dut: Any) -> None:
        self.dut = dut

    @abstractmethod
    async def run(self, frames: Iterable[list[int]]) -> None:
        """Converts the frames, which are in counts. It raises if the top breaks a rule."""

    @property
    def converting(self) -> bool:
        """Whether the top has set the chip up, and started it."""
        return True

    @property
    def registers(self) -> bytes:
        """Its set-up, which the bench writes down for the tests."""
        return b""


class _SerialPort:
    """The host's end of the UART."""

    def __init__(self, dut: Any) -> None:
        self._dut, self._heard = dut, bytearray()
        self._bit_ns = 1e9 / int(cocotb.plusargs["baud"])

    async def listen(self) -> None:
        while True:
            await FallingEdge(self._dut.tx)
            await wait(self._bit_ns / 2)
            byte = 0
            for place in range(8):
                await wait(self._bit_ns)
                byte |= int(self._dut.tx.value) << place
            self._heard.append(byte)

    async def exchange(self, request: bytes) -> bytes:
        """The UART's clock runs only meanwhile, which spares most of the simulation's work."""
        self._dut.awake.value, self._heard = 1, bytearray()
        for byte in request:
            data_bits = [(byte >> place) & 1 for place in range(8)]
            for level in (0, *data_bits, 1):
                self._dut.rx.value = level
                await wait(self._bit_ns)
        count = -1
        while len(self._heard) > count:
            count = len(self._heard)
            await wait(_SILENCE_NS)
        self._dut.awake.value = 0
        return bytes(self._heard)


@cocotb.test()
async def instrument(dut: Any) -> None:
    model: AdcModel = resolve_name(str(cocotb.plusargs["model"]))(dut)
    port, frames = _SerialPort(dut), np.load("electrodes.npy").tolist()
    dut.rx.value, dut.awake.value = 1, 1
    await wait(_RESET_NS)
    dut.awake.value = 0
    cocotb.start_soon(model.run(cycle(frames) if "repeat" in cocotb.plusargs else frames))
    cocotb.start_soon(port.listen())
    while not (model.converting or Path("stop").exists()):
        await wait(POLL_NS)
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    Path("registers").write_bytes(model.registers)
    Path("port").symlink_to(os.ttyname(slave))
    while not Path("stop").exists():
        await wait(POLL_NS)
        with suppress(BlockingIOError):
            reply = await port.exchange(os.read(master, 4096))
            while reply:
                reply = reply[os.write(master, reply) :]
