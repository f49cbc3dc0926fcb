"""A core behind the serial link: all of a bitstream but its pins."""

from typing import Any

from amaranth import Cat, Module, ResetInserter, Signal, Value
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import Component, In, Out, connect

from unhum_boards import link, uart
from unhum_rtl.clocks import DOMAINS, ClockGenerator
from unhum_rtl.folded import Folded
from unhum_rtl.multiclock import Multiclock

_PHASE_BITS = 32
LEAST_CYCLES_PER_TICK = 4  # in which the next request reaches the core's inputs


class Top(Component):
    """Answers each request with one reply, in order."""

    def __init__(self, core: Folded | Multiclock, clock_hz: float) -> None:
        self._core, self._clock_hz = core, clock_hz
        super().__init__({"rx": In(1, init=1), "tx": Out(1, init=1), "saturated": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core, divisor = self._core, round(self._clock_hz / link.BAUD)
        m.submodules.receiver = receiver = uart.Receiver(divisor)
        m.submodules.deframer = deframer = link.Deframer()
        m.submodules.queue = queue = SyncFIFOBuffered(
            width=link.REQUEST.size, depth=link.WINDOW + 1
        )
        m.submodules.framer = framer = link.Framer()
        m.submodules.transmitter = transmitter = uart.Transmitter(divisor)
        connect(m, receiver.bytes, deframer.bytes)
        connect(m, framer.bytes, transmitter.bytes)

        # A request stays at the head of the queue, and on the core's inputs, until it is answered.
        request, reply = link.REQUEST(queue.r_data), framer.reply
        m.d.comb += [
            receiver.rx.eq(self.rx),
            self.tx.eq(transmitter.tx),
            self.saturated.eq(core.out_saturated),
            queue.w_data.eq(deframer.request.payload),
            queue.w_en.eq(deframer.request.valid),
            queue.r_en.eq(reply.valid & reply.ready),
            core.in_sample.eq(request.sample),
            core.bypass.eq(request.bypass),
            core.hold.eq(request.hold),
            reply.payload.version.eq(link.VERSION),
            reply.payload.sample.eq(core.out_sample),
            reply.payload.frequency.eq(core.out_frequency),
            reply.payload.saturated.eq(core.out_saturated),
            reply.payload.valid.eq(core.out_valid),
        ]
        if isinstance(core, Folded):
            _stream(m, core, queue.r_rdy, request.reset, reply)
        else:
            _step(m, core, queue.r_rdy, request.reset, reply, self._clock_hz)
        return m


def _stream(m: Module, core: Folded, waiting: Value, reset: Value, reply: Any) -> None:
    resetting = waiting & reset
    m.submodules.core = ResetInserter(resetting)(core)
    m.d.comb += [
        core.in_valid.eq(waiting),
        core.out_ready.eq(reply.ready),
        reply.valid.eq(core.out_valid | resetting),
    ]


def _step(
    m: Module, core: Multiclock, waiting: Value, reset: Value, reply: Any, clock_hz: float
) -> None:
    """Run the four clocks for one period a request: at their true rates while requests wait."""
    design = core.program.design
    m.submodules.core = core
    m.submodules.clocks = clocks = ClockGenerator(design.harmonics)
    m.d.comb += [getattr(core, f"clk_{n}").eq(getattr(clocks, f"clk_{n}")) for n in DOMAINS]
    phase, due, begun = Signal(_PHASE_BITS), Signal(), Signal()
    increment = round(2**_PHASE_BITS * clocks.ticks * design.fs / clock_hz)
    m.d.sync += Cat(phase, due).eq(phase + increment)
    m.d.comb += [
        core.rst.eq(reset),
        reply.valid.eq(begun & clocks.between),
        clocks.tick.eq(due & waiting & ~reply.valid),
    ]
    with m.If(clocks.tick):
        m.d.sync += begun.eq(1)
    with m.Elif(reply.valid & reply.ready):
        m.d.sync += begun.eq(0)
