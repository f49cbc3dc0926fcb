"""Between the link's 32-bit words and samples of two or three bytes, at one sample a clock."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import stream
from amaranth.lib.wiring import Component, In, Out


class Gearbox(Component):
    """Bytes come `takes` at a time, and leave `gives` at a time, lowest first.

    With `flush`, what is left leaves too, padded with zeros. `clear` drops it.
    """

    def __init__(self, takes: int, gives: int) -> None:
        self._takes, self._gives = takes, gives
        super().__init__(
            {"i": In(stream.Signature(8 * takes)), "o": Out(stream.Signature(8 * gives))}
            | {"flush": In(1), "clear": In(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        takes, gives = self._takes, self._gives
        # With this much room, `i.ready` need not wait for `o.ready`, and neither side starves.
        most_before = 2 * gives - 1
        held = Signal(8 * (most_before + takes))
        level = Signal(range(most_before + takes + 1))
        m.d.comb += [
            self.i.ready.eq(level <= most_before),
            self.o.valid.eq((level >= gives) | self.flush & (level != 0)),
            self.o.payload.eq(held),
        ]
        comes, goes = self.i.valid & self.i.ready, self.o.valid & self.o.ready
        joined = Signal(len(held))
        m.d.comb += joined.eq(held | Mux(comes, self.i.payload << (8 * level[:3]), 0))
        grown = level + Mux(comes, takes, 0)
        m.d.sync += [
            held.eq(Mux(goes, joined[8 * gives :], joined)),
            level.eq(Mux(goes, Mux(grown > gives, grown - gives, 0), grown)),
        ]
        with m.If(self.clear):
            m.d.sync += [held.eq(0), level.eq(0)]
        return m
