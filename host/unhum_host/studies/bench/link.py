"""The UDP driver against a responder that does no work, both on this machine's loopback."""

import multiprocessing
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np

from unhum_host.output import console
from unhum_host.studies.bench import Facts

_CHANNELS, _FS, _SECONDS, _TURNS = 1024, 30_000, 1, 3
_LOCAL = "127.0.0.1"


def measure(seconds: float = _SECONDS) -> Facts:
    if find_spec("amaranth") is None:
        console.warn("the link is not measured without the hdl extra")
        return {"link": None}
    from unhum_boards import driver

    console.progress("link: the driver on loopback")
    x = np.random.default_rng(0).integers(
        -(2**15), 2**15, round(_CHANNELS * _FS * seconds), np.int16
    )
    ours = bare = 0.0
    with _responder() as address, driver.connected(f"udp://{_LOCAL}:{address[1]}") as link:
        for _ in range(_TURNS):
            began = time.perf_counter()
            parts = [link.process(x[at : at + link.batch]) for at in range(0, len(x), link.batch)]
            ours = max(ours, len(x) / (time.perf_counter() - began))
            if not np.array_equal(np.concatenate(parts), x):
                raise AssertionError("the responder's samples came back changed")
            bare = max(bare, _bare_socket(address, len(x)))
    ratios = {"over_real_time": ours / (_CHANNELS * _FS), "over_a_bare_socket": ours / bare}
    return {"link": ratios | {"samples_per_second": round(ours), "retries": link.retries}}


def lines(facts: Facts) -> list[str]:
    if not (link := facts["link"]):
        return []
    return [
        f"The UDP driver on loopback: {_CHANNELS:,} channels of 16 bits at {_FS:,} Hz, each way",
        f"  {'times real time':24}{link['over_real_time']:7.2f}",
        f"  {'over a bare socket':24}{link['over_a_bare_socket']:7.2f}",
    ]


@contextmanager
def _responder() -> Iterator[tuple[str, int]]:
    with socket.socket(type=socket.SOCK_DGRAM) as line:
        line.bind((_LOCAL, 0))
        context = multiprocessing.get_context("spawn")
        ready = context.Event()
        process = context.Process(target=_respond, args=(line, ready), daemon=True)
        process.start()
        try:
            ready.wait(60)
            yield line.getsockname()
        finally:
            process.kill()
            process.join()


def _respond(line: socket.socket, ready: Any) -> None:
    """Checks each request, and gives its samples back."""
    from unhum_boards.link.protocol import CRC_BYTES, Identity, Status
    from unhum_boards.link.udp import protocol
    from unhum_boards.link.udp.protocol import REPLY, REQUEST

    identity = Identity("array", 16, 3, _CHANNELS, protocol.CAPACITY, 0, _FS, None, None).pack()
    notices = (protocol.Command.OPEN | protocol.Command.RELEASE).value
    ready.set()
    while True:
        datagram, peer = line.recvfrom(2048)
        if protocol.is_sound(datagram):
            version, command, count, session, sequence = REQUEST.unpack_from(datagram)
            status, payload = 0, datagram[REQUEST.size : -CRC_BYTES]
            if command & notices:
                status, payload = Status.IDENTITY, identity
            head = REPLY.pack(version, status, count, session, sequence, 0)
            line.sendto(protocol.sealed(head, payload), peer)


def _bare_socket(address: tuple[str, int], samples: int) -> float:
    """Samples a second, of a loop that sends one datagram over and over, and reads nothing."""
    from unhum_boards.link.udp import protocol

    count, window = protocol.CAPACITY // 2, protocol.WINDOW
    head = protocol.REQUEST.pack(protocol.VERSION, 0, count, 0, 0)
    datagram, total = protocol.sealed(head, bytes(protocol.CAPACITY)), samples // count
    with socket.socket(type=socket.SOCK_DGRAM) as line:
        line.connect(address)
        line.settimeout(10)
        began = time.perf_counter()
        for turn in range(total + window):
            if turn >= window:
                line.recv(2048)
            if turn < total:
                line.send(datagram)
        return total * count / (time.perf_counter() - began)
