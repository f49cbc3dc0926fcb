"""The cocotb benches. They run inside the simulator, in a folder that `cosim` has prepared.

Each drives the segments of job.npz, with a reset in mid-stream between them, checks the core's
protocol, and writes what it observes to observed.txt: one line a sample, or a clock period.
"""

import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import cocotb
import numpy as np
from cocotb.triggers import ReadWrite, RisingEdge, Timer, with_timeout

CYCLE = 2  # simulator steps; the clock rises at odd times


class _Bench:
    def __init__(self, dut: Any, log: TextIO) -> None:
        job = np.load("job.npz")
        self.dut, self.log = dut, log
        self.segments = np.split(job["samples"], job["starts"][1:])
        self.latency, self.stalls = int(job["latency"]), bool(job["stalls"])
        self.record_from, self.cycle_limit = int(job["record_from"]), int(job["cycle_limit"])
        self.hurry_until = int(job["hurry_until"])
        self.random = random.Random(int(job["seed"]))
        self.index = -1

    def samples(self, segment: Any) -> Iterator[list[int]]:
        for sample in segment.tolist():
            self.index += 1
            if self.index == self.record_from:
                self.dut.record.value = 1
            yield sample

    def drive(self, sample: int, bypass: int, hold: int) -> None:
        self.dut.in_sample.value, self.dut.bypass.value, self.dut.hold.value = sample, bypass, hold

    def drive_junk(self) -> None:
        bits = self.random.getrandbits
        self.drive(bits(16), bits(1), bits(1))

    def stall(self) -> int:
        return self.random.choice((0, 0, 1, 2, 9)) if self.stalls else 0

    def observe(self) -> None:
        self.log.write(f"{self.dut.observed.value!s}\n")

    def check(self, good: bool, rule: str) -> None:
        if not good:
            Path("broken.txt").write_text(f"{self.index} {rule}")
            raise AssertionError(rule)


async def _cycles(count: float) -> None:
    await Timer(round(count * CYCLE), "step")


async def _folded(bench: _Bench) -> None:
    """Inputs change, and outputs are read, at falling edges."""
    dut = bench.dut
    for segment in bench.segments:
        dut.rst.value, dut.in_valid.value, dut.out_ready.value, dut.hurry.value = 1, 0, 0, 0
        bench.drive_junk()
        await _cycles(1)
        dut.rst.value = 0
        for sample in bench.samples(segment):
            if gap := bench.stall():
                dut.in_valid.value = 0
                await _cycles(gap)
            bench.check(dut.in_ready.value == 1, "in_ready is low although the core is empty")
            bench.check(dut.out_valid.value == 0, "out_valid is high although the core is empty")
            bench.drive(*sample)
            if bench.index < bench.hurry_until:
                dut.in_valid.value = dut.out_ready.value = dut.hurry.value = 1
                await _cycles(2)
            else:
                await _transfer(bench)
            bench.check(dut.late.value == 0, f"the result took more than {bench.latency} cycles")
            bench.observe()
        # The next reset meets a sample on its way through, or waiting at the output.
        dut.in_valid.value, dut.out_ready.value, dut.hurry.value = 1, 0, 0
        await _cycles(bench.random.randint(1, bench.latency * 5 // 4))


async def _transfer(bench: _Bench) -> None:
    """Offer the sample that is on the inputs, and take its result."""
    dut, stall = bench.dut, bench.stall()
    dut.in_valid.value, dut.out_ready.value, dut.hurry.value = 1, not stall, 0
    await _cycles(1)
    if bench.stalls:  # a busy core must ignore whatever is on offer
        bench.drive_junk()
        dut.in_valid.value = bench.random.getrandbits(1)
    await RisingEdge(dut.out_valid)
    await _cycles(0.5)
    if stall:
        await _cycles(1)
        first = dut.observed.value
        await _cycles(stall)
        bench.check(dut.observed.value == first, "the result changed while it waited")
    bench.check(dut.out_valid.value == 1, "out_valid fell before out_ready")
    bench.check(dut.in_ready.value == 0, "in_ready is high while a result waits")
    dut.out_ready.value = 1
    await _cycles(1)


async def _multiclock(bench: _Bench) -> None:
    """Inputs change, and outputs are read, at the end of each period of clk_fs."""
    dut = bench.dut
    dut.stalls.value, dut.rst.value = bench.stalls, 1
    bench.drive_junk()
    period_ends = RisingEdge(dut.period_ends)
    await period_ends
    for segment in bench.segments:
        dut.rst.value = 1
        await period_ends
        dut.rst.value = 0
        # The samples that push the last results out are themselves lost to the next reset.
        inputs = bench.samples(segment)
        for n in range(len(segment) + bench.latency):
            if n < len(segment):
                bench.drive(*next(inputs))
            else:
                bench.drive_junk()
            await period_ends
            await ReadWrite()  # the bus changes in the same step
            filled = n >= bench.latency
            bench.check(dut.out_valid.value == filled, f"out_valid is not {filled:d}")
            bench.observe()


async def _run(dut: Any, drive: Any) -> None:
    with Path("observed.txt").open("w") as log:
        bench = _Bench(dut, log)
        dut.record.value = bench.record_from == 0
        try:
            await with_timeout(drive(bench), bench.cycle_limit * CYCLE, "step")
        except TimeoutError:
            bench.check(False, "no result came")


@cocotb.test()
async def folded(dut: Any) -> None:
    await _run(dut, _folded)


@cocotb.test()
async def multiclock(dut: Any) -> None:
    await _run(dut, _multiclock)
