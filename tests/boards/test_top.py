"""The board top, driven at its UART pins."""

import numpy as np
import pytest
from amaranth.sim import Simulator

from support import program, scene
from unhum.fixed.model import Model
from unhum_boards import link
from unhum_boards.top import Top
from unhum_rtl.export import CORES

DIVISOR = 4


def request(sample=0, **flags):
    return link.encode(link.REQUEST.const({"sample": int(sample), **flags}))


def exchange(core, sent, count):
    """Sends bytes back to back, without waiting, and returns `count` replies."""
    top, received = Top(core, DIVISOR * link.BAUD), bytearray()

    async def send(ctx):
        await ctx.tick().repeat(3)
        for byte in sent:
            for bit in (0, *(byte >> i & 1 for i in range(8)), 1):
                ctx.set(top.rx, bit)
                await ctx.tick().repeat(DIVISOR)

    async def receive(ctx):
        while len(received) < 7 * count:
            await ctx.negedge(top.tx)
            await ctx.tick().repeat(DIVISOR // 2)
            bits = [(await ctx.tick().sample(top.tx).repeat(DIVISOR))[0] for _ in range(9)]
            assert bits.pop() == 1
            received.append(sum(bit << i for i, bit in enumerate(bits)))

    async def give_up(ctx):
        await ctx.delay(count * 2e-3)
        raise AssertionError(f"only {len(received)} bytes came")

    simulator = Simulator(top)
    simulator.add_clock(1e-6)
    simulator.add_testbench(send)
    simulator.add_testbench(receive)
    simulator.add_testbench(give_up, background=True)
    simulator.run()
    return [link.decode(link.REPLY, bytes(received[i : i + 7])) for i in range(0, 7 * count, 7)]


@pytest.mark.parametrize(("name", "delay"), [("folded", 0), ("multiclock", 2)])
def test_samples_cross_the_uart_and_equal_the_model(name, delay):
    p, n = program(fs=5000), np.arange(14)
    x = np.where(n == 9, 32767, scene(5000, seconds=1).counts().noisy[:14])
    bypass, hold = n == 5, n == 7
    run = b"".join(
        request(s, bypass=int(b), hold=int(h)) for s, b, h in zip(x, bypass, hold, strict=True)
    )
    litter = b"\x12" + request(99)[:2]  # a stray byte, and a frame cut short
    replies = exchange(CORES[name](p), litter + run + request(reset=1) + run, 2 * len(x) + 1)

    out = Model(p).run(x, bypass, hold)
    wanted = list(zip(out.sample, out.frequency, out.saturated, strict=True))[: len(x) - delay]
    assert {reply.version for reply in replies} == {link.VERSION}
    assert [(r.sample, r.frequency, r.saturated) for r in replies if r.valid] == wanted * 2
    assert not replies[len(x)].valid


def test_frames_are_as_documented():
    assert request(-2, hold=1).hex(" ") == "fe 7f 0b"
    reply = link.decode(link.REPLY, bytes.fromhex("81 7e 7f 03 00 1e 40"))
    assert (reply.version, reply.sample, reply.frequency, reply.valid) == (1, -2, 30 << 12, 1)
    with pytest.raises(ValueError, match="one frame of 7 bytes"):
        link.decode(link.REPLY, bytes.fromhex("81 7e 7f 83 00 1e 40"))
