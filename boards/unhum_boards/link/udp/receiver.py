"""Takes datagrams apart, and stores the samples of those that are wanted."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib.wiring import Component, In, Out

from unhum_boards.link.udp import parts
from unhum_boards.link.udp.parts import DATAGRAMS, HEAD, PEER, REQUEST_WORDS, SLOT_BITS, WRITING
from unhum_boards.link.udp.protocol import CAPACITY, VERSION


class DatagramReceiver(Component):
    """It never stalls. `heard` follows a datagram that is whole and sound, by one clock.

    `head`, `session`, `sequence` and `peer` are then its own. They are there from its fourth word
    on, and the words are stored if `wanted` is high at that one. `stored` says whether it was.
    """

    def __init__(self, width: int) -> None:
        self._width = width
        super().__init__(
            {"datagrams": In(DATAGRAMS), "inbox": Out(WRITING), "wanted": In(1)}
            | {"heard": Out(1), "stored": Out(1), "head": Out(HEAD), "peer": Out(PEER)}
            | {"session": Out(32), "sequence": Out(32)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        source, index = self.datagrams, parts.counter("index")
        checksum = parts.checksum(m, source.data, source.valid, index == 0)
        fits = Signal()
        m.d.comb += [source.ready.eq(1), self.heard.eq(fits & checksum.match_detected)]
        m.d.sync += fits.eq(0)

        with m.If(source.valid):
            m.d.sync += [index.eq(index + ~index.all()), self.peer.eq(source.peer)]
            for place, field in enumerate((self.head, self.session, self.sequence)):
                with m.If(index == place):
                    m.d.sync += field.eq(source.data)
            with m.If(index == REQUEST_WORDS):
                m.d.sync += self.stored.eq(self.wanted)
            with m.If(source.last):
                whole = index == REQUEST_WORDS + parts.words(self.head.count, self._width)
                known = (self.head.version == VERSION) & (
                    self.head.count <= CAPACITY // self._width
                )
                m.d.sync += [index.eq(0), fits.eq(whole & known)]

        # A clock late, so that `stored` is known. The checksum's place takes the first word.
        slot, body = self.sequence[:SLOT_BITS], Signal()
        m.d.sync += [
            body.eq(source.valid & (index >= REQUEST_WORDS)),
            self.inbox.address.eq(Cat(index, slot)),
            self.inbox.data.eq(source.data),
        ]
        with m.If(source.last):
            m.d.sync += [self.inbox.address[: len(index)].eq(0), self.inbox.data.eq(self.head)]
        m.d.comb += self.inbox.enable.eq(body & self.stored)
        return m
