"""The host's end of the link, for real and virtual boards."""

import errno
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
import serial
from numpy.typing import ArrayLike, NDArray

from unhum.interface.program import HERTZ_FRACTION, as_stream
from unhum_boards.boards import BOARDS
from unhum_boards.link import protocol
from unhum_boards.link.protocol import FLAG, REPLY_HEAD, VERSION, Command, Identity, Status
from unhum_rtl.errors import ToolError

_POLL = 0.02  # seconds
_FIRST_WAIT, _GREETING, _PATIENCE = 0.05, 4.0, 10.0
_FRAME_SECONDS = 0.1  # of samples, for `multiclock`, which keeps to real time


class LinkError(ToolError):
    """The board cannot be reached, or is not what it must be."""


class Reply(NamedTuple):
    sequence: int
    status: Status
    hertz: float
    payload: bytes

    @property
    def locked(self) -> bool:
        return Status.LOCKED in self.status

    @property
    def saturated(self) -> bool:
        return Status.SATURATED in self.status


class Link:
    """One request is in flight at a time, and is sent again until its reply comes whole.

    `line` is an open port of pyserial's.
    """

    def __init__(self, line: Any) -> None:
        self._line, self._pending, self._noise = line, b"", 0
        self.retries, self._wait = 0, _FIRST_WAIT
        self.last = self._greet(sorted({board.baud for board in BOARDS.values()}, reverse=True))
        try:
            self.identity = Identity.unpack(self.last.payload)
        except (ValueError, struct.error):
            raise LinkError(
                f"the board at {line.port} runs a core that this unhum does not know"
            ) from None
        self._most = self.identity.capacity // self.identity.width
        if self.identity.delay:
            self._most = max(min(self._most, round(_FRAME_SECONDS * self.identity.fs)), 1)
        self._count = self._most

    def reset(self, bypass: bool = False) -> None:
        """With an ADC, this starts a recording, to which `bypass` applies."""
        self._request(Command.RESET | bypass * Command.BYPASS)

    def process(self, x: ArrayLike, bypass: bool = False, hold: bool = False) -> NDArray[np.int32]:
        """A result for each sample, `identity.delay` samples late. `last` then has the status."""
        samples, width = as_stream(x, self.identity.bits).astype("<i4"), self.identity.width
        if self.identity.gain:
            raise LinkError("this bitstream takes its samples from an ADC; use unhum board record")
        command, at, results = Command(bypass * Command.BYPASS | hold * Command.HOLD), 0, []
        while at < len(samples):
            part, before = samples[at : at + self._count].copy(), self.retries
            data = self._request(command, part.view(np.uint8).reshape(-1, 4)[:, :width].tobytes())
            if len(data) != len(part) * width:
                raise LinkError(f"the board gave {len(data)} bytes for {len(part)} samples")
            results.append(data)
            at += len(part)
            # Shorter frames get through a noisy line.
            grown = self._count // 2 if self.retries > before else self._count * 9 // 8 + 1
            self._count = min(max(grown, 8), self._most)
        return decode(b"".join(results), width)

    def fetch(self, bypass: bool = False) -> bytes:
        """What the ADC has given since the last call."""
        return self._request(Command(bypass * Command.BYPASS))

    def status(self) -> Reply:
        """Asks afresh, and changes nothing."""
        self.last = self._greet([self._line.baudrate])
        return self.last

    def release(self) -> None:
        self._send(Command.IDENTIFY | Command.RELEASE, 0, b"")
        self._receive(time.monotonic() + _FIRST_WAIT)

    def _greet(self, rates: list[int]) -> Reply:
        deadline = time.monotonic() + _GREETING
        while time.monotonic() < deadline:
            for baud in rates:
                with suppress(ValueError):  # a rate that this bridge does not have
                    self._line.baudrate = baud
                self._send(Command.IDENTIFY, 0, b"")
                until = time.monotonic() + 4 * _FIRST_WAIT
                while time.monotonic() < until and (reply := self._receive(until)):
                    if reply.status & Status.IDENTITY:
                        return reply
        heard = "what answers is not unhum's link" if self._noise else "nothing answers"
        raise LinkError(
            f"no board at {self._line.port}: {heard}. Check the port, and flash a bitstream of "
            f"link version {VERSION} (unhum build, unhum flash)"
        )

    def _request(self, command: Command, payload: bytes = b"") -> bytes:
        sequence, began = (self.last.sequence + 1) % 256 or protocol.WRAPS_TO, time.monotonic()
        while (sent := time.monotonic()) < began + _PATIENCE:
            self._send(command, sequence, payload)
            while reply := self._receive(sent + self._wait):
                if reply.sequence not in (sequence, self.last.sequence):
                    raise LinkError("the board has restarted, or another program is using it")
                if reply.status & Status.REFUSED:
                    break
                if reply.sequence == sequence and not reply.status & Status.IDENTITY:
                    self._wait = max(_FIRST_WAIT, 3 * (time.monotonic() - sent), 0.8 * self._wait)
                    self.last = reply
                    return reply.payload
            else:
                self._wait = min(1.5 * self._wait, _PATIENCE / 4)
            self.retries += 1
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


def decode(data: bytes, width: int) -> NDArray[np.int32]:
    wide = np.zeros((len(data) // width, 4), np.uint8)
    wide[:, 4 - width :] = np.frombuffer(data, np.uint8).reshape(-1, width)
    return np.asarray(wide.view("<i4")[:, 0] >> 8 * (4 - width))


@contextmanager
def connected(port: str) -> Iterator[Link]:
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
            yield (link := Link(line))
            link.release()
        except OSError as error:
            if error.filename:
                raise
            raise LinkError(
                f"the board at {port} has gone; is it still plugged in? ({error})"
            ) from None
