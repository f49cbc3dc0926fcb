"""Drives the SPI port as a microcontroller would, and holds each result to vectors.hex.

A line of that file has, in hex: flags, the frequency, the result and the sample. They come from
unhum's bit-accurate model.
"""

import os
from pathlib import Path
from typing import Any, NamedTuple

import cocotb
from cocotb.triggers import FallingEdge, Timer, with_timeout

CLOCK_NS = 100
HALF_BIT_NS = 4 * CLOCK_NS + 3  # as fast as the port allows, and drifting against the clock
PATIENCE_NS = 100_000 * CLOCK_NS
TAKE = 0x80
BUSY, FRESH, SATURATED, VERSION = 0x01, 0x02, 0x04, 0x10


class Vector(NamedTuple):
    command: int
    sample: int
    answer: tuple[int, int, int]  # status, result, frequency


def vectors() -> list[Vector]:
    found = []
    for line in Path(__file__).with_name("vectors.hex").read_text().split():
        flags, frequency, result, sample = (int(field, 16) for field in line.split("_"))
        answer = VERSION | FRESH | SATURATED * (flags >> 3 & 1), result & 0xFFFF, frequency
        repeats = 128 if flags & 0x80 else 8 if flags & 0x40 else 1
        found += [Vector(TAKE | flags & 0x03, sample & 0xFFFF, answer)] * repeats
    return found


async def exchange(dut: Any, command: int, sample: int = 0, bits: int = 48) -> tuple[int, int, int]:
    """One frame. Returns the status, the result and the frequency, with zeros for bits not read."""
    sent, received = command << 40 | sample << 24, 0
    dut.cs_n.value = 0
    for place in range(47, 47 - bits, -1):
        dut.mosi.value = sent >> place & 1
        await Timer(HALF_BIT_NS, "ns")
        received |= int(dut.miso.value) << place
        dut.sck.value = 1
        await Timer(HALF_BIT_NS, "ns")
        dut.sck.value = 0
    dut.cs_n.value = 1
    await Timer(2 * HALF_BIT_NS, "ns")
    return received >> 40, received >> 24 & 0xFFFF, received & 0xFFFFFF


async def finish(dut: Any) -> None:
    if dut.busy.value:
        await with_timeout(FallingEdge(dut.busy), PATIENCE_NS, "ns")
    await Timer(HALF_BIT_NS, "ns")


async def reset(dut: Any) -> None:
    for level in (0, 1):
        dut.rst_n.value = level
        await Timer(4 * CLOCK_NS, "ns")


@cocotb.test()
async def each_result_equals_the_models(dut: Any) -> None:
    await reset(dut)
    wanted = VERSION, 0, 0
    for n, vector in enumerate(vectors()[: int(os.environ["SAMPLES"])]):
        assert await exchange(dut, vector.command, vector.sample) == wanted, f"before sample {n}"
        await finish(dut)
        wanted = vector.answer
    assert await exchange(dut, 0) == wanted
    assert await exchange(dut, 0) == (wanted[0] & ~FRESH, 0, 0), "a result came twice"


@cocotb.test()
async def a_frame_that_is_early_or_cut_short_changes_nothing(dut: Any) -> None:
    await reset(dut)
    for n, vector in enumerate(vectors()[:6]):
        await exchange(dut, vector.command, vector.sample, bits=24)
        if n:  # the first sample is done at once
            status, _, _ = await exchange(dut, TAKE, 0x1234, bits=24)
            assert status == VERSION | BUSY
        await finish(dut)
        await exchange(dut, TAKE, 0x4321, bits=23)
        assert await exchange(dut, 0) == vector.answer, f"at sample {n}"
