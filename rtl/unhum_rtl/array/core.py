"""The `array` core's ports: framing, the stream's credit, and the queue of results."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Member, Out

from unhum.track.fixed.ports import WritePort
from unhum.track.fixed.program import ArrayProgram
from unhum.track.fixed.timing import Timing
from unhum_rtl.array.nco import Nco
from unhum_rtl.array.path.top import SamplePath, result_layout
from unhum_rtl.array.sequencer import Sequencer
from unhum_rtl.blocks.arithmetic import named
from unhum_rtl.core import FREQUENCY, Core

_TIMING = """\
Latency: `out_valid` rises {latency} edges after the one that takes the sample, unless earlier
results still wait. It takes a sample every {pace} clocks at best, and at times pauses. A frame
takes at most {cycles:.1f} clocks on average, so `clk` must be {needs} or faster. A source that
cannot wait needs a queue of {backlog} samples at {clock:g} MHz.

After reset `in_ready` stays low for {clearing:,} clocks, while the memories are cleared. It depends
combinationally on `in_first`. A frame that is too short or too long is put right by the next
`in_first`. `out_frequency` and `out_locked` belong to no one result."""


class ArrayCore(Core):
    """A canceller for many channels. Its path cleans samples; its sequencer sets the weights."""

    name, number, method = "array", 2, "track"
    framed = tells_lock = pipelined = uses_sram = True
    timing_text = _TIMING
    checker = "unhum_sim.benches.array.checker:ArrayChecker"
    program: ArrayProgram

    def __init__(self, program: ArrayProgram, style: str = "") -> None:
        self._style = style  # a hint to Yosys, for the memories with one port
        super().__init__(program)

    def _ports(self) -> dict[str, Member]:
        sample = signed(self.program.bits)
        return (
            dict.fromkeys(("in_valid", "in_first", "bypass", "hold", "out_ready"), In(1))
            | {"in_ready": Out(1), "in_sample": In(sample), "out_sample": Out(sample)}
            | dict.fromkeys(("out_valid", "out_first", "out_stray", "out_saturated"), Out(1))
            | {"out_locked": Out(1), "out_frequency": Out(FREQUENCY)}
            | {rate.name: In(rate.bits) for rate in self.program.rates}
        )

    @cached_property
    def _timing(self) -> Timing:
        return Timing(self.program)

    @property
    def latency(self) -> int:
        return self.program.design.latency

    @property
    def clocks_per_frame(self) -> float:
        return self._timing.clocks_per_frame

    @property
    def pace(self) -> int:
        return self.program.design.clocks_per_sample

    @property
    def room(self) -> int:
        return math.ceil((self.latency + 2) / self.pace)

    @property
    def block_frames(self) -> int:
        return self.program.design.longest_block

    @property
    def dense(self) -> bool:
        return self.program.design.parallel

    @property
    def clearing(self) -> int:
        return self._timing.clearing

    @property
    def longest_stall(self) -> int:
        return self._timing.longest_stall

    def longest_wait(self, clock_hz: float) -> float:
        return self._timing.longest_wait(clock_hz)

    def figures(self, clock_hz: float) -> dict[str, float]:
        backlog = self._timing.backlog(clock_hz)
        return {"clocks_per_frame": round(self.clocks_per_frame, 1), "backlog": backlog}

    def tunable(self) -> "ArrayCore":
        return ArrayCore(ArrayProgram(self.program.design, tunable=True))

    def fitted(self, clock_hz: float, may_grow: bool, large_ram: str) -> "ArrayCore":
        """Parallel only if it has to be."""
        program = self.program
        if may_grow and self._timing.least_clock_hz > clock_hz:
            program = ArrayProgram(replace(program.design, parallel=True))
        return ArrayCore(program, large_ram)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design = self.program.design
        m.submodules.sequencer = sequencer = Sequencer(self.program, self._style)
        m.submodules.path = path = SamplePath(design, self._style, len(self.rates))
        m.submodules.nco = nco = Nco(design)
        request, value = sequencer.request, sequencer.request.value[0]
        writes_scalar = named(m, request.write & sequencer.last_beat, "writes_scalar")

        credit = Signal(range(design.longest_block * design.channels + 1))  # samples yet to take
        next_channel = Signal(range(design.channels + 1), init=design.channels)
        occupancy = Signal(range(self.room + 1))  # samples in the path and in the queue
        cooldown = Signal(range(self.pace))  # clocks until the path can take another
        accepts = named(m, (credit != 0) & (cooldown == 0) & (occupancy != self.room), "accepts")
        m.d.comb += self.in_ready.eq(accepts & (nco.done | ~self.in_first))

        take, channel = self.in_valid & self.in_ready, Mux(self.in_first, 0, next_channel)
        channel = named(m, channel, "channel")
        path.drive(
            m,
            take=take,
            sample=self.in_sample,
            channel=channel,
            bank=nco.bank ^ self.in_first,
            first=self.in_first,
            stray=channel == design.channels,
            bypass=self.bypass,
            hold=self.hold,
            load=nco.load,
            request=request,
            rates=Cat(getattr(self, rate.name) for rate in self.rates),
        )
        nco.drive(
            m, advance=take & self.in_first, write=writes_scalar, port=request.port, value=value
        )
        sequencer.drive(m, answer=path.answer, stopped=(credit == 0) & ~path.busy)

        m.d.sync += occupancy.eq(occupancy + path.take - (self.out_valid & self.out_ready))
        with m.If(path.take):
            m.d.sync += cooldown.eq(self.pace - 1)
            with m.If(~path.stray):
                m.d.sync += [next_channel.eq(channel + 1), credit.eq(credit - 1)]
        with m.Elif(cooldown != 0):
            m.d.sync += cooldown.eq(cooldown - 1)
        with m.If(writes_scalar & (request.port == WritePort.CREDIT)):
            m.d.sync += credit.eq(value)
        with m.If(writes_scalar & (request.port == WritePort.STATUS)):
            m.d.sync += [self.out_frequency.eq(value), self.out_locked.eq(request.flag)]
        self._queue_results(m, path)
        return m

    def _queue_results(self, m: Module, path: SamplePath) -> None:
        """The path cannot stall, so the queue has room for all that is let in."""
        layout = result_layout(self.program.design)
        m.submodules.results = results = SyncFIFO(width=layout.size, depth=self.room)
        result = layout(results.r_data)
        saturated = Signal()  # the flag is sticky
        m.d.sync += saturated.eq(self.out_saturated)
        m.d.comb += [
            results.w_en.eq(path.gives),
            results.w_data.eq(path.result),
            results.r_en.eq(self.out_ready),
            self.out_valid.eq(results.r_rdy),
            self.out_sample.eq(result.sample),
            self.out_first.eq(result.first),
            self.out_stray.eq(result.stray),
            self.out_saturated.eq(saturated | (self.out_valid & result.saturated)),
        ]
