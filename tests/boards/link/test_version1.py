"""Version 1 of the link, which programs written against it still get."""

import numpy as np
import pytest
import serial

from support import program, scene
from unhum.anf_rls.fixed.model import AnfRlsModel
from unhum_boards import driver
from unhum_boards.fpga.top import Top
from unhum_boards.link import version1
from unhum_rtl.cores import CORES
from unhum_sim.runners import virtual


def request(sample=0, **flags):
    return version1.encode(version1.REQUEST.const({"sample": int(sample), **flags}))


def exchange(board, sent, count):
    """Sends bytes back to back, without waiting, and returns `count` replies."""
    board.baud = version1.BAUD
    with serial.Serial(board.port, timeout=60) as line:
        line.write(sent)
        got = line.read(7 * count)
    return [version1.decode(version1.REPLY, got[i : i + 7]) for i in range(0, 7 * count, 7)]


@pytest.mark.parametrize(
    ("name", "board", "delay"), [("folded", "icebreaker", 0), ("multiclock", "ulx3s", 2)]
)
def test_samples_cross_the_uart_before_and_after_a_host_of_version_2(name, board, delay):
    p, n = program(amplitude_settling=1), np.arange(120)
    x = np.where(n == 90, 32767, scene(1250, seconds=1).counts().noisy[:120])
    bypass, hold = n == 50, n == 70
    run = b"".join(
        request(s, bypass=int(b), hold=int(h)) for s, b, h in zip(x, bypass, hold, strict=True)
    )
    out = AnfRlsModel(p).run(x, bypass, hold)
    wanted = list(zip(out.sample, out.frequency, out.saturated, strict=True))[: len(x) - delay]
    litter = b"\x12" + request(99)[:2]  # a stray byte, and a frame cut short
    top = Top(CORES[name](p), board, hurry=True)
    with virtual.running(top) as running:
        for start in (litter, request(reset=1)):
            count = 2 * len(x) + 1 + (start != litter)
            replies = exchange(running, start + run + request(reset=1) + run, count)
            assert {reply.version for reply in replies} == {version1.VERSION}
            assert [(r.sample, r.frequency, r.saturated) for r in replies if r.valid] == wanted * 2
            assert not replies[-len(x) - 1].valid
            running.baud = top.board.baud
            with driver.connected(running.port) as link:
                link.reset()
                assert (link.process(x[:50])[delay:] == out.sample[: 50 - delay]).all()


def test_frames_are_as_documented():
    assert request(-2, hold=1).hex(" ") == "fe 7f 0b"
    reply = version1.decode(version1.REPLY, bytes.fromhex("81 7e 7f 03 00 1e 40"))
    assert (reply.version, reply.sample, reply.frequency, reply.valid) == (1, -2, 30 << 12, 1)
    with pytest.raises(ValueError, match="one frame of 7 bytes"):
        version1.decode(version1.REPLY, bytes.fromhex("81 7e 7f 83 00 1e 40"))
