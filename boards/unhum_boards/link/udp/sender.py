"""Sends the replies that are due, and the server's own notices."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal
from amaranth.lib import data
from amaranth.lib.wiring import Component, In, Out

from unhum_boards.link.protocol import Identity
from unhum_boards.link.udp import parts
from unhum_boards.link.udp.parts import DATAGRAMS, HEAD, PEER, READING, REPLY_WORDS, SLOT_BITS
from unhum_boards.link.udp.protocol import VERSION, WINDOW, WORD
from unhum_rtl.blocks.rom import rom

# A reply with the identity in the place of results.
NOTICE = data.StructLayout(
    {"peer": PEER, "status": 8, "command": 8, "session": 32, "sequence": 32, "frequency": 32}
)


class DatagramSender(Component):
    """A slot that is `due`, or a notice that is, must stand still until it is `sent` or `noticed`.

    Once a datagram has begun, a word is ready at every clock, since the wire cannot wait.
    """

    def __init__(self, identity: Identity) -> None:
        self._identity = identity
        super().__init__(
            {"datagrams": Out(DATAGRAMS), "outbox": Out(READING), "owner": In(PEER)}
            | {"due": In(WINDOW), "slot": Out(SLOT_BITS), "sent": Out(1)}
            | {"notice_due": In(1), "notice": In(NOTICE), "noticed": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sink, notice, index = self.datagrams, self.notice, parts.counter("index")
        described = self._identity.pack()
        table = {
            REPLY_WORDS + at // WORD: int.from_bytes(described[at : at + WORD], "little")
            for at in range(0, len(described), WORD)
        }
        place = Signal(range(max(table) + 1))
        m.d.comb += place.eq(index)
        first = Cat(Const(VERSION, 8), notice.status, notice.command, Const(0, 8))
        header = Array([first, notice.session, notice.sequence, notice.frequency])
        own = Mux(index < REPLY_WORDS, header[index[:2]], rom(m, "identity", place, table, 32))

        noticing = Signal()
        end = parts.counter("end")  # the checksum's place
        moves, word = sink.valid & sink.ready, Signal(32)
        checksum = parts.checksum(m, word, moves, index == 0)
        m.d.comb += [
            self.outbox.address.eq(Cat(Mux(moves, index + 1, index)[: len(index)], self.slot)),
            word.eq(Mux(noticing, own, self.outbox.data)),
            sink.data.eq(Mux(sink.last, checksum.crc, word)),
            sink.length.eq((end + 1) * WORD),
        ]
        with m.FSM():
            with m.State("choose"):
                m.d.sync += noticing.eq(self.notice_due)
                with m.If(self.notice_due | self.due.bit_select(self.slot, 1)):
                    m.next = "measure"
                with m.Elif(self.due.any()):
                    m.d.sync += self.slot.eq(self.slot + 1)
            with m.State("measure"):
                results = parts.words(HEAD(self.outbox.data).count, self._identity.width)
                m.d.sync += [
                    end.eq(REPLY_WORDS + Mux(noticing, len(table), results)),
                    sink.peer.eq(Mux(noticing, notice.peer, self.owner)),
                ]
                m.next = "send"
            with m.State("send"):
                m.d.comb += sink.valid.eq(1)
                with m.If(sink.ready & sink.last):
                    m.d.comb += [self.noticed.eq(noticing), self.sent.eq(~noticing)]
                    m.d.sync += [index.eq(0), sink.last.eq(0)]
                    m.next = "choose"
                with m.Elif(sink.ready):
                    m.d.sync += [index.eq(index + 1), sink.last.eq(index + 1 == end)]
        return m
