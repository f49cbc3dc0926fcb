"""The `array` core's ports: framing, the engine's credit, and the queue of results."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Member, Out

from unhum.track.fixed.program import ArrayProgram
from unhum.track.fixed.timing import Timing
from unhum.track.fixed.words import Port
from unhum_rtl.array.engine import Engine
from unhum_rtl.array.oscillator import Oscillator
from unhum_rtl.array.path import SamplePath, result_layout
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
    """A canceller for many channels. Its path cleans samples, and its engine sets the weights."""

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
        m.submodules.engine = engine = Engine(self.program, self._style)
        m.submodules.path = path = SamplePath(design, self._style, len(self.rates))
        m.d.comb += [path.rates[i].eq(getattr(self, r.name)) for i, r in enumerate(self.rates)]
        m.submodules.oscillator = oscillator = Oscillator(design)
        assert (path.turns, path.delay) == (design.clocks_per_sample, design.latency)
        room = self.room  # the path cannot stall, so the queue holds all that is let in
        m.submodules.results = results = SyncFIFO(width=result_layout(design).size, depth=room)
        bus = engine.bus
        for name, member in bus.signature.members.items():
            if member.flow == Out:
                m.d.comb += getattr(path.bus, name).eq(getattr(bus, name))

        credit = Signal(range(design.longest_block * design.channels + 1))
        coming = Signal(range(design.channels + 1), init=design.channels)
        bank = Signal()
        occupancy = Signal(range(room + 1))
        resting = Signal(range(path.turns))
        open_ = named(m, (credit != 0) & (resting == 0) & (occupancy != room), "open")
        take, leaves = self.in_valid & self.in_ready, self.out_valid & self.out_ready
        channel = named(m, Mux(self.in_first, 0, coming), "channel")
        m.d.comb += [
            self.in_ready.eq(open_ & (oscillator.done | ~self.in_first)),
            path.take.eq(take),
            path.sample.eq(self.in_sample),
            path.first.eq(self.in_first),
            path.bypass.eq(self.bypass),
            path.hold.eq(self.hold),
            path.channel.eq(channel),
            path.stray.eq(channel == design.channels),
            path.bank.eq(bank ^ self.in_first),
            path.loads.eq(oscillator.gives),
            path.load_bank.eq(~bank),
            path.load_term.eq(oscillator.index),
            path.reference.eq(oscillator.reference),
            bus.answer.eq(path.bus.answer),
            bus.still.eq((credit == 0) & ~path.busy),
            oscillator.advance.eq(take & self.in_first),
            oscillator.write.eq(bus.write & bus.last),
            oscillator.port.eq(bus.port),
            oscillator.value.eq(bus.value[0]),
        ]
        m.d.sync += occupancy.eq(occupancy + path.take - leaves)
        with m.If(path.take):
            m.d.sync += [bank.eq(path.bank), resting.eq(path.turns - 1)]
            with m.If(~path.stray):
                m.d.sync += [coming.eq(channel + 1), credit.eq(credit - 1)]
        with m.Elif(resting != 0):
            m.d.sync += resting.eq(resting - 1)
        with m.If(oscillator.write & (bus.port == Port.CREDIT)):
            m.d.sync += credit.eq(bus.value[0])
        with m.If(oscillator.write & (bus.port == Port.STATUS)):
            m.d.sync += [self.out_frequency.eq(bus.value[0]), self.out_locked.eq(bus.flag[0])]

        result = result_layout(design)(results.r_data)
        saturated = Signal()
        m.d.sync += saturated.eq(self.out_saturated)
        m.d.comb += [
            results.w_en.eq(path.gives),
            results.w_data.eq(path.result),
            results.r_en.eq(self.out_ready),
            self.out_valid.eq(results.r_rdy),
            self.out_sample.eq(result.sample),
            self.out_first.eq(result.first),
            self.out_stray.eq(result.stray),
            self.out_saturated.eq(saturated | self.out_valid & result.saturated),
        ]
        return m
