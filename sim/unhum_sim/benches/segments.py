"""What a bench gives a core, and what it says if the core goes wrong."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unhum.interface.program import Program, as_stream
from unhum_rtl.errors import CheckError

Columns = NDArray[np.int32]  # [sample, x or bypass or hold or first]


@dataclass(frozen=True)
class Segment:
    """What comes between two resets. The flags are as for the models' `run`."""

    x: ArrayLike
    bypass: ArrayLike = False
    hold: ArrayLike = False
    first: ArrayLike | None = None

    def columns(self, program: Program) -> Columns:
        x = as_stream(self.x, program.bits)
        first = np.arange(len(x)) % program.channels == 0 if self.first is None else self.first
        rows = np.broadcast_arrays(x, self.bypass, self.hold, first)
        return np.column_stack(rows).astype(np.int32)


class Run(NamedTuple):
    """One simulation: its segments, and whether the streams stall at random."""

    segments: list[Segment]
    stalls: bool


class MismatchError(CheckError):
    """The first place at which the Verilog left the model or its protocol."""

    def __init__(self, sample: int, register: str | None, detail: str) -> None:
        super().__init__(sample, register, detail)
        self.sample = sample  # counted across segments
        self.register = register  # None when it was a rule of the ports that broke
        self.detail = detail
        self.waveform: Path | None = None

    @classmethod
    def of(cls, sample: int, register: str, got: object, wanted: int) -> "MismatchError":
        return cls(sample, register, f"`{register}` is {got} in the RTL and {wanted} in the model")

    def __str__(self) -> str:
        return f"at sample {self.sample}, {self.detail}; waveform: {self.waveform}"
