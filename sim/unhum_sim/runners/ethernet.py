"""A board with Ethernet under Verilator: on a cable in its own time, or behind a local socket."""

import select
import socket
import struct
import subprocess
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from unhum_boards.fpga.ethernet_top import EthernetTop
from unhum_boards.link.udp.protocol import Address
from unhum_rtl.errors import ToolError
from unhum_rtl.verilog import export
from unhum_sim.runners import builds
from unhum_sim.runners.network import Card

_LOCAL = "127.0.0.1"
_PREAMBLE = b"\x55" * 7 + b"\xd5"
_FRAME, _RUN, _RAN = struct.Struct("<cQI"), struct.Struct("<cQ"), struct.Struct("<QBI")
_PICO = 1e12
_LOOK = 1e-4  # seconds of the board's time, between looks at the socket
_WAKING = 2e-6  # seconds, in which the board is in reset

Wire = Callable[[bytes], list[bytes]]  # what arrives, when a datagram is sent


def sources(top: EthernetTop) -> dict[str, str]:
    return {"top.v": export.verilog(top, "top")} | top.sources | builds.harness("rgmii.v")


class Cable:
    """The host's end. Time is the board's, and passes only in `receive`.

    A datagram reaches the wire `delay` seconds after it is sent.
    """

    def __init__(self, process: "subprocess.Popen[bytes]", address: Address, delay: float) -> None:
        assert process.stdin
        assert process.stdout
        self._commands, self._answers, self._delay = process.stdin, process.stdout, delay
        self._card, self.now = Card(address, self._transmit), 0.0
        self.locked = self.saturated = False  # the LEDs
        self.receive(_WAKING)

    def send(self, datagram: bytes, port: int) -> None:
        self._card.send(datagram, port)

    def receive(self, seconds: float) -> tuple[bytes, int] | None:
        """The next datagram and its port, if it comes so soon."""
        until = round((self.now + seconds) * _PICO)
        while True:
            self._commands.write(_RUN.pack(b"R", until))
            self._commands.flush()
            if len(head := self._answers.read(_RAN.size)) < _RAN.size:
                raise ToolError("the simulator has ended")
            now, leds, length = _RAN.unpack(head)
            self.now, self.locked, self.saturated = now / _PICO, bool(leds & 1), bool(leds & 2)
            if not length:
                return None
            frame = self._answers.read(length).removeprefix(_PREAMBLE)
            if frame == _checked(frame[:-4]) and (got := self._card.receive(frame[:-4])):
                return got

    def _transmit(self, frame: bytes) -> None:
        whole, due = _PREAMBLE + _checked(frame), round((self.now + self._delay) * _PICO)
        self._commands.write(_FRAME.pack(b"F", due, len(whole)) + whole)


def _checked(frame: bytes) -> bytes:
    return frame + zlib.crc32(frame).to_bytes(4, "little")


@contextmanager
def cable(top: EthernetTop, delay: float = 0, exact: bool = True) -> Iterator[Cable]:
    """Unless `exact`, the wire's clock slows down while it is idle, which saves much work."""
    files = sources(top) | builds.harness("ethernet.cpp")
    program = builds.executable("top", files.values(), lambda: files, ["--no-timing"])
    command = [str(program), f"{_PICO / top.clock_hz:.0f}", str(int(not exact))]
    pipe = subprocess.PIPE
    # In its own session, Ctrl-C does not reach it. It ends when its input does.
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True) as process:
        yield Cable(process, top.address, delay)


class Noise:
    """A wire that corrupts and drops these shares of its datagrams."""

    def __init__(self, corrupt: float, drop: float, seed: int) -> None:
        self._corrupt, self._drop, self._random = corrupt, drop, np.random.default_rng(seed)

    def __call__(self, datagram: bytes) -> list[bytes]:
        chance, damaged = self._random.random(), bytearray(datagram)
        if damaged and chance >= 1 - self._corrupt:
            damaged[self._random.integers(len(damaged))] ^= int(self._random.integers(1, 256))
        return [] if chance < self._drop else [bytes(damaged)]


@dataclass
class VirtualBoard:
    port: str
    to_board: Wire
    to_host: Wire
    stopped: threading.Event


def _sound(datagram: bytes) -> list[bytes]:
    return [datagram]


@contextmanager
def running(
    top: EthernetTop, to_board: Wire = _sound, to_host: Wire = _sound
) -> Iterator[VirtualBoard]:
    """On a free port of 127.0.0.1."""
    with cable(top, exact=False) as line, socket.socket(type=socket.SOCK_DGRAM) as outside:
        outside.bind((_LOCAL, 0))
        outside.setblocking(False)
        port = str(Address(*outside.getsockname()))
        board = VirtualBoard(port, to_board, to_host, threading.Event())
        # By then the longest request is done, and the board is free for another host.
        longest = top.core.longest_stall + top.identity.capacity * top.core.pace
        silence = (longest + top.patience) / top.clock_hz
        thread = threading.Thread(target=_carry, args=(board, line, outside, silence), daemon=True)
        thread.start()
        try:
            yield board
        finally:
            board.stopped.set()
            thread.join()


def _carry(board: VirtualBoard, line: Cable, outside: socket.socket, silence: float) -> None:
    heard = line.now
    try:
        while not board.stopped.is_set():
            resting = line.now > heard + silence
            while select.select([outside], [], [], 0.05 * resting)[0]:
                with suppress(ConnectionError):
                    datagram, (_, port) = outside.recvfrom(2048)
                    for arrived in board.to_board(datagram):
                        line.send(arrived, port)
                heard, resting = line.now, False
            if not resting and (got := line.receive(_LOOK)):
                heard = line.now
                for arrived in board.to_host(got[0]):
                    outside.sendto(arrived, (_LOCAL, got[1]))
    finally:
        board.stopped.set()


class Socket:
    """What the driver needs of one, on a cable. With the cable's time, a run is repeatable."""

    def __init__(
        self, line: Cable, to_board: Wire = _sound, to_host: Wire = _sound, port: int = 50_000
    ) -> None:
        self._line, self._wires, self._port = line, (to_board, to_host), port
        self._timeout, self._come = 0.0, list[bytes]()

    def settimeout(self, seconds: float) -> None:
        self._timeout = seconds

    def send(self, datagram: bytes) -> None:
        for arrived in self._wires[0](datagram):
            self._line.send(arrived, self._port)

    def recv(self, size: int) -> bytes:
        while not self._come:
            if (got := self._line.receive(self._timeout)) is None:
                raise TimeoutError
            self._come += self._wires[1](got[0]) if got[1] == self._port else []
        return self._come.pop(0)[:size]
