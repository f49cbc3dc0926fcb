"""Joins the ADS1299's model to the top's pins. +floating and +charged are the chip's options."""

from collections.abc import Iterable
from typing import Any

import cocotb
from cocotb.simtime import get_sim_time
from cocotb.triggers import ValueChange

from unhum_sim.benches.recorder.ads1299.chip import DOUT_DELAY, SLOWEST, Chip
from unhum_sim.benches.recorder.bench import POLL_NS, AdcModel, wait

_DRDY_PULSE_NS = 4 * SLOWEST  # for which DRDY is high before a frame, if the last was not read
_SETTLING_FRAMES = 3  # of its filter, before the period of the first frame


class Ads1299Model(AdcModel):
    def __init__(self, dut: Any) -> None:
        super().__init__(dut)
        options = {name: name in cocotb.plusargs for name in ("floating", "charged")}
        self._chip, self._unplugged = Chip(**options), False

    @property
    def converting(self) -> bool:
        return self._chip.converting

    @property
    def registers(self) -> bytes:
        return bytes(self._chip.registers)

    async def run(self, frames: Iterable[list[int]]) -> None:
        for name in self._chip.pins:
            cocotb.start_soon(self._watch(name))
        for frame in frames:
            await self._next_frame()
            self._chip.convert(frame, get_sim_time("ns"))
            self.dut.adc_drdy.value = 0
        await wait(self._chip.period)
        self._unplugged, self.dut.adc_dout.value = True, 0

    async def _watch(self, name: str) -> None:
        """Tells the chip of each change of that pin, and drives its answer."""
        pin, chip = getattr(self.dut, f"adc_{name}"), self._chip
        while not self._unplugged:
            await ValueChange(pin)
            chip.change(name, int(pin.value), get_sim_time("ns"))
            if name == "sclk" and pin.value:  # until DOUT is valid, it is wrong
                self.dut.adc_dout.value = not chip.dout
                await wait(DOUT_DELAY)
                self.dut.adc_dout.value = chip.dout
            self.dut.adc_drdy.value = chip.drdy

    async def _next_frame(self) -> None:
        """Waits until it is due. A reset meanwhile starts the wait again."""
        while True:
            if not self.converting:
                while not self.converting:
                    await wait(POLL_NS)
                await wait(_SETTLING_FRAMES * self._chip.period)
            await wait(self._chip.period - _DRDY_PULSE_NS)
            self.dut.adc_drdy.value = 1
            await wait(_DRDY_PULSE_NS)
            if self.converting:
                return
