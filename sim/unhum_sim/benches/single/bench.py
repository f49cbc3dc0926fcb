"""Drives a core of one channel. It observes one line a sample, or a clock period."""

from functools import partial
from pathlib import Path
from typing import Any, TextIO

import cocotb
from cocotb.triggers import ReadWrite, RisingEdge

from unhum_sim.benches.bench import Bench, cycles


class _LoggingBench(Bench):
    def __init__(self, dut: Any, log: TextIO) -> None:
        super().__init__(dut)
        self._log = log

    def observe(self) -> None:
        self._log.write(f"{self.dut.observed.value!s}\n")


async def _drive_streams(bench: _LoggingBench) -> None:
    """Inputs change, and outputs are read, at falling edges."""
    dut = bench.dut
    for segment in bench.segments:
        dut.rst.value, dut.in_valid.value, dut.out_ready.value, dut.hurry.value = 1, 0, 0, 0
        bench.drive_junk()
        await cycles(1)
        dut.rst.value = 0
        for sample in bench.samples(segment):
            if gap := bench.stall():
                dut.in_valid.value = 0
                await cycles(gap)
            bench.check(dut.in_ready.value == 1, "in_ready is low although the core is empty")
            bench.check(dut.out_valid.value == 0, "out_valid is high although the core is empty")
            bench.drive(*sample)
            if bench.index < bench.hurry_until:
                dut.in_valid.value = dut.out_ready.value = dut.hurry.value = 1
                await cycles(2)
            else:
                await _transfer(bench)
            bench.check(dut.late.value == 0, f"the result took more than {bench.latency} cycles")
            bench.observe()
        # The next reset meets a sample on its way through, or waiting at the output.
        dut.in_valid.value, dut.out_ready.value, dut.hurry.value = 1, 0, 0
        await cycles(bench.random.randint(1, bench.latency * 5 // 4))


async def _transfer(bench: _LoggingBench) -> None:
    """Offer the sample that is on the inputs, and take its result."""
    dut, stall = bench.dut, bench.stall()
    dut.in_valid.value, dut.out_ready.value, dut.hurry.value = 1, not stall, 0
    await cycles(1)
    if bench.stalls:  # a busy core must ignore whatever is on offer
        bench.drive_junk()
        dut.in_valid.value = bench.random.getrandbits(1)
    await RisingEdge(dut.out_valid)
    await cycles(0.5)
    if stall:
        await cycles(1)
        first = dut.observed.value
        await cycles(stall)
        bench.check(dut.observed.value == first, "the result changed while it waited")
    bench.check(dut.out_valid.value == 1, "out_valid fell before out_ready")
    bench.check(dut.in_ready.value == 0, "in_ready is high while a result waits")
    dut.out_ready.value = 1
    await cycles(1)


async def _drive_periods(bench: _LoggingBench) -> None:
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
        bench = _LoggingBench(dut, log)
        await bench.run(partial(drive, bench))


@cocotb.test()
async def streams(dut: Any) -> None:
    await _run(dut, _drive_streams)


@cocotb.test()
async def periods(dut: Any) -> None:
    await _run(dut, _drive_periods)
