"""A method on an engine: the one way by which samples are cleaned.

A `Cleaner` says what it `Needs`, and starts `Runner`s. A runner takes the `Block`s of some channels
in their order, and gives a `Result` for each.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from unhum.compute.arrays import Array


class Time(Enum):
    """How a long recording may be cut into blocks."""

    WHOLE = auto()  # not at all
    OVERLAP = auto()  # into blocks that are long, and that see well ahead
    STATE = auto()  # anywhere, with no effect: the runner carries its state on


@dataclass(frozen=True)
class Needs:
    time: Time
    # The most that one runner takes. With None, `Time.STATE` needs all channels together, and the
    # others take as many as the caller cares to hold.
    channels: int | None = None
    alone: bool = False  # starting a runner ends the one before, as on a board
    ahead: int = 0  # samples that each block but the last must see ahead, at least
    joins: float = 0.0  # pieces of fewer samples are better run in one block, with breaks


@dataclass(frozen=True)
class Block:
    """Some channels over some time, and what is asked about them."""

    samples: NDArray[Any]  # [channel, time], float32 or float64, with NaN in the gaps
    bad: NDArray[np.bool_] | None = None  # samples that are cleaned, but not learnt from
    breaks: Sequence[int] = ()  # samples at which time does not run on; see `Needs.joins`
    ahead: int = 0  # the last samples, which come again in the next block and get no result yet
    frequency: bool = False  # whether to trace it
    harmonics: int = 0  # whose amplitudes to trace
    warn: bool = False  # whether to look for hum that is left

    @cached_property
    def trusted(self) -> NDArray[Any]:
        """The samples, with gaps for the bad ones."""
        return self.samples if self.bad is None else np.where(self.bad, np.nan, self.samples)

    @property
    def masked(self) -> bool:
        """Whether `trusted` lacks samples, so that the hum must be subtracted in a later step."""
        return self.bad is not None


@dataclass(frozen=True)
class Result:
    cleaned: NDArray[Any]  # [channel, time]
    frequency: Array | None  # [channel, or one for all; time] in Hz; NaN where none is known
    amplitude: Array  # [channel, harmonic, time], in the samples' unit
    saturated: NDArray[np.bool_]  # [channel]: an integer core has met its limits, by now
    warnings: list[str] = field(default_factory=list)  # of hum that is left, if the block asks

    @classmethod
    def blank(cls, block: Block) -> "Result":
        """For a runner to fill in. Its traces say that there is no hum."""
        channels, length = block.samples.shape
        return cls(
            np.empty((channels, length), block.samples.dtype),
            np.full((1, length), np.nan) if block.frequency else None,
            np.zeros((channels, block.harmonics, length)),
            np.zeros(channels, np.bool_),
        )

    def subtract_from(self, samples: NDArray[Any]) -> None:
        """`cleaned` holds the hum so far."""
        np.subtract(samples, self.cleaned, out=self.cleaned)

    def until(self, stop: int) -> "Result":
        frequency = None if self.frequency is None else self.frequency[:, :stop]
        cleaned, amplitude = self.cleaned[:, :stop], self.amplitude[..., :stop]
        return replace(self, cleaned=cleaned, frequency=frequency, amplitude=amplitude)


class Runner(Protocol):
    def run(self, block: Block) -> Result: ...


class Hum(NamedTuple):
    hertz: float
    harmonics: list[int]  # that show


@dataclass(frozen=True)
class Tiles:
    """A recording as the blocks in which it will come: groups of channels, at the same times."""

    widths: Sequence[int]  # of each group
    times: int
    read: Callable[[int, int], Block]  # that group at that time
    hum: Hum | None = None  # of the whole recording, if the tiles are only parts of it


class Cleaner(ABC):
    needs: Needs
    discerning = False  # it leaves a line that may not be the mains; if not, it takes any
    keeps_relations = False  # it restores linear relations, but only within a block's channels

    @abstractmethod
    def start(self, channels: int) -> Runner:
        """For blocks of which nothing is known yet."""

    def study(self, tiles: Tiles) -> Callable[[int], Runner]:
        """Read the tiles beforehand, if that helps. Returns what starts the runner of a group."""
        return lambda group: self.start(tiles.widths[group])

    def clean(self, block: Block) -> Result:
        """A whole recording, in one block."""
        tiles = Tiles([len(block.samples)], 1, lambda group, time: block)
        return self.study(tiles)(0).run(block)


class Causal(Cleaner):
    """A float method whose runner is all that there is to it."""

    needs = Needs(Time.STATE)

    def __init__(self, start: Callable[[int], Runner], discerning: bool) -> None:
        self._start, self.discerning = start, discerning

    def start(self, channels: int) -> Runner:
        return self._start(channels)
