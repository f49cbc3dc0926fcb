"""What the files of one package agree on."""

import math
import re
from dataclasses import dataclass

from unhum.compute import checks
from unhum_rtl.core import Core

_SPARE = 1.1  # of the usual clock over the least, which also covers the bus wrapper's core


@dataclass(frozen=True)
class Facts:
    core: Core
    module: str
    clock_hz: float

    @classmethod
    def of(cls, core: Core, prefix: str = "unhum", clock_mhz: float | None = None) -> "Facts":
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", prefix):
            raise ValueError(
                f"the prefix must be a letter, then letters, digits or _; got {prefix!r}"
            )
        module, least = f"{prefix}_{core.name}", core.clocks_per_frame * core.program.design.fs
        if core.clock_generator():
            if clock_mhz is not None:
                raise ValueError(f"the clocks of {core.name} follow from --fs; leave out --clock")
            return cls(core, module, least)
        if clock_mhz is None:
            step = 10 ** math.floor(math.log10(least) - 1)
            return cls(core, module, math.ceil(least * _SPARE / step) * step)
        if checks.positive("--clock", clock_mhz, "megahertz") * 1e6 < least:
            raise ValueError(
                f"--clock must be at least {least / 1e6:.4g} MHz to keep up, got {clock_mhz:g}"
            )
        return cls(core, module, clock_mhz * 1e6)

    @property
    def least_clock_hz(self) -> float:
        return self.core.clocks_per_frame * self.core.program.design.fs

    @property
    def period_ns(self) -> float:
        return math.floor(1e12 / self.clock_hz) / 1000
