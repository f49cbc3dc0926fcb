"""The host's end of the link, for real and virtual boards."""

import errno
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

import serial

from unhum.compute import checks
from unhum.interface.program import HERTZ_FRACTION
from unhum_boards.boards import BOARDS
from unhum_boards.link import protocol
from unhum_boards.link.host import Connection, LinkError, Reply, decode
from unhum_boards.link.protocol import FLAG, REPLY_HEAD, VERSION, Command, Status
from unhum_boards.link.udp import client
from unhum_boards.link.udp.protocol import SCHEME, Address

__all__ = ["Connection", "Link", "LinkError", "Reply", "connected", "decode"]

_POLL = 0.02  # seconds
_FIRST_WAIT, _GREETING, _PATIENCE = 0.05, 4.0, 10.0
_FRAME_SECONDS = 0.1  # of samples, for `multiclock`, which keeps to real time
_FIRST_COUNT, _LEAST_COUNT = 32, 4  # samples in a frame


class Link(Connection):
    """The serial link. One request is in flight, and is sent again until its reply comes whole.

    `line` is an open port of pyserial's. Without `baud`, each board's own rate is tried.
    """

    version = VERSION

    def __init__(self, line: Any, baud: int | None = None) -> None:
        self._line, self._pending, self._noise, self._wait = line, b"", 0, _FIRST_WAIT
        usual = {board.baud for board in BOARDS.values() if board.baud}
        super().__init__(line.port, self._greet([baud] if baud else sorted(usual, reverse=True)))
        self._most = self.identity.capacity // self.identity.width
        if self.identity.delay:
            self._most = max(min(self._most, round(_FRAME_SECONDS * self.identity.fs)), 1)
        # A reply cannot be made shorter once it is due, so frames start short, and grow.
        self._count = min(_FIRST_COUNT, self._most)

    def reset(self, bypass: bool = False, test_signal: bool = False) -> None:
        self._request(Command.RESET | _command(bypass=bypass, test_signal=test_signal))

    def _clean(self, data: bytes, bypass: bool, hold: bool) -> bytes:
        command, results = _command(bypass=bypass, hold=hold), bytearray()
        while (at := len(results)) < len(data):
            before, part = self.retries, data[at : at + self._count * self.identity.width]
            results += self._request(command, part)
            if self.retries == before:
                grown = self._count * 9 // 8 + 1 if self.retries else 2 * self._count
                self._count = min(grown, self._most)
        return bytes(results)

    def fetch(self, bypass: bool = False) -> bytes:
        """What the ADC has given since the last call."""
        return self._request(_command(bypass=bypass))

    def status(self) -> Reply:
        """Asks afresh, and changes nothing."""
        self.last = self._greet([self._line.baudrate])
        return self.last

    def release(self) -> None:
        self._send(Command.IDENTIFY | Command.RELEASE, 0, b"")
        self._receive(time.monotonic() + _FIRST_WAIT)

    def _greet(self, rates: list[int]) -> Reply:
        deadline, refused = time.monotonic() + _GREETING, set[int]()
        while time.monotonic() < deadline and len(refused) < len(rates):
            for baud in sorted(set(rates) - refused, reverse=True):
                if not self._takes(baud):
                    refused.add(baud)
                    continue
                self._send(Command.IDENTIFY, 0, b"")
                until = time.monotonic() + 4 * _FIRST_WAIT
                while time.monotonic() < until and (reply := self._receive(until)):
                    if reply.status & Status.IDENTITY:
                        return reply
        heard = "what answers is not unhum's link" if self._noise else "nothing answers"
        advice = f"flash a bitstream of link version {VERSION} (unhum build, unhum flash)"
        if refused:
            advice = f"since it refuses {min(refused)} baud, build with a lower --baud"
        raise LinkError(
            f"no board at {self._line.port}: {heard}. Check the port, and {advice}. If the "
            "bitstream was built with --baud, give that here too"
        )

    def _takes(self, baud: int) -> bool:
        """How a port refuses a rate depends on the system."""
        try:
            self._line.baudrate = baud
        except (ValueError, OSError, NotImplementedError):
            return False
        return True

    def _request(self, command: Command, payload: bytes = b"") -> bytes:
        """The results of all of `payload`, or of a first part of it.

        After each failure the samples are cut by half, since shorter frames get through a noisy
        line. The board runs only one of those frames, and the reply's length tells which.
        """
        sequence, began = (self.last.sequence + 1) % 256 or protocol.WRAPS_TO, time.monotonic()
        sizes = set()
        while (sent := time.monotonic()) < began + _PATIENCE:
            sizes.add(len(payload))
            self._send(command, sequence, payload)
            while reply := self._receive(sent + self._wait):
                if reply.sequence not in (sequence, self.last.sequence):
                    raise LinkError("the board has restarted, or another program is using it")
                if reply.status & Status.REFUSED:
                    break
                if reply.sequence == sequence and not reply.status & Status.IDENTITY:
                    if payload and len(reply.payload) not in sizes:
                        raise LinkError(
                            f"the board gave {len(reply.payload)} bytes for {max(sizes)}"
                        )
                    self._wait = max(_FIRST_WAIT, 3 * (time.monotonic() - sent), 0.8 * self._wait)
                    self.last = reply
                    return reply.payload
            else:
                self._wait = min(1.5 * self._wait, _PATIENCE / 4)
            self.retries += 1
            self._count = min(max(self._count // 2, _LEAST_COUNT), self._most)
            payload = payload[: self._count * self.identity.width]
        raise LinkError(
            f"the board at {self._line.port} gave no sound reply for {_PATIENCE:g} s; is it still "
            "plugged in?"
        )

    def _send(self, command: Command, sequence: int, payload: bytes) -> None:
        self._line.write(protocol.frame(bytes([VERSION, sequence, command]) + payload))

    def _receive(self, deadline: float) -> Reply | None:
        """The next reply. A damaged one counts as a refusal, to be asked for again at once."""
        while True:
            data, flag, rest = self._pending.partition(bytes([FLAG]))
            if flag:
                self._pending, body = rest, protocol.unframe(data)
                if body and body[0] != VERSION:
                    raise LinkError(
                        f"the board speaks link version {body[0]}; this unhum speaks {VERSION}"
                    )
                if body and len(body) >= REPLY_HEAD:
                    hertz = int.from_bytes(body[3:REPLY_HEAD], "little") / 2**HERTZ_FRACTION
                    return Reply(body[1], Status(body[2]), hertz, body[REPLY_HEAD:])
                if data and not rest and hasattr(self, "identity"):
                    return self.last._replace(status=Status.REFUSED)
            elif time.monotonic() > deadline:
                return None
            else:
                got = self._line.read(max(self._line.in_waiting, 1))
                self._pending, self._noise = self._pending[-(2**16) :] + got, self._noise + len(got)


def _command(bypass: bool, hold: bool = False, test_signal: bool = False) -> Command:
    flags = {Command.BYPASS: bypass, Command.HOLD: hold, Command.TEST_SIGNAL: test_signal}
    return Command(sum(flag for flag, wanted in flags.items() if wanted))


def connected(port: str, baud: int | None = None) -> AbstractContextManager[Connection]:
    """`port` is a serial port, or udp://HOST:PORT."""
    if baud is not None:
        checks.count("--baud", baud, 10**9)
    if "://" not in port:
        return _serial(port, baud)
    if baud:
        raise ValueError(f"--baud is for a serial port, and not for {SCHEME}")
    return client.connected(Address.of(port))


@contextmanager
def _serial(port: str, baud: int | None) -> Iterator[Link]:
    try:
        line = serial.Serial(port, timeout=_POLL, write_timeout=_PATIENCE, exclusive=True)
    except serial.SerialException as error:
        advice = {
            errno.ENOENT: "there is no such port; is the board plugged in?",
            errno.EACCES: "no permission; on Linux, join the dialout group and log in again",
            errno.EAGAIN: "another program is using it",
            errno.EBUSY: "another program is using it",
        }
        raise LinkError(f"{port}: {advice.get(error.errno or 0, 'not a serial port')}") from None
    with line:
        with suppress(AttributeError, ValueError, NotImplementedError):
            line.set_low_latency_mode(True)  # or FTDI's driver holds each reply back for 16 ms
        try:
            yield (link := Link(line, baud))
            link.release()
        except OSError as error:
            if error.filename:
                raise
            raise LinkError(
                f"the board at {port} has gone; is it still plugged in? ({error})"
            ) from None
