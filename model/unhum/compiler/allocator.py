"""Register allocation: liveness analysis, and then greedy colouring of the interference graph.

This is the textbook method, without spilling. It knows no instruction set, so the `array` core's
sequencer and the `folded` core's microcode both use it.
"""

from collections.abc import Hashable, Iterable, Sequence, Set
from dataclasses import dataclass
from itertools import count
from typing import Generic, TypeVar

Name = TypeVar("Name", bound=Hashable)


@dataclass(frozen=True)
class Access(Generic[Name]):
    """The variables that one instruction uses.

    Attributes:
        reads: An instruction that may leave its target unchanged must list that here too.
        target: The variable that it writes, if any.
        jump: The index of an instruction that may follow it in place of the next.
        read_late: What it still reads after it has begun to write. The target may not share a
            register with these, even if this is their last use.
    """

    reads: Set[Name]
    target: Name | None = None
    jump: int | None = None
    read_late: Set[Name] = frozenset()


def liveness(code: Sequence[Access[Name]]) -> list[set[Name]]:
    """Return the variables that are live before each instruction, and none for the end."""
    live: list[set[Name]] = [set() for _ in range(len(code) + 1)]
    changed = True
    while changed:  # a jump backwards needs more than one pass
        changed = False
        for i in reversed(range(len(code))):
            before = {name for name in _live_after(code, live, i) if name != code[i].target}
            before |= code[i].reads
            changed, live[i] = changed or before != live[i], before
    return live


def allocate(
    variables: Iterable[Name], code: Sequence[Access[Name]], first: int = 0
) -> dict[Name, int]:
    """Give each variable, in this order, the lowest register from `first` on that is free for it.

    Variables that are never live together may share a register.
    """
    live = liveness(code)
    interference: dict[Name, set[Name]] = {name: set() for name in variables}
    for i, access in enumerate(code):
        if access.target is not None:
            for other in _live_after(code, live, i).union(access.read_late) - {access.target}:
                interference[access.target].add(other)
                interference[other].add(access.target)
    registers: dict[Name, int] = {}
    for name, others in interference.items():
        taken = {registers.get(other) for other in others}
        registers[name] = next(number for number in count(first) if number not in taken)
    return registers


def _live_after(code: Sequence[Access[Name]], live: list[set[Name]], i: int) -> set[Name]:
    jump = code[i].jump
    return live[i + 1] if jump is None else live[i + 1] | live[jump]
