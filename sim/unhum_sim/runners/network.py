"""A host's network card, as far as a board on its cable can tell: ARP, IP and UDP, in bytes."""

import socket
import struct
from collections.abc import Callable

from unhum_boards.link.udp.protocol import Address

_ETHERNET, _UDP = struct.Struct(">6s6sH"), struct.Struct(">HHHH")
_ARP, _IP = struct.Struct(">HHBBH6s4s6s4s"), struct.Struct(">BBHHHBBH4s4s")
_IS_ARP, _IS_IP, _IS_UDP = 0x0806, 0x0800, 17
_ASKS, _TELLS = 1, 2
_EVERYONE, _MAC = b"\xff" * 6, bytes.fromhex("020000000001")
_SHORTEST = 60


class Card:
    """`transmit` gets its frames, without preamble or checksum. It asks for the board by ARP."""

    def __init__(self, board: Address, transmit: Callable[[bytes], None]) -> None:
        self._board, self._transmit = board, transmit
        self._board_ip = socket.inet_aton(board.host)
        self._ip = self._board_ip[:3] + bytes([self._board_ip[3] % 254 + 1])
        self._board_mac: bytes | None = None
        self._held: list[bytes] = []

    def send(self, datagram: bytes, port: int) -> None:
        """From that port of the host's."""
        udp = _UDP.pack(port, self._board.port, _UDP.size + len(datagram), 0) + datagram
        before, ends = (0x45, 0, _IP.size + len(udp), 0, 0, 64, _IS_UDP), (self._ip, self._board_ip)
        packet = _IP.pack(*before, _checksum(_IP.pack(*before, 0, *ends)), *ends) + udp
        if self._board_mac:
            self._frame(self._board_mac, _IS_IP, packet)
        else:
            self._held = [packet]
            self._arp(_ASKS, _EVERYONE)

    def receive(self, frame: bytes) -> tuple[bytes, int] | None:
        """The datagram in it, and its port. What a system would drop is dropped."""
        to, sender, kind = _ETHERNET.unpack_from(frame)
        packet = frame[_ETHERNET.size :]
        if kind == _IS_ARP and to in (_MAC, _EVERYONE):
            *_, doing, mac, ip, _, sought = _ARP.unpack_from(packet)
            if (ip, sought) == (self._board_ip, self._ip):
                self._board_mac = mac
                if doing == _ASKS:
                    self._arp(_TELLS, sender)
                while self._held:
                    self._frame(mac, _IS_IP, self._held.pop())
        elif kind == _IS_IP and to == _MAC and not _checksum(packet[: _IP.size]):
            _, _, total, *_, protocol, _, source, target = _IP.unpack_from(packet)
            own, port, length, _ = _UDP.unpack_from(packet, _IP.size)
            ours = _IS_UDP, self._board_ip, self._board.port, self._ip, _IP.size + length
            if (protocol, source, own, target, total) == ours and total <= len(packet):
                return packet[_IP.size + _UDP.size : total], port
        return None

    def _arp(self, doing: int, to: bytes) -> None:
        known = bytes(6) if doing == _ASKS else to
        body = _ARP.pack(1, _IS_IP, 6, 4, doing, _MAC, self._ip, known, self._board_ip)
        self._frame(to, _IS_ARP, body)

    def _frame(self, to: bytes, kind: int, body: bytes) -> None:
        self._transmit((_ETHERNET.pack(to, _MAC, kind) + body).ljust(_SHORTEST, b"\0"))


def _checksum(header: bytes) -> int:
    return -int.from_bytes(header, "big") % 0xFFFF
