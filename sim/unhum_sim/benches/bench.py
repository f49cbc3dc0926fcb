"""What the cores' benches share. It runs inside the simulator, in a folder that `cosim` prepared.

A bench drives the segments of job.npz, with a reset in mid-stream between them, checks the core's
protocol, and writes what it observes to observed.txt.
"""

import random
from collections.abc import Callable, Coroutine, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from cocotb.triggers import Timer, with_timeout

CYCLE = 2  # simulator steps; the clock rises at odd times


class Bench:
    def __init__(self, dut: Any) -> None:
        self.dut, self.job = dut, (job := np.load("job.npz"))
        self.segments = np.split(job["samples"], job["starts"][1:])
        self.latency, self.stalls = int(job["latency"]), bool(job["stalls"])
        self.record_from, self.hurry_until = int(job["record_from"]), int(job["hurry_until"])
        self.random = random.Random(int(job["seed"]))
        self.index = -1

    async def run(self, drive: Callable[[], Coroutine[Any, Any, None]]) -> None:
        self.dut.record.value = self.record_from == 0
        try:
            await with_timeout(drive(), int(self.job["cycle_limit"]) * CYCLE, "step")
        except TimeoutError:
            self.check(False, "no result came")

    def samples(self, segment: Any) -> Iterator[list[int]]:
        for sample in segment.tolist():
            self.index += 1
            if self.index == self.record_from:
                self.dut.record.value = 1
            yield sample

    def drive(self, sample: int, bypass: int, hold: int, first: int) -> None:
        self.dut.in_sample.value, self.dut.bypass.value, self.dut.hold.value = sample, bypass, hold

    def drive_junk(self) -> None:
        bits = self.random.getrandbits
        self.drive(bits(len(self.dut.in_sample)), bits(1), bits(1), bits(1))

    def stall(self) -> int:
        return self.random.choice((0, 0, 1, 2, 9)) if self.stalls else 0

    def check(self, good: bool, rule: str) -> None:
        if not good:
            Path("broken.txt").write_text(f"{self.index} {rule}")
            raise AssertionError(rule)


async def cycles(count: float) -> None:
    await Timer(round(count * CYCLE), "step")
