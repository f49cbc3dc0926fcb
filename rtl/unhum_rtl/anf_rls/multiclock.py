"""The `multiclock` core: the architecture of the paper's chip."""

from typing import Any

from amaranth import ClockDomain, DomainRenamer, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.wiring import In, Member

from unhum.anf_rls.fixed.machine import Role, Word
from unhum.anf_rls.fixed.program import AnfRlsProgram, Unit
from unhum.anf_rls.fixed.words import CLEANED_FRACTION
from unhum_rtl.anf_rls.core import AnfRlsCore, Probe
from unhum_rtl.anf_rls.datapath import Datapath, sources
from unhum_rtl.anf_rls.watchdog import DIFFERENCE, SAMPLE, Watchdog
from unhum_rtl.blocks.arithmetic import WORD
from unhum_rtl.blocks.clocks import DOMAINS, ClockGenerator, ticks_per_sample

# What travels down the pipeline with a sample.
_STAGE = data.StructLayout(
    {
        **{"sample": SAMPLE, "difference": DIFFERENCE},
        **{"valid": 1, "live": 1, "hold": 1, "bypass": 1, "saturated": 1},
    }
)


class Multiclock(AnfRlsCore):
    """Each unit is logic of its own, clocked once for each of its passes.

    A sample meets three rising edges of `clk_fs`:

    ===========  ========  ==========================================================
    edge 0       fs        `zeros` takes it
    in between   2 fs      `bandpass` runs its two sections
    edge 1       fs        `estimator` updates the frequency
    in between   M′ fs     `oscillator` turns and subtracts each harmonic in turn, and
    ..           2 M′ fs   `rls` adapts that harmonic's two weights, one after the other
    edge 2       fs        `subtract` gives the result
    ===========  ========  ==========================================================

    The clocks must be related as `ClockGenerator` makes them.
    """

    name, number, delay = "multiclock", 1, 2

    def __init__(self, program: AnfRlsProgram) -> None:
        super().__init__(program)
        # Each unit's clock, and the number of edges of clk_fs that its sample has passed.
        self._units: list[tuple[Unit, str, int]] = [
            (program.subtract, "fs", 2),
            (program.rls, "2mfs", 2),
            (program.oscillator, "mfs", 2),
            (program.estimator, "fs", 1),
            (program.bandpass, "2fs", 1),
            (program.zeros, "fs", 0),
        ]

    def _ports(self) -> dict[str, Member]:
        return {f"clk_{name}": In(1) for name in DOMAINS} | {"rst": In(1)} | super()._ports()

    @property
    def latency(self) -> int:
        """Edges of clk_fs from taking a sample to giving its result."""
        return self.delay

    @property
    def clocks_per_frame(self) -> int:
        return ticks_per_sample(self.program.design.harmonics)

    def clock_generator(self) -> ClockGenerator:
        return ClockGenerator(self.program.design.harmonics)

    @property
    def state(self) -> list[Word]:
        """Nothing reads the last harmonic's κ, and the estimator takes the level as it is made."""
        stored = self._carried() - {op.target for op in self.program.subtract.operations}
        return [word for word in self.program.state if word in stored]

    def probe(self, word: Word) -> Probe:
        """Valid just before an edge of clk_fs."""
        for unit, domain, stage in self._units:
            if any(op.target == word for i in range(len(unit.passes)) for op in unit.bound(i)):
                return Probe(f"{unit.name}.{word.name}", self.latency - stage + (domain != "fs"))
        raise KeyError(word.name)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        program = self.program
        # The faster domains leave reset at the start of a period, which aligns their passes.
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

        registers = self._registers()
        ready: dict[Word, Value] = {}
        saturated = [stage.saturated for stage in stages]
        for unit, clock, at in self._units:
            stage = stages[at]
            inputs = {program.sample: stage.sample, program.difference: stage.difference}
            path = Datapath(unit, registers | inputs | ready, registers)
            m.submodules[unit.name] = DomainRenamer(clock)(path)
            m.d.comb += [path.hold.eq(stage.hold), path.restart.eq(~stage.live)]
            if clock == "fs":
                saturated[at] |= path.saturating
            else:
                sticky = Signal(name=f"{unit.name}_saturated")
                m.d[clock] += sticky.eq(sticky | path.saturating)
                saturated[at] |= sticky
            if unit is program.subtract:
                # The estimator takes the next sample at this same edge, so it needs the new level.
                ready = dict(path.next)

        for at, later in enumerate(stages[1:]):
            m.d.fs += [later.eq(stages[at]), later.saturated.eq(saturated[at])]
        cleaned = ready[program.cleaned][CLEANED_FRACTION:]
        m.d.fs += [
            self.out_valid.eq(last.valid),
            self.out_sample.eq(Mux(last.live & ~last.bypass, cleaned, last.sample)),
            self.out_saturated.eq(self.out_saturated | saturated[-1]),
        ]
        m.d.comb += self.out_frequency.eq(registers[program.hertz])
        return m

    def _carried(self) -> set[Word]:
        passes = [(unit, i) for unit, _, _ in self._units for i in range(len(unit.passes))]
        return {word for unit, i in passes for word in sources(unit, i)}

    def _registers(self) -> dict[Word, Signal]:
        """The program's outputs, and what one pass leaves for another."""
        carried = self._carried()
        return {
            word: Signal(WORD, name=word.name, reset_less=True)
            for word in self.program.words
            if word.role == Role.OUTPUT
            or (word.role in (Role.STATE, Role.TEMPORARY) and word in carried)
        }
