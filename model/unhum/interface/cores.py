"""Integer cores as a `Cleaner`: samples of any unit become counts, and the hum is scaled back."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.compute import threads
from unhum.compute.arrays import Array
from unhum.interface.cleaner import Block, Cleaner, Needs, Result, Runner, Tiles, Time
from unhum.interface.program import Machine, Program

Counts = NDArray[np.int32]


class Cores(Cleaner):
    """Runs a program on machines from `reset`, or on its model. They know nothing of bad spans.

    Args:
        alone: There is only one machine. If not, those of one channel run side by side.
        delay: Frames by which a machine's results lag.
    """

    def __init__(
        self,
        program: Program,
        reset: Callable[[], Machine] | None = None,
        alone: bool = False,
        delay: int = 0,
    ) -> None:
        self.program, self._reset = program, reset or program.model
        machines = 1 if alone or program.channels > 1 else threads.count()
        self.needs = Needs(Time.STATE, machines * program.channels, alone, delay)

    def start(self, channels: int) -> Runner:
        """With no range to scale by, the samples must be counts already."""
        return self._runner([_Scale(self.program.bits) for _ in range(channels)])

    def study(self, tiles: Tiles) -> Callable[[int], Runner]:
        ranges = [[_Range() for _ in range(width)] for width in tiles.widths]
        for time in range(tiles.times):
            for group, own in enumerate(ranges):
                for seen, row in zip(own, tiles.read(group, time).samples, strict=True):
                    seen.take(row)
        return lambda group: self._runner([seen.scale(self.program.bits) for seen in ranges[group]])

    def _runner(self, scales: list["_Scale"]) -> Runner:
        count = math.ceil(len(scales) / self.program.channels)
        machines = [self._reset() for _ in range(count)]
        return _Runner(machines, self.program.channels, scales, self.needs.ahead)


@dataclass
class _Scale:
    """From one channel's samples to a core's."""

    bits: int
    centre: float = 0.0
    gain: float | None = None  # counts for each unit; None if the samples are counts
    last: float = 0.0  # the sample that a gap repeats, which the core takes for a flat input

    def counts(self, row: Array) -> Counts:
        row, top = np.concatenate([[self.last], row]), 2 ** (self.bits - 1)
        newest_valid = np.maximum.accumulate(np.where(np.isfinite(row), np.arange(len(row)), 0))
        filled = row[newest_valid[1:]]
        self.last = row[newest_valid[-1]]
        if self.gain is not None:
            return np.round((filled - self.centre) * self.gain).astype(np.int32)
        if (wrong := (filled != np.round(filled)) | (filled < -top) | (filled >= top)).any():
            raise ValueError(
                f"a live stream cannot be scaled to fit the core, so its samples must be whole "
                f"numbers from {-top} to {top - 1}; got {filled[wrong][0]:g}"
            )
        return filled.astype(np.int32)


@dataclass
class _Range:
    """Of one channel's samples so far."""

    low: float = math.inf
    high: float = -math.inf
    whole: bool = True
    first: float | None = None

    def take(self, row: NDArray[Any]) -> None:
        if len(valid := row[np.isfinite(row)]):
            self.low, self.high = (
                min(self.low, float(valid.min())),
                max(self.high, float(valid.max())),
            )
            self.whole &= bool((valid == np.round(valid)).all())
            self.first = float(valid[0]) if self.first is None else self.first

    def scale(self, bits: int) -> _Scale:
        """Integers that fit stay as they are.

        Others take half the range, which leaves room for the start, when the estimate overshoots.
        """
        top, first = 2 ** (bits - 1), self.first or 0.0
        if self.whole and self.low >= -top and self.high < top:
            return _Scale(bits, last=first)
        gain = (top - 2) / (self.high - self.low) if self.high > self.low else 1.0
        return _Scale(bits, (self.low + self.high) / 2, gain, first)


class _Runner:
    def __init__(
        self, machines: list[Machine], width: int, scales: list[_Scale], delay: int
    ) -> None:
        self._machines, self._width, self._scales, self._delay = machines, width, scales, delay
        self._inside = 0  # frames of the next block that the machines have taken already
        self._railed = np.zeros(len(scales), np.bool_)

    def run(self, block: Block) -> Result:
        length = block.samples.shape[1] - block.ahead
        result = Result(
            block.samples[:, :length].astype(np.float64),
            np.empty((len(self._machines), length)) if block.frequency else None,
            np.full((len(self._scales), block.harmonics, length), np.nan),  # no port shows it
            np.zeros(len(self._scales), np.bool_),
        )
        threads.for_each(lambda index: self._run(index, block, result), len(self._machines))
        self._inside = block.ahead
        if result.frequency is None or len(self._machines) == 1:
            return result
        each = np.repeat(result.frequency, self._width, axis=0)[: len(self._scales)]
        return Result(result.cleaned, each, result.amplitude, result.saturated)

    def _run(self, index: int, block: Block, result: Result) -> None:
        """Fill in the rows of one machine."""
        rows, length = (
            np.s_[index * self._width : (index + 1) * self._width],
            result.cleaned.shape[1],
        )
        scales = self._scales[rows]
        counts = np.zeros(
            (self._width, block.samples.shape[1]), np.int32
        )  # a spare channel is flat
        for i, (scale, row) in enumerate(zip(scales, block.samples[rows], strict=True)):
            counts[i] = scale.counts(row)

        # After the last block, its last frame is repeated to push the late results out.
        fed = np.pad(counts, ((0, 0), (0, self._delay - block.ahead)), "edge")[:, self._inside :]
        out = self._machines[index].run(fed.T.ravel())
        before = counts[: len(scales), :length]
        after = out.sample.reshape(-1, self._width)[-length:, : len(scales)].T

        for row, scale, hum in zip(result.cleaned[rows], scales, before - after, strict=True):
            row -= hum / (scale.gain or 1.0)
        if result.frequency is not None:
            result.frequency[index] = out.hertz[:: self._width][-length:]

        # Channels share the flag. It is theirs that met a rail, if any did.
        railed, top = self._railed[rows], 2 ** (scales[0].bits - 1)
        for side in (before, after):
            railed |= (side.min(1) == -top) | (side.max(1) == top - 1)
        result.saturated[rows] = out.saturated[-1] & (railed | ~railed.any())
