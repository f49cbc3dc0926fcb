"""What the files of one package agree on."""

import math
import re
from dataclasses import dataclass

from unhum.compute import checks
from unhum.track.fixed.timing import Timing
from unhum_rtl.anf_rls.multiclock import Multiclock
from unhum_rtl.array.core import ArrayCore
from unhum_rtl.blocks.clocks import ticks_per_sample
from unhum_rtl.verilog.export import AnyCore

_SPARE = 1.1  # of the usual clock over the least, which also covers the bus wrapper's core


@dataclass(frozen=True)
class Facts:
    core: AnyCore
    module: str
    cycles: float  # for a sample of every channel; of `multiclock`, ticks
    clock_hz: float

    @classmethod
    def of(cls, core: AnyCore, prefix: str = "unhum", clock_mhz: float | None = None) -> "Facts":
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", prefix):
            raise ValueError(
                f"the prefix must be a letter, then letters, digits or _; got {prefix!r}"
            )
        module, design = f"{prefix}_{core.name}", core.program.design
        if isinstance(core, Multiclock):
            if clock_mhz is not None:
                raise ValueError("the clocks of multiclock follow from --fs; leave out --clock")
            return cls(core, module, ticks := ticks_per_sample(design.harmonics), ticks * design.fs)
        cycles = (
            Timing(core.program).clocks_per_frame
            if isinstance(core, ArrayCore)
            else core.cycles_per_sample
        )
        least = cycles * design.fs
        if clock_mhz is None:
            step = 10 ** math.floor(math.log10(least) - 1)
            return cls(core, module, cycles, math.ceil(least * _SPARE / step) * step)
        if checks.positive("--clock", clock_mhz, "megahertz") * 1e6 < least:
            raise ValueError(
                f"--clock must be at least {least / 1e6:.4g} MHz to keep up, got {clock_mhz:g}"
            )
        return cls(core, module, cycles, clock_mhz * 1e6)

    @property
    def period_ns(self) -> float:
        return math.floor(1e12 / self.clock_hz) / 1000
