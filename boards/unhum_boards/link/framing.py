"""Bytes on the wire to frames and back, with one CRC unit, since the link is half duplex."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream
from amaranth.lib.wiring import Component, In, Out

from unhum_boards.link.protocol import CRC_BYTES, CRC_POLYNOMIAL, CRC_RESIDUE, ESCAPE, FLAG, FLIP


class Framing(Component):
    """While `listen` is high it receives: each byte of a body, and then `ends`, with `sound` if
    its CRC is. A frame that began at any other time is dropped unseen. Bytes come 9 clocks apart.

    While it is low, a frame goes out for the bytes of `body`. The one with `closes` is not sent.
    """

    def __init__(self) -> None:
        always = stream.Signature(8, always_ready=True)
        super().__init__(
            {"received": In(always), "sent": Out(stream.Signature(8)), "listen": In(1)}
            | {"heard": Out(always), "ends": Out(1), "sound": Out(1)}
            | {"body": In(stream.Signature(8)), "closes": In(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        crc = Signal(32, reset_less=True)
        fed = Signal(9)  # a byte, above which a marker walks down
        feed = Signal()
        restart = Signal()
        food = Signal(8)
        idle = fed[1:] == 0
        with m.If(restart):
            m.d.sync += [crc.eq(-1), fed.eq(0)]
        with m.Elif(feed):
            m.d.sync += fed.eq(Cat(food, 1))
        with m.Elif(~idle):
            m.d.sync += [crc.eq(crc[1:] ^ Mux(crc[0] ^ fed[0], CRC_POLYNOMIAL, 0)), fed.eq(fed[1:])]

        byte = self.received.payload
        synced = Signal()
        escaped = Signal()
        m.d.comb += [
            self.heard.payload.eq(byte ^ Mux(escaped, FLIP, 0)),
            self.sound.eq(crc == CRC_RESIDUE),
        ]
        with m.If(self.received.valid):
            m.d.sync += escaped.eq(byte == ESCAPE)
        with m.If(~self.listen):
            m.d.sync += synced.eq(0)
        with m.Elif(self.received.valid & (byte == FLAG)):
            m.d.comb += [self.ends.eq(synced), restart.eq(1)]
            m.d.sync += synced.eq(1)
        with m.Elif(self.received.valid & synced & (byte != ESCAPE)):
            m.d.comb += [self.heard.valid.eq(1), feed.eq(1)]

        opened = Signal()
        second = Signal()
        closing = Signal(range(CRC_BYTES + 1))
        # Fed its own low byte, the CRC only shifts.
        plain = Signal(8)
        m.d.comb += [
            plain.eq(Mux(self.closes, ~crc[:8], self.body.payload)),
            food.eq(Mux(self.listen, self.heard.payload, plain ^ self.closes.replicate(8))),
            self.sent.valid.eq(self.body.valid & ~self.listen & idle),
        ]
        moves = self.sent.valid & self.sent.ready
        with m.If(~opened | (closing == CRC_BYTES)):
            m.d.comb += self.sent.payload.eq(FLAG)
            with m.If(moves):
                m.d.comb += [restart.eq(1), self.body.ready.eq(opened)]
                m.d.sync += [opened.eq(~opened), closing.eq(0)]
        with m.Elif(plain.matches(FLAG, ESCAPE) & ~second):
            m.d.comb += self.sent.payload.eq(ESCAPE)
            m.d.sync += second.eq(moves)
        with m.Else():
            m.d.comb += self.sent.payload.eq(plain ^ Mux(second, FLIP, 0))
            with m.If(moves):
                m.d.comb += [feed.eq(1), self.body.ready.eq(~self.closes)]
                m.d.sync += [second.eq(0), closing.eq(closing + self.closes)]
        return m
