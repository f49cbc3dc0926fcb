"""The board's end of version 3: whose the board is, and which requests are new."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import Component, In, Out, connect, flipped

from unhum_boards.link.protocol import Identity, Status
from unhum_boards.link.udp import parts
from unhum_boards.link.udp.parts import DATAGRAMS, INDEX_BITS, SLOT_BITS
from unhum_boards.link.udp.protocol import WINDOW, Command
from unhum_boards.link.udp.receiver import DatagramReceiver
from unhum_boards.link.udp.runner import RequestRunner
from unhum_boards.link.udp.sender import DatagramSender
from unhum_rtl.blocks import ram
from unhum_rtl.blocks.arithmetic import named
from unhum_rtl.blocks.ram import Ram
from unhum_rtl.core import Core


class UdpServer(Component):
    """Each sequence number has a slot, modulo the window, in an inbox and in an outbox.

    Requests are stored as they come, and run in order. A reply stays until its slot's next request
    comes, which shows that the host has it. So a request that comes again gets the same reply.
    An owner that is silent for `patience` clocks may lose the board to another.
    """

    def __init__(self, core: Core, identity: Identity, patience: int) -> None:
        self._core, self._identity, self._patience = core, identity, patience
        super().__init__(
            {"received": In(DATAGRAMS), "sent": Out(DATAGRAMS)}
            | {"locked": Out(1), "saturated": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.receiver = receiver = DatagramReceiver(self._identity.width)
        m.submodules.runner = runner = RequestRunner(self._core)
        m.submodules.sender = sender = DatagramSender(self._identity)
        connect(m, flipped(self.received), receiver.datagrams)
        connect(m, sender.datagrams, flipped(self.sent))
        _slots(m, "inbox", receiver.inbox, runner.inbox)
        _slots(m, "outbox", runner.outbox, sender.outbox)

        session, coming = runner.session, runner.sequence  # the next request to be run
        opened = Signal()  # ever, since the board started
        patience = Signal(range(self._patience + 1))
        full, due = Signal(WINDOW), sender.due

        def of(slots: Signal, sequence: Value) -> Value:
            return slots.bit_select(sequence[:SLOT_BITS], 1)

        flags = receiver.head.flags
        opens, releases = (parts.has(flags, flag) for flag in (Command.OPEN, Command.RELEASE))
        owns = named(m, opened & (receiver.session == session), "owns")
        ahead = named(m, (receiver.sequence - coming)[:32], "ahead")
        free = ~of(full, receiver.sequence)
        running = named(m, of(full, coming), "running")
        m.d.comb += [
            receiver.wanted.eq(owns & (ahead[SLOT_BITS:] == 0) & free),
            runner.go.eq(running & ~of(due, coming)),
            self.locked.eq(runner.locked),
            self.saturated.eq(runner.saturated),
        ]
        with m.If((patience != 0) & ~running):
            m.d.sync += patience.eq(patience - 1)
        with m.If(sender.sent):
            m.d.sync += of(due, sender.slot).eq(0)
        with m.If(sender.noticed):
            m.d.sync += sender.notice_due.eq(0)
        with m.If(runner.done):
            m.d.sync += [of(full, coming).eq(0), of(due, coming).eq(1), coming.eq(coming + 1)]

        takes_over = named(m, opens & ~owns & (patience == 0) & ~running, "takes_over")
        # A whole window is skipped, so that nothing of the last owner's can still be run.
        fresh = named(m, Mux(owns, coming, coming + WINDOW)[:32], "fresh")
        with m.If(receiver.heard):
            with m.If(owns | takes_over):
                m.d.sync += patience.eq(Mux(releases, 0, self._patience))
            with m.If(takes_over):
                m.d.sync += [opened.eq(1), session.eq(receiver.session), coming.eq(fresh)]
                m.d.sync += [full.eq(0), sender.owner.eq(receiver.peer)]
            with m.If(opens | releases | ~owns):
                with m.If(~sender.notice_due):
                    state = Cat(runner.locked, runner.saturated) | Status.IDENTITY.value
                    m.d.sync += [
                        sender.notice_due.eq(1),
                        sender.notice.peer.eq(receiver.peer),
                        sender.notice.status.eq(
                            state | Mux(owns | takes_over, 0, Status.REFUSED.value)
                        ),
                        sender.notice.command.eq(flags),
                        sender.notice.session.eq(receiver.session),
                        sender.notice.sequence.eq(fresh),
                        sender.notice.frequency.eq(runner.frequency),
                    ]
            with m.Elif(receiver.stored):
                m.d.sync += of(full, receiver.sequence).eq(1)
            with m.Elif(ahead[SLOT_BITS:].all() & free):
                m.d.sync += of(due, receiver.sequence).eq(1)
        return m


def _slots(m: Module, name: str, writing: Any, reading: Any) -> None:
    store = ram.add(m, name, Ram(32, WINDOW << INDEX_BITS))
    m.d.comb += [
        store.write_address.eq(writing.address),
        store.write_data.eq(writing.data),
        store.write.eq(writing.enable),
        store.read_address.eq(reading.address),
        reading.data.eq(store.read_data),
    ]
