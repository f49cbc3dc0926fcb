"""The board's end of the link: one request at a time, run only when it is whole and new."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream
from amaranth.lib.wiring import Component, In, Out, connect, flipped

from unhum_boards.link import core_port
from unhum_boards.link.framing import Framing
from unhum_boards.link.protocol import (
    CRC_BYTES,
    REPLY_HEAD,
    REQUEST_HEAD,
    VERSION,
    WRAPS_TO,
    Command,
    Identity,
    Status,
)
from unhum_rtl.blocks import ram
from unhum_rtl.blocks.arithmetic import named
from unhum_rtl.blocks.ram import Ram
from unhum_rtl.blocks.rom import rom

OVERHEAD = 8  # of a buffer: what cannot hold samples


def _bit(value: Any, flag: int) -> Any:
    return value[flag.bit_length() - 1]


class Server(Component):
    """One RAM holds the request in its lower half, and results in a ring in its upper half.

    A reply's results stay in the ring until the next request is run, so that they can be sent
    again. With an ADC, samples come from `adc` and not from requests, and the ring is their queue.
    """

    def __init__(self, identity: Identity, style: str = "") -> None:
        self._identity, self._style = identity, style
        super().__init__(
            {
                "received": In(stream.Signature(8, always_ready=True)),
                "sent": Out(stream.Signature(8)),
            }
            | {
                "port": Out(core_port.signature(identity.bits)),
                "engaged": Out(1),
                "listening": Out(1),
            }
            | {"adc": In(stream.Signature(identity.bits)), "adc_first": In(1)}
            | {"adc_present": In(1), "adc_late": In(1), "adc_testing": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        identity, port, size = self._identity, self.port, self._identity.capacity + OVERHEAD
        has_adc = identity.adc is not None
        m.submodules.framing = framing = Framing()
        connect(m, flipped(self.received), framing.received)
        connect(m, framing.sent, flipped(self.sent))
        store = ram.add(m, "buffer", Ram(8, 2 * size, single=True, style=self._style))

        # `index` is where the state at hand reads or writes. `stop` is where it must end.
        index, stop, head, tail, end = (
            Signal(range(size), name=n) for n in ("index", "stop", "head", "tail", "end")
        )
        number = Signal(8)
        last = Signal(8)
        command = Signal(max(Command).bit_length())
        bypass, foreign, overlong, refused, overrun = (
            Signal(name=n) for n in ("bypass", "foreign", "overlong", "refused", "overrun")
        )
        hold = Signal()
        sample = Signal(8 * identity.width)
        part = Signal(range(identity.width))
        reading = Signal()
        in_ring = Signal()
        stored = Signal()
        spoilt = Signal()  # what the RAM gives, for a clock after the ADC's byte was written
        identifying = _bit(command, Command.IDENTIFY) & ~refused
        flags = {
            Status.LOCKED: port.locked,
            Status.SATURATED: port.saturated,
            Status.OVERRUN: overrun,
            Status.NO_ADC: has_adc & ~self.adc_present,
            Status.IDENTITY: identifying,
            Status.REFUSED: refused,
        }
        # The estimate may move while its three bytes go out.
        hertz = Signal.like(port.frequency, reset_less=True)
        header = Cat(Signal(8, init=VERSION), last, *flags.values(), 0, 0, hertz)
        described = identity.pack()
        about = rom(
            m,
            "identity",
            named(m, index[: len(described).bit_length()], "letter"),
            dict(enumerate(described)),
            8,
        )
        m.d.comb += [
            framing.listen.eq(self.listening),
            port.request.sample.eq(self.adc.payload if has_adc else sample),
            port.request.bypass.eq(bypass),
            port.request.hold.eq(hold),
        ]

        def counting() -> None:
            m.d.sync += index.eq(index + 1)

        with m.FSM():
            with m.State("listen"):
                m.d.comb += self.listening.eq(1)
                with m.If(framing.heard.valid):
                    counting()
                    m.d.sync += overlong.eq(overlong | (index == size - 1))
                    with m.If(index == 0):
                        m.d.sync += foreign.eq(framing.heard.payload != VERSION)
                    for place, field in ((1, number), (2, command)):
                        with m.If(index == place):
                            m.d.sync += field.eq(framing.heard.payload)
                with m.Elif(framing.ends):
                    whole = framing.sound & ~overlong & (index >= REQUEST_HEAD + CRC_BYTES)
                    m.d.sync += [index.eq(0), stop.eq(index - CRC_BYTES), overlong.eq(0)]
                    m.d.sync += refused.eq(~whole | foreign)
                    with m.If(whole):
                        m.d.sync += self.engaged.eq(1)
                        m.next = "decide"
                    with m.Elif(self.engaged & (index != 0)):  # or else it is version 1's traffic
                        m.next = "decide"
            with m.State("decide"):
                m.next = "sample the status"
                with m.If(
                    ~refused & ~identifying & (number == Mux(last.all(), WRAPS_TO, last + 1))
                ):
                    m.d.sync += [
                        last.eq(number),
                        tail.eq(end),
                        index.eq(REQUEST_HEAD),
                        part.eq(0),
                    ]
                    m.d.sync += [
                        bypass.eq(_bit(command, Command.BYPASS)),
                        hold.eq(_bit(command, Command.HOLD)),
                    ]
                    m.next = "reset"
                with m.Elif(~identifying & (number != last)):
                    m.d.sync += refused.eq(1)
            with m.State("reset"):
                with m.If(_bit(command, Command.RESET)):
                    m.d.comb += [
                        port.waiting.eq(1),
                        port.request.reset.eq(1),
                        port.result.ready.eq(1),
                    ]
                    m.d.sync += self.adc_testing.eq(_bit(command, Command.TEST_SIGNAL))
                with m.If(~port.request.reset | port.result.valid):
                    m.next = "fetch"
            with m.State("fetch"):
                with m.If(has_adc | (index == stop)):
                    m.d.sync += end.eq(head)
                    m.next = "sample the status"
                with m.Else():
                    m.d.comb += reading.eq(1)
                    counting()
                    m.next = "gather"
            with m.State("gather"):
                complete = part == identity.width - 1
                m.d.sync += [
                    sample.eq(Cat(sample[8:], store.read_data)),
                    part.eq(Mux(complete, 0, part + 1)),
                ]
                m.next = "fetch"
                with m.If(complete):
                    m.next = "run"
            with m.State("run"):
                m.d.comb += port.waiting.eq(1)
                with m.If(stored):
                    m.next = "fetch"
            with m.State("sample the status"):
                m.d.sync += [hertz.eq(port.frequency), index.eq(0)]
                m.next = "header"
            with m.State("header"):
                m.d.comb += [
                    framing.body.valid.eq(1),
                    framing.body.payload.eq(header.word_select(index[:3], 8)),
                ]
                with m.If(framing.body.ready):
                    counting()
                    with m.If(index[:3] == REPLY_HEAD - 1):
                        m.d.sync += index.eq(Mux(identifying | refused, 0, tail))
                        m.d.sync += stop.eq(Mux(identifying, len(described), Mux(refused, 0, end)))
                        m.next = "read"
            with m.State("read"):
                m.d.comb += [reading.eq(1), in_ring.eq(1)]
                m.next = "payload"
            with m.State("payload"):
                m.d.comb += [
                    in_ring.eq(1),
                    framing.body.valid.eq(~spoilt),
                    framing.closes.eq(index == stop),
                    framing.body.payload.eq(Mux(identifying, about, store.read_data)),
                ]
                with m.If(framing.body.ready & framing.closes):
                    m.d.sync += index.eq(0)
                    with m.If(_bit(command, Command.RELEASE) & ~refused):
                        m.d.sync += self.engaged.eq(0)
                    m.next = "listen"
                with m.Elif(framing.body.ready):
                    counting()
                    m.next = "read"

        # Results go into the ring a byte at a time, whenever the RAM is free.
        byte = Signal(range(identity.width))
        free = ~reading & ~framing.heard.valid
        appends = named(m, port.result.valid & port.waiting & ~port.request.reset & free, "appends")
        result = Signal(8 * identity.width)
        m.d.comb += [
            result.eq(port.result.payload.sample),
            stored.eq(appends & (byte == identity.width - 1)),
            store.address.eq(Mux(appends, Cat(head, 1), Cat(index, in_ring))),
            store.write.eq(appends | framing.heard.valid),
            store.write_data.eq(Mux(appends, result.word_select(byte, 8), framing.heard.payload)),
        ]
        with m.If(stored):
            m.d.comb += port.result.ready.eq(1)
        with m.If(appends):
            m.d.sync += [head.eq(head + 1), byte.eq(Mux(stored, 0, byte + 1))]
        if has_adc:
            m.d.sync += spoilt.eq(appends)
            self._record(m, (tail - head - 1)[: len(head)], stored, overrun)
        with m.If(port.request.reset):
            m.d.sync += [head.eq(tail), byte.eq(0), overrun.eq(0)]
        return m

    def _record(self, m: Module, room: Any, stored: Signal, overrun: Signal) -> None:
        """From the first frame after a reset. Once a byte is lost, no more are kept: no gaps."""
        port, adc = self.port, self.adc
        wanted = Signal()
        running = Signal()
        with m.If(running):
            m.d.comb += [port.waiting.eq(adc.valid | port.request.reset), adc.ready.eq(stored)]
            with m.If(self.adc_late | ~self.adc_present | (room < 2)):
                m.d.sync += [overrun.eq(1), running.eq(0), wanted.eq(0)]
        with m.Elif(wanted & adc.valid & self.adc_first):
            m.d.sync += running.eq(1)
        with m.Else():
            m.d.comb += adc.ready.eq(1)
        with m.If(port.request.reset):
            m.d.sync += [wanted.eq(1), running.eq(0)]
