"""How many clocks a block takes, from the program. The tests hold the RTL's own count to this."""

from collections.abc import Iterator
from typing import NamedTuple

from unhum.track.fixed.design import CORDIC_CLOCKS
from unhum.track.fixed.program import ArrayProgram
from unhum.track.fixed.words import Kind, Port

_START = 2  # clocks: to fetch the first instruction, and to store the first credit


class Visit(NamedTuple):
    still: int  # clocks for which the stream stands still
    work: int  # clocks until the engine next needs it to
    credit: int  # samples that it may take meanwhile


class Timing:
    """For the shortest block, with the search at work: the most that can be asked of the core."""

    def __init__(self, program: ArrayProgram) -> None:
        self._design = design = program.design
        # From reset until the first samples are let in.
        self.clearing = _Walk(program, 0).to(Kind.WRITE, Port.CREDIT) + design.turns + _START
        self._visits = list(_visits(program))
        per_frame = max(
            design.channels * design.clocks_per_sample, CORDIC_CLOCKS * design.harmonics + 1
        )
        self._per_sample = per_frame / design.channels

    @property
    def clocks_per_frame(self) -> float:
        """With input always on offer, and the output always ready."""
        total = sum(v.still + max(v.work, v.credit * self._per_sample) for v in self._visits)
        return total / self._design.shortest_block

    @property
    def least_clock_hz(self) -> float:
        return self.clocks_per_frame * self._design.fs

    @property
    def longest_stall(self) -> int:
        """A generous bound on the clocks for which no sample is taken, as after reset."""
        return 2 * self.clearing + round(2 * self.clocks_per_frame * self._design.shortest_block)

    def backlog(self, clock_hz: float) -> int:
        """The most samples that wait for the core, if they come evenly at the design's rate."""
        arriving, waiting, most = self._design.fs * self._design.channels / clock_hz, 0.0, 0.0
        for still, work, credit in self._visits * 2:
            waiting += still * arriving
            most = max(most, waiting)
            clocks = max(credit * self._per_sample, (credit - waiting) / arriving, work)
            waiting += clocks * arriving - credit
        return round(most) + 1

    def longest_wait(self, clock_hz: float) -> float:
        """Clocks from a frame's arrival, all at once, until its last sample is taken."""
        design, now, taken, most = self._design, 0.0, 0, 0.0
        for still, work, credit in self._visits * 3:
            now = began = now + still
            for n in range(taken, taken := taken + credit):
                arrival = n // design.channels * clock_hz / design.fs
                now = max(now, arrival) + design.latency + self._per_sample
                most = max(most, now - arrival)
            now = max(now, began + work)
        return most


class _Walk:
    """Through the program. Loops go round as often as they say, and nothing is skipped."""

    def __init__(self, program: ArrayProgram, at: int) -> None:
        self._program, self._at, self._left = program, at, dict[int, int]()

    def to(self, kind: Kind, port: int) -> int:
        """The clocks until that instruction."""
        code, clocks = self._program.instructions, 0
        while ((op := code[self._at]).kind, op.n) != (kind, port):
            clocks += self._program.design.turns + op.pause
            left = self._left[self._at] = (self._left.get(self._at) or op.times) - 1
            self._at = op.n if op.kind == Kind.JUMP and left else self._at + 1
        return clocks


def _visits(program: ArrayProgram) -> Iterator[Visit]:
    design, code = program.design, program.instructions
    rest = design.shortest_block * design.channels - design.channels * program.channel_credit
    credits = [rest - program.phase_credit, *[program.channel_credit] * design.channels]
    walk = _Walk(program, next(i for i, op in enumerate(code) if op.kind == Kind.WAIT))
    for credit in (*credits, program.phase_credit):
        drain = design.latency + design.clocks_per_sample + 1
        still = walk.to(Kind.WRITE, Port.CREDIT) + design.turns + 1 + drain * (credit > 0)
        yield Visit(still, walk.to(Kind.WAIT, 0) - design.turns - 1, credit)
