"""Version 1 of the link, which the single-channel bitstreams still answer. See docs/link.md."""

from fractions import Fraction
from typing import Any

from amaranth import Cat, Module, ResetInserter, Signal
from amaranth.lib import data, stream
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import Component, In, Out, connect

from unhum_boards.link import core_port, uart
from unhum_rtl.anf_rls.watchdog import SAMPLE
from unhum_rtl.core import FREQUENCY

VERSION = 1
BAUD = 1_000_000
WINDOW = 256  # requests that may await their replies

REQUEST = data.StructLayout({"sample": SAMPLE, "bypass": 1, "hold": 1, "reset": 1, "reserved": 2})
REPLY = data.StructLayout(
    {"version": 7, "sample": SAMPLE, "frequency": FREQUENCY, "saturated": 1, "valid": 1}
)

_DIGIT = 7  # bits in a byte; the eighth marks the first byte of a frame
_FIRST = 1 << _DIGIT


def encode(frame: data.Const) -> bytes:
    bits, places = frame.as_bits(), range(0, frame.shape().size, _DIGIT)
    first, *rest = ((bits >> place) % _FIRST for place in places)
    return bytes([first | _FIRST, *rest])


def decode(layout: data.Layout, frame: bytes) -> data.Const:
    length = layout.size // _DIGIT
    marked = [i for i, byte in enumerate(frame) if byte & _FIRST]
    if len(frame) != length or marked != [0]:
        raise ValueError(f"expected one frame of {length} bytes, got {frame.hex()}")
    return layout.from_bits(sum((byte % _FIRST) << (_DIGIT * i) for i, byte in enumerate(frame)))


class Deframer(Component):
    """Bytes to requests. A frame that is cut short is dropped, as are bytes outside a frame."""

    def __init__(self) -> None:
        super().__init__(
            {
                "bytes": In(stream.Signature(8, always_ready=True)),
                "request": Out(stream.Signature(REQUEST, always_ready=True)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        length, bits = REQUEST.size // _DIGIT, self.request.payload.as_value()
        left = Signal(range(length))
        m.d.sync += self.request.valid.eq(0)
        with m.If(self.bytes.valid):
            m.d.sync += bits.eq(Cat(bits[_DIGIT:], self.bytes.payload[:_DIGIT]))
            with m.If(self.bytes.payload[_DIGIT]):
                m.d.sync += left.eq(length - 1)
            with m.Elif(left != 0):
                m.d.sync += [left.eq(left - 1), self.request.valid.eq(left == 1)]
        return m


class Framer(Component):
    """Replies to bytes."""

    def __init__(self) -> None:
        super().__init__({"reply": In(stream.Signature(REPLY)), "bytes": Out(stream.Signature(8))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        length = REPLY.size // _DIGIT
        bits = Signal(REPLY.size)
        left = Signal(range(length + 1))
        m.d.comb += [
            self.reply.ready.eq(left == 0),
            self.bytes.valid.eq(left != 0),
            self.bytes.payload.eq(Cat(bits[:_DIGIT], left == length)),
        ]
        with m.If(self.reply.valid & self.reply.ready):
            m.d.sync += [bits.eq(self.reply.payload), left.eq(length)]
        with m.If(self.bytes.valid & self.bytes.ready):
            m.d.sync += [bits.eq(bits[_DIGIT:]), left.eq(left - 1)]
        return m


class Server(Component):
    """Answers each request with one reply, in order. While `muted`, it forgets all."""

    def __init__(self, clock_hz: float) -> None:
        self._divisor = Fraction(round(clock_hz), BAUD)
        pins = {"rx": In(1, init=1), "tx": Out(1, init=1), "muted": In(1)}
        super().__init__(pins | {"port": Out(core_port.signature(SAMPLE.width))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.receiver = receiver = uart.Receiver(self._divisor)
        m.submodules.deframer = deframer = Deframer()
        m.submodules.queue = queue = SyncFIFOBuffered(width=REQUEST.size, depth=WINDOW + 1)
        m.submodules.framer = framer = Framer()
        m.submodules.transmitter = transmitter = uart.Transmitter(self._divisor)
        connect(m, receiver.bytes, deframer.bytes)
        connect(m, framer.bytes, transmitter.bytes)
        port, reply = self.port, framer.reply
        m.d.comb += [
            receiver.rx.eq(self.rx),
            self.tx.eq(transmitter.tx),
            queue.w_data.eq(deframer.request.payload),
            queue.w_en.eq(deframer.request.valid),
            queue.r_en.eq(reply.valid & reply.ready),
            port.waiting.eq(queue.r_rdy),
            port.request.eq(queue.r_data),
            port.result.ready.eq(reply.ready),
            reply.valid.eq(port.result.valid),
            reply.payload.version.eq(VERSION),
            reply.payload.sample.eq(port.result.payload.sample),
            reply.payload.frequency.eq(port.frequency),
            reply.payload.saturated.eq(port.saturated),
            reply.payload.valid.eq(port.result.payload.valid),
        ]
        return ResetInserter(self.muted)(m)
