"""How many clocks a block takes, from the program. The tests hold the RTL's own count to this."""

from collections.abc import Iterator
from typing import NamedTuple

from unhum.track.fixed.design import CORDIC_CLOCKS
from unhum.track.fixed.program import ArrayProgram
from unhum.track.fixed.words import Kind, Port


class Visit(NamedTuple):
    still: int  # clocks for which the stream stands still
    work: int  # clocks until the engine next needs it to
    credit: int  # samples that it may take meanwhile


class Timing:
    """For the shortest block, with the search at work: the most that can be asked of the core."""

    def __init__(self, program: ArrayProgram) -> None:
        self._design = design = program.design
        self._clearing = 20 * design.turns * (program.table_size + design.channels)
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
        return self._clearing + round(2 * self.clocks_per_frame * self._design.shortest_block)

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


def _visits(program: ArrayProgram) -> Iterator[Visit]:
    design, code = program.design, program.instructions
    rest = design.shortest_block * design.channels - design.channels * program.channel_credit
    credits = [rest - program.phase_credit, *[program.channel_credit] * design.channels]
    at = next(i for i, op in enumerate(code) if op.kind == Kind.WAIT)
    left: dict[int, int] = {}

    def run_to(kind: Kind, port: int) -> int:
        """Loops go round as often as they say, and nothing is skipped."""
        nonlocal at
        clocks = 0
        while ((op := code[at]).kind, op.n) != (kind, port):
            clocks += design.turns + op.pause
            left[at] = (left.get(at) or op.times) - 1
            at = op.n if op.kind == Kind.JUMP and left[at] else at + 1
        return clocks

    for credit in (*credits, program.phase_credit):
        drain = design.latency + design.clocks_per_sample + 1
        still = run_to(Kind.WRITE, Port.CREDIT) + design.turns + 1 + drain * (credit > 0)
        yield Visit(still, run_to(Kind.WAIT, 0) - design.turns - 1, credit)
