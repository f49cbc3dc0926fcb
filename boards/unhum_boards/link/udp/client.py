"""The host's end of version 3."""

import secrets
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from unhum.interface.program import HERTZ_FRACTION
from unhum_boards.link.host import Connection, LinkError, Reply
from unhum_boards.link.protocol import CRC_BYTES, Status
from unhum_boards.link.udp import protocol
from unhum_boards.link.udp.protocol import REPLY, REQUEST, VERSION, WINDOW, Address, Command

# In seconds. The first is well over the longest pause of a core, and the greeting over the time
# for which a board waits for an owner that has gone.
_FIRST_WAIT, _GREETING, _PATIENCE = 0.02, 6.0, 10.0
_FAREWELLS = 3
_NUMBERS = 2**32
_NOTICE = Status.IDENTITY.value
_FRAMES_IN_A_BATCH = 1024

Header = tuple[int, int, int, int, int, int]  # of a reply


class UdpLink(Connection):
    """A window of requests is in flight. Each is sent again until its reply comes whole.

    `line` is a socket that is connected to the board, and `clock` gives the time that it keeps.
    """

    version = VERSION

    def __init__(self, line: Any, name: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._line, self._name, self._clock = line, name, clock
        self._session, self._wait, self._noise = secrets.randbits(32), _FIRST_WAIT, 0
        line.settimeout(_FIRST_WAIT)
        super().__init__(name, self._greet())
        self._coming: int | None = self.last.sequence  # None while it is not known
        self.batch = max(self.batch, _FRAMES_IN_A_BATCH * self.identity.channels)

    def reset(self, bypass: bool = False) -> None:
        self._exchange(Command.RESET, [memoryview(b"")])

    def status(self) -> Reply:
        self._exchange(Command(0), [memoryview(b"")])
        return self.last

    def release(self) -> None:
        """If none of these arrives, the board's patience runs out instead."""
        for _ in range(_FAREWELLS):
            self._send(protocol.sealed(REQUEST.pack(VERSION, Command.RELEASE, 0, self._session, 0)))
            if (got := self._receive()) and got[0][1] & _NOTICE:
                return

    def _clean(self, data: bytes, bypass: bool, hold: bool) -> bytes:
        step, whole = self.identity.capacity, memoryview(data)
        payloads = [whole[at : at + step] for at in range(0, len(data), step)]
        command = Command((Command.BYPASS if bypass else 0) | (Command.HOLD if hold else 0))
        return self._exchange(command, payloads)

    def _greet(self) -> Reply:
        request = protocol.sealed(REQUEST.pack(VERSION, Command.OPEN, 0, self._session, 0))
        deadline, refused = self._clock() + _GREETING, False
        while (sent := self._clock()) < deadline:
            self._send(request)
            while self._clock() < sent + 5 * _FIRST_WAIT:
                if (got := self._receive()) and (reply := _reply(*got)).status & Status.IDENTITY:
                    refused = Status.REFUSED in reply.status
                    if not refused:
                        return reply
        if refused:
            raise LinkError(f"{self._name}: another program is using the board")
        heard = "what answers is not unhum's link" if self._noise else "nothing answers"
        raise LinkError(
            f"no board at {self._name}: {heard}. Check the address, that this computer has one in "
            "the same network, and that the cable runs at 1 Gbit/s"
        )

    def _exchange(self, command: Command, payloads: list[memoryview]) -> bytes:
        """The results of each, in order."""
        if (first := self._coming) is None:  # or the board would answer with older results
            raise LinkError("an earlier request broke off; connect to the board again")
        self._coming, width, flags = None, self.identity.width, command.value
        results: list[bytes | None] = [None] * len(payloads)
        oldest = unsent = chased = 0  # places in `payloads`; those before `chased` were sent twice
        progress = resent = self._clock()

        def send(place: int) -> None:
            payload, sequence = payloads[place], (first + place) % _NUMBERS
            head = REQUEST.pack(VERSION, flags, len(payload) // width, self._session, sequence)
            self._send(protocol.sealed(head, payload))

        def send_again(places: range) -> None:
            for place in places:
                if results[place] is None:
                    send(place)
                    self.retries += 1

        while oldest < len(payloads):
            while unsent < min(oldest + WINDOW, len(payloads)):
                send(unsent)
                unsent += 1
            got, now = self._receive(), self._clock()
            place = self._place(got[0], first) if got else unsent
            if got and place < unsent and results[place] is None:
                results[place] = self._results(*got, len(payloads[place]))
                if place == len(payloads) - 1:
                    self.last = _reply(*got)._replace(payload=b"")
                # The board runs them in order, so a gap before this one is a reply that was lost.
                if place > oldest:
                    send_again(range(max(oldest, chased), place))
                    chased = max(chased, place)
                while oldest < unsent and results[oldest] is not None:
                    oldest += 1
                self._wait = max(_FIRST_WAIT, 3 * (now - resent), 0.9 * self._wait)
                progress = resent = now
            elif now > progress + _PATIENCE:
                raise LinkError(
                    f"the board at {self._name} gave no sound reply for {_PATIENCE:g} s; is it "
                    "still plugged in?"
                )
            elif now > resent + self._wait:
                send_again(range(oldest, unsent))
                self._wait, resent = min(1.5 * self._wait, _PATIENCE / 10), now
        self._coming = (first + len(payloads)) % _NUMBERS
        return b"".join(result or b"" for result in results)

    def _place(self, header: Header, first: int) -> int:
        """Among the requests from `first` on. One from before, or a notice, is far beyond them."""
        _, status, asked, _, sequence, _ = header
        if not status & _NOTICE:
            return (sequence - first) % _NUMBERS
        # A notice repeats the command that it answers. A refused greeting may still come late.
        if status & Status.REFUSED and not asked & Command.OPEN:
            raise LinkError("the board has restarted, or another program is using it")
        return _NUMBERS

    def _results(self, header: Header, datagram: bytes, size: int) -> bytes:
        count = header[2]
        if count * self.identity.width != size or len(datagram) < REPLY.size + size + CRC_BYTES:
            raise LinkError(f"the board gave {count} results for {size} bytes of samples")
        return datagram[REPLY.size : REPLY.size + size]

    def _send(self, datagram: bytes) -> None:
        # The first is the system's answer to an earlier one. Either way, this one counts as lost.
        with suppress(ConnectionError, TimeoutError):
            self._line.send(datagram)

    def _receive(self) -> tuple[Header, bytes] | None:
        """The next datagram, if it comes soon, is sound, and is meant for this session."""
        try:
            datagram = self._line.recv(2048)
        except (ConnectionError, TimeoutError):
            return None
        if len(datagram) >= REPLY.size + CRC_BYTES and protocol.is_sound(datagram):
            header = REPLY.unpack_from(datagram)
            if header[0] != VERSION:
                raise LinkError(
                    f"the board speaks link version {header[0]}; this unhum speaks {VERSION}"
                )
            return (header, datagram) if header[3] == self._session else None
        self._noise += 1
        return None


def _reply(header: Header, datagram: bytes) -> Reply:
    _, status, _, _, sequence, frequency = header
    payload = datagram[REPLY.size : -CRC_BYTES]
    return Reply(sequence, Status(status), frequency / 2**HERTZ_FRACTION, payload)


@contextmanager
def connected(address: Address) -> Iterator[UdpLink]:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as line:
        try:
            one = address._replace(host=socket.gethostbyname(address.host))
            one.number  # noqa: B018  # refuses a broadcast's or a group's address
            line.connect(one)
            link = UdpLink(line, str(address))
            try:
                yield link
            finally:
                link.release()
        except OSError as error:
            if error.filename:
                raise
            raise LinkError(f"{address} cannot be reached: {error.strerror or error}") from None
