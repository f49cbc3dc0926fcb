"""List scheduling: orders instructions to keep the pipeline full, and adds the pauses it needs.

The sequencer has no interlocks, so these pauses are all that keeps a result from being read early.
Instructions move only within a region, which ends at a label or a barrier.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from unhum.compiler.sequencer.instructions import (
    CREDIT_PORT,
    JUMP_PAUSE,
    LOADS,
    RESULT_LATENCY,
    STORES,
    Opcode,
)
from unhum.compiler.sequencer.intermediate import (
    Label,
    Statement,
    VirtualInstruction,
    VirtualRegister,
)

_WINDOW = 64  # instructions among which the next is chosen. Tuned
_BARRIER_PAUSE = 1  # clock, in which the stream answers a new credit
_MEMORY = {*LOADS, *STORES}

# A region's instructions in order, each with the earlier ones that it must follow.
_Dependences = dict[VirtualInstruction, set[VirtualInstruction]]


@dataclass
class ScheduledCode:
    """The instructions in their final order, the pause after each, and where the labels fall."""

    instructions: list[VirtualInstruction]
    pauses: list[int]
    addresses: dict[Label, int]


class Scheduler:
    """Analyses a program once, and can then schedule it under several limits."""

    def __init__(self, statements: list[Statement]) -> None:
        self._statements = _without_dead_code(statements)
        self._regions = [
            region if isinstance(region, Label) else self._frugal_order(_dependences(region))
            for region in _regions(self._statements)
        ]

    def schedule(self, beats: int, temporaries: int) -> ScheduledCode:
        """Schedule for hardware on which an instruction takes `beats` clocks.

        Heuristic: of those that can issue soonest, take the one with the longest chain behind it.
        While `temporaries` or more are live, run ahead only with what adds none.
        """
        pipeline, pressure = _Pipeline(beats), _Pressure(self._statements)
        for region in self._regions:
            if isinstance(region, Label):
                pipeline.place(region)
                continue
            heights, waiting = _heights(region), list(region)
            while window := waiting[:_WINDOW]:
                ready = [op for i, op in enumerate(window) if region[op].isdisjoint(window[:i])]
                if pressure.live >= temporaries:
                    ready = [op for op in ready if op is window[0] or pressure.growth(op) <= 0]
                chosen = min(ready, key=lambda op: (pipeline.earliest(op), -heights[op]))
                waiting.remove(chosen)
                pressure.issue(chosen)
                pipeline.issue(chosen)
        return pipeline.schedule

    def _frugal_order(self, region: _Dependences) -> _Dependences:
        """Keep the written order, but bring forward whatever takes no further register."""
        pressure, ordered = _Pressure(self._statements), {}
        waiting = {op: set(earlier) for op, earlier in region.items()}
        while waiting:
            ready = [op for op, earlier in waiting.items() if not earlier]
            chosen = next((op for op in ready if pressure.growth(op) <= 0), ready[0])
            ordered[chosen] = region[chosen]
            pressure.issue(chosen)
            del waiting[chosen]
            for earlier in waiting.values():
                earlier.discard(chosen)
        return ordered


class _Pressure:
    """Register pressure: how many temporaries are live, as the instructions are issued."""

    def __init__(self, statements: list[Statement]) -> None:
        self.live = 0
        self._reads_left = Counter(_all_reads(statements))

    def growth(self, op: VirtualInstruction) -> int:
        freed = sum(source.is_temporary and self._reads_left[source] == 1 for source in op.reads)
        return (1 if op.target and op.target.is_temporary else 0) - freed

    def issue(self, op: VirtualInstruction) -> None:
        self.live += self.growth(op)
        self._reads_left.subtract(op.reads)


class _Pipeline:
    """Counts clocks as the instructions are issued, and pauses for every hazard."""

    def __init__(self, beats: int) -> None:
        self.schedule = ScheduledCode([], [], {})
        self._beats, self._clock = beats, 0
        self._ready: dict[VirtualRegister, int] = {}  # when each one's first beat can be read

    def earliest(self, op: VirtualInstruction) -> int:
        clocks = [self._ready.get(source, 0) for source in op.reads]
        if op.opcode == Opcode.GATHER and isinstance(op.c, VirtualRegister):
            clocks.append(self._ready.get(op.c, 0) + self._beats - 1)  # it may want the last beat
        return max(self._clock, *clocks)

    def issue(self, op: VirtualInstruction) -> None:
        self._pause_until(self.earliest(op))
        self.schedule.instructions.append(op)
        self.schedule.pauses.append(0)
        if op.target:
            self._ready[op.target] = self._clock + RESULT_LATENCY
        self._clock += self._beats
        if op.opcode == Opcode.JUMP:
            self._pause_until(self._clock + JUMP_PAUSE)
            self._drain()
        elif _is_barrier(op):
            self._pause_until(self._clock + _BARRIER_PAUSE)

    def place(self, label: Label) -> None:
        self._drain()
        self.schedule.addresses[label] = len(self.schedule.instructions)

    def _drain(self) -> None:
        """Wait for every result, so that no hazard crosses a jump."""
        self._pause_until(max(self._ready.values()) + self._beats - 1)

    def _pause_until(self, clock: int) -> None:
        if clock > self._clock:
            self.schedule.pauses[-1] += clock - self._clock
            self._clock = clock


def _all_reads(statements: list[Statement]) -> Iterator[VirtualRegister]:
    return (source for op in statements if not isinstance(op, Label) for source in op.reads)


def _without_dead_code(statements: list[Statement]) -> list[Statement]:
    read = set(_all_reads(statements))
    kept = [s for s in statements if isinstance(s, Label) or s.target is None or s.target in read]
    return kept if len(kept) == len(statements) else _without_dead_code(kept)


def _is_barrier(op: VirtualInstruction) -> bool:
    """Nothing moves across these, so the stream is stopped no longer than it must be."""
    gives_credit = op.opcode == Opcode.WRITE and op.immediate == CREDIT_PORT
    return gives_credit or op.opcode in (Opcode.JUMP, Opcode.WAIT)


def _regions(statements: list[Statement]) -> Iterator[list[VirtualInstruction] | Label]:
    """Yield the labels, each barrier alone, and the runs of instructions between them."""
    run: list[VirtualInstruction] = []
    for statement in statements:
        if isinstance(statement, Label) or _is_barrier(statement):
            yield run
            yield statement if isinstance(statement, Label) else [statement]
            run = []
        else:
            run.append(statement)
    yield run


def _dependences(region: list[VirtualInstruction]) -> _Dependences:
    reads = {op: op.reads for op in region}

    def must_follow(op: VirtualInstruction, earlier: VirtualInstruction) -> bool:
        if earlier.target in reads[op]:  # read after write
            return True
        if op.target and (op.target is earlier.target or op.target in reads[earlier]):
            return True  # write after write, or after read
        opcodes = {op.opcode, earlier.opcode}
        if opcodes <= _MEMORY:
            return op.immediate == earlier.immediate
        # A write to a port may change the base, or what any other port gives.
        return Opcode.WRITE in opcodes and opcodes <= {*_MEMORY, Opcode.READ, Opcode.WRITE}

    return {op: {e for e in region[:i] if must_follow(op, e)} for i, op in enumerate(region)}


def _heights(region: _Dependences) -> dict[VirtualInstruction, int]:
    """Return the length of the longest chain of instructions that begins at each."""
    heights = dict.fromkeys(region, 1)
    for op in reversed(region):
        for earlier in region[op]:
            heights[earlier] = max(heights[earlier], 1 + heights[op])
    return heights
