"""How many clocks a block takes, from the program. The tests hold the RTL's own count to this."""

from collections.abc import Iterator
from typing import NamedTuple

from unhum.compiler.sequencer.instructions import Opcode
from unhum.track.fixed import nco
from unhum.track.fixed.ports import WritePort
from unhum.track.fixed.program import ArrayProgram

_STARTUP_CLOCKS = 2  # to fetch the first instruction, and to store the first credit


class _Job(NamedTuple):
    """What the sequencer does from one WAIT to the next."""

    stopped: int  # clocks for which the stream is stopped, until it gets a credit
    work: int  # clocks from then until the sequencer waits again
    credit: int  # samples that the stream may take meanwhile


class Timing:
    """The worst case: the shortest block, with no part of the program skipped.

    Attributes:
        clearing: The clocks from reset until the first samples are let in.
    """

    def __init__(self, program: ArrayProgram) -> None:
        self._design = design = program.design
        to_first_credit = _Trace(program, 0).clocks_to(Opcode.WRITE, WritePort.CREDIT)
        self.clearing = to_first_credit + design.beats + _STARTUP_CLOCKS
        self._jobs = list(_jobs(program))
        path_clocks = design.channels * design.clocks_per_sample
        nco_clocks = nco.CLOCKS_PER_HARMONIC * design.harmonics + 1
        self._per_sample = max(path_clocks, nco_clocks) / design.channels

    @property
    def clocks_per_frame(self) -> float:
        """The mean, with input always on offer and the output always ready."""
        clocks = (job.stopped + max(job.work, job.credit * self._per_sample) for job in self._jobs)
        return sum(clocks) / self._design.shortest_block

    @property
    def least_clock_hz(self) -> float:
        return self.clocks_per_frame * self._design.fs

    @property
    def longest_stall(self) -> int:
        """A generous bound on the clocks for which no sample is taken, as after reset."""
        return 2 * self.clearing + round(2 * self.clocks_per_frame * self._design.shortest_block)

    def backlog(self, clock_hz: float) -> int:
        """Return the most samples that wait for the core, if they come evenly at their rate."""
        per_clock = self._design.fs * self._design.channels / clock_hz
        waiting = worst = 0.0
        for stopped, work, credit in self._jobs * 2:  # a backlog may carry into the next block
            waiting += stopped * per_clock
            worst = max(worst, waiting)
            clocks = max(credit * self._per_sample, (credit - waiting) / per_clock, work)
            waiting += clocks * per_clock - credit
        return round(worst) + 1

    def longest_wait(self, clock_hz: float) -> float:
        """Return the clocks from a frame's arrival, all at once, until its last sample is taken."""
        design, clock, taken, worst = self._design, 0.0, 0, 0.0
        for stopped, work, credit in self._jobs * 3:
            clock = began = clock + stopped
            for n in range(taken, taken + credit):
                arrival = n // design.channels * clock_hz / design.fs
                clock = max(clock, arrival) + design.latency + self._per_sample
                worst = max(worst, clock - arrival)
            clock, taken = max(clock, began + work), taken + credit
        return worst


class _Trace:
    """Steps through the program, and takes each loop as many times as it says."""

    def __init__(self, program: ArrayProgram, address: int) -> None:
        self._program, self._address = program, address
        self._iterations_left: dict[int, int] = {}

    def clocks_to(self, opcode: Opcode, port: int = 0) -> int:
        """Go on to the next such instruction, and return the clocks that it took."""
        clocks = 0
        while True:
            op = self._program.instructions[self._address]
            if (op.opcode, op.immediate) == (opcode, port):
                return clocks
            clocks += self._program.design.beats + op.pause
            left = (self._iterations_left.get(self._address) or op.iterations) - 1
            self._iterations_left[self._address] = left
            self._address = op.immediate if op.opcode == Opcode.JUMP and left else self._address + 1


def _jobs(program: ArrayProgram) -> Iterator[_Job]:
    """Yield those of one block: the acquisition, each channel's service, and the phase."""
    design, credits = program.design, program.credits
    rest = design.shortest_block * design.channels - credits.total(design.channels)
    first_wait = [op.opcode for op in program.instructions].index(Opcode.WAIT)
    trace = _Trace(program, first_wait)
    for credit in (rest, *(credits.service for _ in range(design.channels)), credits.phase):
        draining = design.latency + design.clocks_per_sample + 1 if credit > 0 else 0
        writing = design.beats + 1  # the credit itself
        stopped = draining + trace.clocks_to(Opcode.WRITE, WritePort.CREDIT) + writing
        yield _Job(stopped, trace.clocks_to(Opcode.WAIT) - writing, credit)
