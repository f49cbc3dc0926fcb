"""Takes a stored request through the core, and writes its reply."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, ResetInserter, Signal, signed
from amaranth.lib.wiring import Component, In, Out

from unhum_boards.link import core_port
from unhum_boards.link.udp import parts
from unhum_boards.link.udp.gearbox import Gearbox
from unhum_boards.link.udp.parts import (
    HEAD,
    READING,
    REPLY_WORDS,
    REQUEST_WORDS,
    SLOT_BITS,
    WRITING,
)
from unhum_boards.link.udp.protocol import CAPACITY, VERSION, WORD, Command
from unhum_rtl.blocks.pipeline import flag
from unhum_rtl.core import FREQUENCY, Core

# Between two requests' samples, beside the core's latency: the states that do not run, and the
# clocks through the inbox and the two gearboxes.
IDLE_CLOCKS = REPLY_WORDS + 8


class RequestRunner(Component):
    """While `go` is high, the request `sequence` is in its slot. `done` says that its reply is."""

    def __init__(self, core: Core) -> None:
        self._core, self._width = core, (core.program.bits + 7) // 8
        super().__init__(
            {"inbox": Out(READING), "outbox": Out(WRITING), "go": In(1), "done": Out(1)}
            | {"session": In(32), "sequence": In(32)}
            | {"locked": Out(1), "saturated": Out(1), "frequency": Out(FREQUENCY)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core, slot = self._core, self.sequence[:SLOT_BITS]
        m.submodules.unpack = unpack = Gearbox(WORD, self._width)
        m.submodules.pack = pack = Gearbox(self._width, WORD)
        head = Signal(HEAD)
        to_take, to_give = (Signal(range(CAPACITY), name=name) for name in ("to_take", "to_give"))
        read, written = parts.counter("read"), parts.counter("written")
        asks_reset = Signal()
        resetting = flag(m, asks_reset, "resetting")
        m.submodules.core = ResetInserter(resetting)(core)
        takes, gives = core.in_valid & core.in_ready, core.out_valid & core.out_ready
        result = Signal(signed(8 * self._width))
        moves = unpack.i.valid & unpack.i.ready
        m.d.comb += [
            self.inbox.address.eq(Cat(Mux(moves, read + 1, read)[: len(read)], slot)),
            unpack.i.payload.eq(self.inbox.data),
            core.in_valid.eq(unpack.o.valid & (to_take != 0)),
            core.in_sample.eq(unpack.o.payload),
            core.bypass.eq(parts.has(head.flags, Command.BYPASS)),
            core.hold.eq(parts.has(head.flags, Command.HOLD)),
            unpack.o.ready.eq(core.in_ready),
            result.eq(core.out_sample),
            pack.i.valid.eq(core.out_valid),
            pack.i.payload.eq(result),
            core.out_ready.eq(pack.i.ready),
            pack.o.ready.eq(1),
            self.outbox.address.eq(Cat(written, slot)),
            self.outbox.data.eq(pack.o.payload),
            self.outbox.enable.eq(pack.o.valid),
            self.frequency.eq(core.out_frequency),
            self.saturated.eq(core.out_saturated),
            self.locked.eq(core_port.lock(m, core, gives, resetting)),
        ]
        core_port.mark_frames(m, core, takes, resetting)
        m.d.sync += [
            read.eq(read + moves),
            written.eq(written + self.outbox.enable),
            to_take.eq(to_take - takes),
            to_give.eq(to_give - gives),
        ]

        with m.FSM():
            with m.State("idle"):
                m.d.comb += unpack.clear.eq(1)
                with m.If(self.go):
                    m.next = "head"
            with m.State("head"):
                first = HEAD(self.inbox.data)
                m.d.sync += [head.eq(first), to_take.eq(first.count), to_give.eq(first.count)]
                m.d.sync += [read.eq(REQUEST_WORDS), written.eq(REPLY_WORDS)]
                m.d.comb += asks_reset.eq(parts.has(first.flags, Command.RESET))
                m.next = "reset"
            with m.State("reset"):
                m.next = "run"
            with m.State("run"):
                m.d.comb += [unpack.i.valid.eq(1), pack.flush.eq(to_give == 0)]
                with m.If(pack.flush & ~pack.o.valid):
                    m.d.sync += written.eq(0)
                    m.next = "sign"
            with m.State("sign"):
                status = Cat(self.locked, self.saturated, Const(0, 6))
                first = Cat(Const(VERSION, 8), status, head.count)
                header = Array([first, self.session, self.sequence, self.frequency])
                m.d.comb += [self.outbox.enable.eq(1), self.outbox.data.eq(header[written[:2]])]
                m.d.sync += read.eq(0)
                with m.If(written == REPLY_WORDS - 1):
                    m.d.comb += self.done.eq(1)
                    m.next = "idle"
        return m
