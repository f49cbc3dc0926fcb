"""The bench of the AXI wrappers, with cocotbext-axi's drivers. It runs inside the simulator.

The file `identity` says which core it is. Both streams and all five channels of the bus stall.
"""

import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext import axi
from numpy.testing import assert_array_equal

from unhum_boards.link.protocol import Identity
from unhum_rtl.axi.registers import READ
from unhum_rtl.axi.wrapper import Axi
from unhum_rtl.cores import CORES
from unhum_sim.benches import stimuli


def _pauses(seed: int) -> Iterator[bool]:
    chance = random.Random(seed)
    while True:
        yield from [False] * chance.choice((1, 2, 30)) + [True] * chance.choice((1, 1, 3, 20))


class _AxiBench:
    def __init__(self, dut: Any) -> None:
        self.dut, self.identity = dut, Identity.unpack(Path("identity").read_bytes())
        tunable = CORES[self.identity.core](self.identity.program()).tunable()
        assert tunable
        wrapper = Axi(tunable)
        self.core, self.registers = wrapper.core, {r.name: r for r in wrapper.registers}
        self.fields = {f.name: (r, f) for r in wrapper.registers for f in r.fields}
        self.width = len(dut.s_axis_tdata)
        common = dut.aclk, dut.aresetn, False
        self.source = axi.AxiStreamSource(
            axi.AxiStreamBus.from_prefix(dut, "s_axis"), *common, byte_lanes=1
        )
        self.sink = axi.AxiStreamSink(
            axi.AxiStreamBus.from_prefix(dut, "m_axis"), *common, byte_lanes=1
        )
        self.bus = axi.AxiLiteMaster(axi.AxiLiteBus.from_prefix(dut, "s_axil"), *common)
        write, read = self.bus.write_if, self.bus.read_if
        self.channels = (
            write.aw_channel,
            write.w_channel,
            write.b_channel,
            read.ar_channel,
            read.r_channel,
        )
        for seed, end in enumerate((self.source, self.sink, *self.channels)):
            end.set_pause_generator(_pauses(seed))
        self.model = self.core.program.model()

    async def read(self, name: str) -> int:
        register, field = self.fields[name]
        reply = await self.bus.read(register.address, 4)
        assert reply.resp == axi.AxiResp.OKAY
        return int.from_bytes(reply.data, "little") >> field.low & (1 << field.bits) - 1

    async def write(self, name: str, value: int) -> None:
        register, field = self.fields[name]
        reply = await self.bus.write(register.address, (value << field.low).to_bytes(4, "little"))
        assert reply.resp == axi.AxiResp.OKAY

    async def stream(
        self, x: Any, ends: list[int], bypass: bool = False, hold: Any = False, user: Any = 0
    ) -> Any:
        """TLAST comes before each of `ends`, and last. Returns the model's outputs, which came."""
        user, got, first = np.broadcast_to(user, len(x)), [], []
        packets = np.split(np.arange(len(x)), ends)
        for at in packets:
            await self.source.send(
                axi.AxiStreamFrame(
                    (x[at] % 2**self.width).tolist(), tuser=user[at].astype(int).tolist()
                )
            )
            first += [i % self.identity.channels == 0 for i in range(len(at))]
        for at in packets:
            got += (frame := await self.sink.recv()).tdata
            assert len(frame.tdata) == len(at)
        wanted = self.model.run(x, bypass, hold | user, first)
        assert_array_equal(got, wanted.sample.astype(np.int64) % 2**self.width)
        return wanted

    async def rest(self) -> None:
        """Until the core waits for samples, so that a new rate has a known start."""
        await ClockCycles(self.dut.aclk, round(self.core.clocks_per_frame * self.core.block_frames))

    async def keeps_its_offer(self) -> None:
        dut, before = self.dut, None
        while True:
            await RisingEdge(dut.aclk)
            now = dut.m_axis_tvalid.value, dut.m_axis_tdata.value, dut.m_axis_tlast.value
            assert before in (None, now), "a result changed before TREADY"
            before = now if now[0] and not dut.m_axis_tready.value else None


