"""A board under Verilator, behind a pseudo-terminal."""

import os
import select
import subprocess
import threading
import tty
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from unhum_boards.fpga.top import Top
from unhum_rtl.verilog import export
from unhum_sim.runners import builds

_SILENCE = 0.5  # seconds of the board's time, after which it has surely finished its work
_MOST_WAITING = 1 << 16  # bytes that the host has not read

Wire = Callable[[bytes], bytes]  # what arrives, of what was sent


class Noise:
    """A wire that corrupts and drops these shares of its bytes."""

    def __init__(self, corrupt: float, drop: float, seed: int) -> None:
        self._corrupt, self._drop, self._random = corrupt, drop, np.random.default_rng(seed)
        self.faults = 0

    def __call__(self, data: bytes) -> bytes:
        chance, flips = self._random.random((len(data), 2)).T
        hit = chance < self._corrupt + self._drop
        self.faults += int(hit.sum())
        damaged = np.frombuffer(data, np.uint8) ^ (hit * (1 + 255 * flips)).astype(np.uint8)
        return bytes(damaged[chance >= self._drop])


@dataclass
class VirtualBoard:
    port: str
    baud: int  # of its bridge; a pseudo-terminal has no rate of its own
    to_board: Wire
    to_host: Wire
    stopped: threading.Event
    locked: bool = False  # the LEDs, as the last byte left
    saturated: bool = False


def compiled(top: Top) -> Path:
    sources = {"top.v": export.verilog(top, "top")} | builds.harness("board.cpp")
    return builds.executable("top", sources.values(), lambda: sources)


@contextmanager
def running(
    top: Top, to_board: Wire = bytes, to_host: Wire = bytes, netlist: Path | None = None
) -> Iterator[VirtualBoard]:
    """`netlist` is a compiled one of `top`. Without it, all state starts at random."""
    numbers = top.uart_hz, top.board.uart_ratio, round(_SILENCE * top.clock_hz), 0 if netlist else 2
    command = [str(part) for part in (netlist or compiled(top), *numbers)]
    master, slave = os.openpty()
    tty.setraw(slave)  # and it stays open, so that hosts may come and go
    board = VirtualBoard(os.ttyname(slave), top.baud, to_board, to_host, threading.Event())
    pipe = subprocess.PIPE
    # In its own session, Ctrl-C does not reach it. It ends when its input does.
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True) as process:
        assert process.stdin
        assert process.stdout
        ends = master, process.stdin.fileno(), process.stdout.fileno()
        (thread := threading.Thread(target=_carry, args=(board, *ends), daemon=True)).start()
        try:
            yield board
        finally:
            board.stopped.set()
            thread.join()
            process.kill()
            os.close(master)
            os.close(slave)


def _carry(board: VirtualBoard, host: int, feed: int, drain: int) -> None:
    waiting, half = {host: bytearray(), feed: bytearray()}, b""
    for end in waiting:
        os.set_blocking(end, False)
    try:
        while not board.stopped.is_set():
            readers = [drain, host] if len(waiting[feed]) < _MOST_WAITING else [drain]
            readable, writable, _ = select.select(
                readers, [e for e in waiting if waiting[e]], [], 0.05
            )
            for end in writable:
                del waiting[end][: os.write(end, waiting[end])]
            if host in readable:
                data = np.frombuffer(board.to_board(os.read(host, 4096)), np.uint8)
                waiting[feed] += (data.astype("<u4") | board.baud << 8).tobytes()
            if drain in readable:
                if not (pairs := os.read(drain, 1 << 16)):
                    return
                whole = len(pairs := half + pairs) // 2 * 2
                if whole:
                    board.locked, board.saturated = (
                        bool(pairs[whole - 1] & 1),
                        bool(pairs[whole - 1] & 2),
                    )
                waiting[host] += board.to_host(pairs[:whole:2])
                del waiting[host][:-_MOST_WAITING]
                half = pairs[whole:]
    finally:
        board.stopped.set()
