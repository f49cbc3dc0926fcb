"""The `multiclock` core: the architecture of the paper's chip."""

from functools import cached_property
from typing import Any

from amaranth import Cat, ClockDomain, DomainRenamer, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.wiring import In, Member

from unhum.anf_rls.fixed.machine import Word
from unhum.anf_rls.fixed.words import CLEANED_FRACTION
from unhum_rtl.anf_rls.core import AnfRlsCore, Probe
from unhum_rtl.anf_rls.dataflow import Dataflow
from unhum_rtl.anf_rls.datapath import Datapath
from unhum_rtl.anf_rls.schedule import PERIODS, Schedule
from unhum_rtl.anf_rls.slots import Slots
from unhum_rtl.anf_rls.watchdog import DIFFERENCE, SAMPLE, Watchdog
from unhum_rtl.blocks.clocks import DOMAINS, ClockGenerator, rising_edges, ticks_per_sample

_TIMING = """\
Latency: the result of a sample appears {latency} edges of `clk_fs` after it is taken. A period has
{cycles} ticks, at {needs}. The clocks must be staggered as below, and run through the period
after a reset. `{m}_clocks` makes them from one clock, a tick for each edge with `tick` high;
release its `rst` before the core's."""
_ACTIVITY_SAMPLES = 3  # every period does the same work, and its gates are slow to simulate

# What travels down the pipeline with a sample.
_STAGE = data.StructLayout(
    {
        **{"sample": SAMPLE, "difference": DIFFERENCE},
        **{"valid": 1, "live": 1, "hold": 1, "bypass": 1, "saturated": 1},
    }
)


class Multiclock(AnfRlsCore):
    """A few multipliers and one divider, which take another step at every edge of the four clocks.

    A rising edge of `clk_fs` takes a sample, and the second after it gives the result. The clocks
    must be related as their generator makes them.
    """

    name, number, delay = "multiclock", 1, PERIODS
    handshakes = False
    needs_large_fpga = True
    timing_text = _TIMING

    @cached_property
    def flow(self) -> Dataflow:
        return Dataflow(self.program)

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.flow, len(rising_edges(self.program.design.harmonics)))

    def _ports(self) -> dict[str, Member]:
        return {f"clk_{name}": In(1) for name in DOMAINS} | {"rst": In(1)} | super()._ports()

    @property
    def latency(self) -> int:
        """Edges of clk_fs from taking a sample to giving its result."""
        return self.delay

    @property
    def clocks_per_frame(self) -> int:
        return ticks_per_sample(self.program.design.harmonics)

    @property
    def activity_samples(self) -> int:
        return _ACTIVITY_SAMPLES

    @property
    def dense(self) -> bool:
        return True

    def clock_generator(self) -> ClockGenerator:
        return ClockGenerator(self.program.design.harmonics)

    @property
    def state(self) -> list[Word]:
        """The others are worked out anew for each sample."""
        return self.flow.carried

    def probe(self, word: Word) -> Probe:
        """Valid just before an edge of clk_fs."""
        edges_passed = self.schedule.times[self.flow.last_step(word)].slot // self.schedule.slots
        return Probe(
            f"datapath.{word.name}", PERIODS - edges_passed, self.flow.intervals[word].bits
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        program = self.program
        # The faster domains are in reset for the period after an edge of clk_fs that was.
        resetting = Signal(reset_less=True, init=1)
        m.d.fs += resetting.eq(self.rst)
        for name in DOMAINS:
            m.domains += (domain := ClockDomain(name, local=True))
            m.d.comb += domain.clk.eq(getattr(self, f"clk_{name}"))
            m.d.comb += domain.rst.eq(self.rst if name == "fs" else resetting)

        watchdog = Watchdog(program.design.flat_samples)
        m.submodules.watchdog = DomainRenamer("fs")(watchdog)
        stages = [Signal(_STAGE, name=f"stage{i}") for i in range(self.latency + 1)]
        first, last = stages[0], stages[-1]
        m.d.comb += [
            watchdog.sample.eq(self.in_sample),
            watchdog.hold.eq(self.hold),
            watchdog.advance.eq(1),
            first.sample.eq(self.in_sample),
            first.difference.eq(watchdog.difference),
            first.valid.eq(1),
            first.live.eq(~watchdog.restart),
            first.hold.eq(self.hold),
            first.bypass.eq(self.bypass),
            first.saturated.eq(watchdog.railed),
        ]

        m.submodules.slots = slots = Slots(rising_edges(program.design.harmonics))
        m.submodules.datapath = path = Datapath(self.flow, self.schedule, slots, stages)
        saturated = [first.saturated]
        for period, saturating in path.saturating.items():
            saturated.append(stages[period].saturated | _ever(m, saturating, period))

        for at, later in enumerate(stages[1:]):
            m.d.fs += [later.eq(stages[at]), later.saturated.eq(saturated[at])]
        cleaned = path.output(program.cleaned).shift_right(CLEANED_FRACTION)
        hertz = Mux(last.live, path.output(program.hertz), program.hertz.initial)
        m.d.fs += [
            self.out_valid.eq(last.valid),
            self.out_sample.eq(Mux(last.live & ~last.bypass, cleaned, last.sample)),
            self.out_frequency.eq(hertz),
            self.out_saturated.eq(self.out_saturated | saturated[-1]),
        ]
        return m


def _ever(m: Module, saturating: Value, period: int) -> Value:
    """Whether it was high at an edge of a faster clock since reset, or is now."""
    seen = {name: Signal(name=f"saturated{period}_at_{name}") for name in DOMAINS[1:]}
    for name, flag in seen.items():
        m.d[name] += flag.eq(flag | saturating)
    return Cat(saturating, *seen.values()).any()