async def _registers(bench: _AxiBench) -> None:
    known = {
        name: field.initial
        for name, (_, field) in bench.fields.items()
        if field.initial is not None
    }
    reads = [cocotb.start_soon(bench.read(name)) for name in known]  # all in flight at once
    assert [await read for read in reads] == list(known.values())
    assert (await bench.bus.read(0x3C, 4)).resp == axi.AxiResp.SLVERR
    locked = [r.address for r in bench.registers.values() if {f.access for f in r.fields} == {READ}]
    writes = [
        cocotb.start_soon(bench.bus.write(address, b"\xff" * 4)) for address in (*locked, 0x3C)
    ]
    assert {(await write).resp for write in writes} == {axi.AxiResp.SLVERR}
    for rate in bench.core.rates:
        for value, kept in ((0, rate.least), (2**31, rate.most), (rate.most - 5, rate.most - 5)):
            await bench.write(rate.name, value)
            assert await bench.read(rate.name) == kept
        await bench.bus.write(bench.registers[rate.name].address, b"\x00")  # one byte alone
        assert await bench.read(rate.name) == max(rate.most - 5 & ~0xFF, rate.least)
        await bench.write(rate.name, rate.initial)
    assert {name: await bench.read(name) for name in known} == known


async def _samples(bench: _AxiBench, length: int) -> None:
    identity, channels = bench.identity, bench.identity.channels
    rows = [
        stimuli.hum(identity.fs, length // channels, identity.bits, 0.5, 50, i)
        for i in range(channels)
    ]
    x = np.ravel(rows, "F")
    part = len(x) // channels // 8 * channels
    parts = iter(np.split(x, range(part * 3, len(x), part)))
    await bench.stream(next(parts), [channels, 3 * channels])
    for name in ("bypass", "hold"):
        await bench.write(name, 1)
        await bench.stream(next(parts), [], name == "bypass", name == "hold")
    await bench.write("hold", 0)
    await bench.stream(next(parts), [], user=np.arange(part) < 3)

    await bench.rest()
    for rate in bench.core.rates:
        await bench.write(rate.name, value := rate.integer(1 if rate.width else 0.4))
        bench.model.tune(rate.name, value)
    out = await bench.stream(last := next(parts), [])
    assert (out.sample != last).any()
    assert abs(await bench.read("frequency") - out.frequency[-1]) < 2**11
    assert (await bench.read("count"), await bench.read("saturated")) == (7 * part, 0)
    if channels > 1:
        assert (await bench.read("locked"), await bench.read("misframed")) == (1, 0)
        await bench.stream(x[: 4 * channels + 1], [1])
        assert await bench.read("misframed") == 1
        await bench.write("misframed", 1)
        assert await bench.read("misframed") == 0
    await bench.stream(np.full(channels, 2 ** (identity.bits - 1) - 1), [])
    assert await bench.read("saturated") == 1

    # A restart waits for a result that nobody takes yet, and loses nothing.
    bench.sink.clear_pause_generator()
    bench.sink.pause = True
    pending = cocotb.start_soon(bench.stream(x[:1], []))
    await RisingEdge(bench.dut.m_axis_tvalid)
    await bench.write("restart", 1)
    assert await bench.read("restart") == 1
    bench.sink.set_pause_generator(_pauses(9))
    await pending
    assert [await bench.read(name) for name in ("restart", "saturated", "count")] == [0, 0, 0]
    bench.model = bench.core.program.model()
    for rate in bench.core.rates:
        bench.model.tune(rate.name, await bench.read(rate.name))
    await bench.stream(x[:part], [])


@cocotb.test(timeout_time=50, timeout_unit="ms")
async def wrapper(dut: Any) -> None:
    dut.aresetn.value = 0
    Clock(dut.aclk, 10, "ns", impl="gpi").start(start_high=False)
    bench = _AxiBench(dut)
    await ClockCycles(dut.aclk, 2)
    dut.aresetn.value = 1
    cocotb.start_soon(bench.keeps_its_offer())
    await _registers(bench)
    for channel in bench.channels:  # each costs Python a visit at every clock
        channel.clear_pause_generator()
        channel.pause = False
    await _samples(bench, int(cocotb.plusargs["samples"]))
