"""Every core behind one interface: a request stays on offer until its result is taken."""

from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import Component, In, Out

from unhum.interface.program import HERTZ_FRACTION
from unhum_rtl.blocks.arithmetic import named
from unhum_rtl.blocks.clocks import DOMAINS, ClockGenerator
from unhum_rtl.core import FREQUENCY, Core

_PHASE_BITS = 32
LEAST_CYCLES_PER_TICK = 4  # in which the next request reaches the core's inputs


def request_layout(bits: int) -> data.StructLayout:
    """With `reset`, the sample is ignored, and so is the result."""
    return data.StructLayout({"sample": signed(bits), "bypass": 1, "hold": 1, "reset": 1})


def signature(bits: int) -> wiring.Signature:
    result = data.StructLayout({"sample": signed(bits), "valid": 1})
    return wiring.Signature(
        {
            "waiting": Out(1),
            "request": Out(request_layout(bits)),
            "result": In(stream.Signature(result)),
        }
        | {"frequency": In(FREQUENCY), "saturated": In(1), "locked": In(1)}
    )


class CorePort(Component):
    """`multiclock` runs its clocks for one period a request, at `pace` periods a clock."""

    def __init__(self, core: Core, pace: float) -> None:
        self._core, self._pace = core, pace
        super().__init__({"port": In(signature(core.program.bits))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core, port, request = self._core, self.port, self.port.request
        m.d.comb += [
            core.in_sample.eq(request.sample),
            core.bypass.eq(request.bypass),
            core.hold.eq(request.hold),
            port.result.payload.sample.eq(core.out_sample),
            port.result.payload.valid.eq(core.out_valid),
            port.frequency.eq(core.out_frequency),
            port.saturated.eq(core.out_saturated),
        ]
        resetting = Signal()
        m.d.comb += resetting.eq(port.waiting & request.reset)
        if clocks := core.clock_generator():
            self._step(m, core, clocks)
        else:
            self._stream(m, core, resetting)
        m.d.comb += port.locked.eq(lock(m, core, port.result.valid & port.result.ready, resetting))
        return m

    def _stream(self, m: Module, core: Core, resetting: Signal) -> None:
        port = self.port
        given = Signal()
        m.submodules.core = ResetInserter(resetting)(core)
        taken = core.in_valid & core.in_ready
        m.d.sync += given.eq(
            (given | taken) & ~(port.result.valid & port.result.ready) & ~resetting
        )
        m.d.comb += [
            core.in_valid.eq(port.waiting & ~given),
            core.out_ready.eq(port.result.ready),
            port.result.valid.eq(core.out_valid | resetting),
        ]
        mark_frames(m, core, taken, resetting)

    def _step(self, m: Module, core: Core, clocks: ClockGenerator) -> None:
        port = self.port
        m.submodules.core = core
        m.submodules.clocks = clocks
        m.d.comb += [getattr(core, f"clk_{n}").eq(getattr(clocks, f"clk_{n}")) for n in DOMAINS]
        phase = Signal(_PHASE_BITS)
        due = Signal()
        begun = Signal()
        share = min(clocks.ticks * self._pace, 1 / LEAST_CYCLES_PER_TICK)
        m.d.sync += Cat(phase, due).eq(phase + round(2**_PHASE_BITS * share))
        waking = Signal(init=1)  # one period of reset, which the board's own cannot give
        done = begun & clocks.between
        m.d.comb += [
            core.rst.eq(port.request.reset | waking),
            port.result.valid.eq(done & ~waking),
            clocks.tick.eq(due & (port.waiting | waking) & ~done),
        ]
        with m.If(clocks.tick):
            m.d.sync += begun.eq(1)
        with m.Elif(done & (port.result.ready | waking)):
            m.d.sync += [begun.eq(0), waking.eq(0)]


def mark_frames(m: Module, core: Core, taken: Value, resetting: Value) -> None:
    """The link's samples have no marks. They count off the channels, from a reset."""
    if core.framed:
        channel = Signal(range(channels := core.program.channels))
        m.d.comb += core.in_first.eq(channel == 0)
        with m.If(resetting | taken):
            m.d.sync += channel.eq(Mux(resetting | (channel == channels - 1), 0, channel + 1))


def lock(m: Module, core: Core, gives: Value, resetting: Value) -> Value:
    """`anf-rls` always has an estimate. It is locked if that keeps within 1/16 Hz for 0.5 s."""
    if core.tells_lock:
        return core.out_locked
    needed = round(core.program.design.fs / 2)
    coarse = core.out_frequency[HERTZ_FRACTION - 5 :][:9]
    anchor = Signal(len(coarse))
    steady = Signal(range(needed + 1))
    away, locked = (coarse - anchor + 2)[: len(coarse)], named(m, steady == needed, "locked")
    with m.If(gives):
        m.d.sync += steady.eq(steady + ~locked)
    with m.If(resetting | gives & (away > 4)):
        m.d.sync += [anchor.eq(coarse), steady.eq(0)]
    return locked
