"""Drives the core. Now and then it lets the sequencer come to rest, and has the state dumped."""

import random
from pathlib import Path
from typing import Any

import cocotb
from cocotb.triggers import RisingEdge, ValueChange

from unhum_sim.benches.bench import Bench, cycles

RULES = (
    "in_ready or out_valid is X",
    "out_valid fell, or the result changed, before out_ready",
    "a result came early, or twice",
    "a result came late, or never",
)
_SNAPSHOTS = 0.02  # for each sample, with `stalls`, at first; they grow rarer


class _Array(Bench):
    def drive(self, sample: int, bypass: int, hold: int, first: int) -> None:
        super().drive(sample, bypass, hold, first)
        self.dut.in_first.value = first

    async def stream(self) -> None:
        dut = self.dut
        dut.snap.value, dut.close.value = 0, 0
        cocotb.start_soon(self._sink(random.Random(self.random.random())))
        cocotb.start_soon(self._watch())
        for segment in self.segments:
            dut.rst.value, dut.in_valid.value, dut.hurry.value = 1, self.random.getrandbits(1), 0
            self.drive_junk()
            await cycles(1)
            dut.rst.value, dut.logging.value = 0, 1
            for n, sample in enumerate(self.samples(segment)):
                if gap := self.stall():
                    dut.in_valid.value = 0
                    self.drive_junk()
                    await cycles(gap)
                self.drive(*sample)
                dut.in_valid.value, dut.hurry.value = 1, self.index < self.hurry_until
                await ValueChange(dut.took)
                wanted = self.stalls and self.random.random() < _SNAPSHOTS / (1 + n / 200)
                if wanted or n == len(segment) - 1:
                    await self._snapshot()
            # The next reset meets samples on their way through, and the sequencer at work.
            dut.in_valid.value, dut.logging.value, dut.hurry.value = 1, 0, 0
            await cycles(self.random.randint(1, 300))
        await self._close()

    async def _snapshot(self) -> None:
        self.dut.in_valid.value = 0
        await cycles(1)
        await RisingEdge(self.dut.resting)
        self.dut.snap.value = 1
        await cycles(1)
        self.dut.snap.value = 0
        with Path("snapshots.txt").open("a") as file:
            file.write(f"{self.index}\n")

    async def _sink(self, chance: random.Random) -> None:
        self.dut.out_ready.value = 1
        while self.stalls:
            await cycles(chance.choice((1, 1, 3, 20, 200)))
            self.dut.out_ready.value = 0
            await cycles(chance.choice((1, 1, 2, 9, 40)))
            self.dut.out_ready.value = 1

    async def _watch(self) -> None:
        await cycles(1)
        await ValueChange(self.dut.broken)
        self.check(False, RULES[int(self.dut.broken.value) - 1])

    async def _close(self) -> None:
        self.dut.close.value = 1
        await cycles(1)


@cocotb.test()
async def array(dut: Any) -> None:
    bench = _Array(dut)
    await bench.run(bench.stream)
