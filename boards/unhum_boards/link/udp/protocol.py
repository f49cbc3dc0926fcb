"""The link's datagrams, version 3, for both ends. docs/link.md is the specification."""

import ipaddress
import struct
import zlib
from enum import IntFlag
from typing import NamedTuple
from urllib.parse import urlsplit

from unhum_boards.link.protocol import CRC_BYTES

VERSION = 3
SCHEME = "udp://"
WINDOW = 16  # requests in flight. Their 23 kB cover a round trip of 0.3 ms at the core's rate
WORD = 4  # bytes, to which a payload is padded
BITS_PER_SECOND = 10**9

# Version, command or status, samples; session; sequence number. A reply adds the frequency.
REQUEST, REPLY = struct.Struct("<BBHII"), struct.Struct("<BBHIII")
_LONGEST = 1472  # bytes of a datagram, in a frame of the usual size
CAPACITY = _LONGEST - REPLY.size - CRC_BYTES
_AROUND = 8 + 14 + 20 + 8 + 4 + 12  # preamble; Ethernet's, IP's and UDP's headers; checksum; gap
_CRC_RESIDUE = 0x2144DF1C  # zlib's CRC of any bytes and their own CRC


class Command(IntFlag):
    BYPASS = 1
    HOLD = 2
    RESET = 4  # before this datagram's samples
    OPEN = 8  # asks for the board, and for its identity
    RELEASE = 16


def sealed(head: bytes, payload: bytes | memoryview = b"") -> bytes:
    body = b"".join((head, payload, bytes(-len(payload) % WORD)))
    return body + zlib.crc32(body).to_bytes(CRC_BYTES, "little")


def is_sound(datagram: bytes | memoryview) -> bool:
    return zlib.crc32(datagram) == _CRC_RESIDUE


def wire_samples_per_second(width: int) -> float:
    """Of the replies, which are the longer."""
    return BITS_PER_SECOND / 8 / (_LONGEST + _AROUND) * (CAPACITY // width)


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def of(cls, text: str) -> "Address":
        """From udp://HOST:PORT."""
        try:
            parts = urlsplit(text)
            if parts.hostname and parts.port and text == f"{SCHEME}{parts.netloc}":
                return cls(parts.hostname, parts.port)
        except ValueError:
            pass
        raise ValueError(f"a board's address is {SCHEME}HOST:PORT, as in {USUAL}; got {text!r}")

    def __str__(self) -> str:
        return f"{SCHEME}{self.host}:{self.port}"

    @property
    def number(self) -> int:
        """Of a host that is one machine's IPv4 address."""
        try:
            address = ipaddress.IPv4Address(self.host)
        except ValueError:
            raise ValueError(f"a board needs an IPv4 address in numbers, got {self.host}") from None
        if address.is_multicast or address.is_unspecified or address.packed[-1] == 0xFF:
            raise ValueError(f"{self.host} is not the address of one machine")
        return int(address)

    @property
    def mac(self) -> int:
        """A locally administered one, which differs as the IP address does."""
        return 0x0275 << 32 | self.number


USUAL = Address("10.60.50.2", 6050)
