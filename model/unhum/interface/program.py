"""A method in fixed point: the program that a core executes, and whatever runs it on integers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unhum.compute.arrays import Array
from unhum.interface.rates import Rate

HERTZ_FRACTION = 12  # bits of a core's frequency output


@dataclass(frozen=True)
class Outputs:
    """What a core's ports carry, for each sample of its stream."""

    sample: NDArray[np.int32]
    frequency: NDArray[np.int32]
    saturated: NDArray[np.bool_]  # sticky
    locked: NDArray[np.bool_]  # `frequency` holds an estimate; `anf-rls` always has one
    stray: NDArray[np.bool_] | None = None  # it lay outside a frame, and passed through
    inside: NDArray[np.int32] | None = None  # [sample, word]: what only a model or a bench sees

    @property
    def hertz(self) -> Array:
        return np.where(self.locked, self.frequency / 2**HERTZ_FRACTION, np.nan)


class Machine(Protocol):
    """A core from its reset on: its model, its Verilog in a simulator, or a board."""

    def run(self, x: ArrayLike, /) -> Outputs:
        """The next whole frames, in which the channels follow each other."""


class Model(Protocol):
    """The bit-accurate machine, which also has a core's other inputs."""

    def run(
        self,
        x: ArrayLike,
        /,
        bypass: ArrayLike = False,
        hold: ArrayLike = False,
        first: ArrayLike | None = None,
    ) -> Outputs:
        """Each flag is one value, or one for each sample. Without `first`, x is whole frames."""

    def tune(self, name: str, integer: int) -> None:
        """Change one of the program's rates."""


class ProgramDesign(Protocol):
    @property
    def fs(self) -> float: ...
    @property
    def mains(self) -> float | None: ...
    @property
    def harmonics(self) -> int: ...


class Program(Protocol):
    channels: int
    bits: int  # of a sample

    @property
    def design(self) -> ProgramDesign: ...

    @property
    def rates(self) -> Sequence[Rate]:
        """That can change while it runs."""

    @property
    def settings(self) -> dict[str, Any]:
        """All that defines it, for headers and reports."""

    @property
    def outline(self) -> list[tuple[int, ...]]:
        """Numbers that change with the program, but not with the order that suits a core."""

    def model(self) -> Model: ...


def as_stream(x: ArrayLike, bits: int) -> NDArray[np.int32]:
    samples, top = np.asarray(x), 2 ** (bits - 1)
    if samples.ndim != 1 or samples.dtype.kind not in "iu":
        raise ValueError(f"x must be one row of integers, got {samples.dtype} {samples.shape}")
    if samples.size and not -top <= samples.min() <= samples.max() < top:
        raise ValueError(f"x must fit {bits} bits, got {samples.min()} to {samples.max()}")
    return np.ascontiguousarray(samples, np.int32)
