"""Gives each step of a sample its slot, and each product and quotient its unit.

A slot ends at each rising edge of any of the four clocks. A sample has the slots of two periods,
while the next is one period behind it, on the same units.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from unhum_rtl.anf_rls.dataflow import Dataflow, Needs, Step

PERIODS = 2
_MOST_RANKS = 3  # longer chains are slow, and another multiplier is then the better price


class Time(NamedTuple):
    """Slots count from 1. Inside one, values pass only to later places, so no logic can loop.

    Units stand at the odd places, a rank at each, and the steps' own logic at the even ones.
    """

    slot: int
    place: int


@dataclass(eq=False)
class Unit:
    name: str
    kind: Needs
    place: int
    steps: list[Step] = field(default_factory=list)


class _CrowdedError(Exception):
    pass


class Schedule:
    """With the fewest multipliers that are found to do, and then the fewest ranks of them."""

    def __init__(self, flow: Dataflow, slots: int) -> None:
        self.slots = slots  # in a period
        products = sum(step.needs == Needs.MULTIPLIER for step in flow.steps)
        for multipliers in range(math.ceil(products / slots), products):
            for ranks in range(1, _MOST_RANKS + 1):
                self.units = _units(multipliers, ranks)
                try:
                    self.times = _Windows(flow, slots, self.units).close()
                except _CrowdedError:
                    continue
                self._bind()
                return
        raise ValueError(f"the program does not fit {PERIODS} periods of {slots} slots")

    def _bind(self) -> None:
        """Each step goes to the free unit whose multiplexers it makes grow least."""

        def inputs(step: Step) -> set[object]:
            return {("a", step.a), ("b", step.b), ("c", step.c), step.op.shift}

        def growth(unit: Unit, step: Step) -> tuple[int, int]:
            widest = max((other.b.span.bits for other in unit.steps), default=0)
            new = inputs(step).difference(*map(inputs, unit.steps))
            return max(step.b.span.bits - widest, 0), len(new)

        busy: set[tuple[Unit, int]] = set()
        shared = [step for step in self.times if step.needs != Needs.LOGIC]
        for step in sorted(shared, key=lambda step: -step.b.span.bits):
            slot, place = self.times[step]
            able = (u for u in self.units if (u.kind, u.place) == (step.needs, place))
            free = [unit for unit in able if (unit, slot % self.slots) not in busy]
            unit = min(free, key=lambda unit: growth(unit, step))
            unit.steps.append(step)
            busy.add((unit, slot % self.slots))
        self.units = [unit for unit in self.units if unit.steps]
        for unit in self.units:
            unit.steps.sort(key=self.times.__getitem__)


def _units(multipliers: int, ranks: int) -> list[Unit]:
    places = sorted(2 * (i % ranks) + 1 for i in range(multipliers))
    units = [Unit(f"multiplier{i}", Needs.MULTIPLIER, p) for i, p in zip(count(1), places)]
    return [*units, Unit("divider", Needs.DIVIDER, 2 * (ranks // 2) + 1)]


class _Windows:
    """The times that are still open to each step."""

    def __init__(self, flow: Dataflow, slots: int, units: list[Unit]) -> None:
        self._slots, self._room = slots, Counter[tuple[Needs, int, int]]()
        places = {Needs.LOGIC: set(range(0, max(unit.place for unit in units) + 2, 2))}
        for unit in units:
            places.setdefault(unit.kind, set()).add(unit.place)
            self._room.update((unit.kind, slot, unit.place) for slot in range(slots))
        every = range(1, PERIODS * slots + 1)
        self._open = {
            step: [Time(slot, place) for slot in every for place in sorted(places[step.needs])]
            for step in flow.steps
        }
        # A maker, a reader, and whether that reads it in the next sample.
        self._edges: dict[Step, list[tuple[Step, Step, bool]]] = defaultdict(list)
        for reader in flow.steps:
            for source in reader.sources:
                if maker := flow.maker(source):
                    for end in (maker, reader):
                        self._edges[end].append((maker, reader, source.step is None))

    def close(self) -> dict[Step, Time]:
        """The shared steps that have least choice go first, each to its emptiest time.

        The others then follow their operands at once, which saves those a register.
        """
        self._settle(list(self._open))
        waiting = [step for step in self._open if step.needs != Needs.LOGIC]
        while waiting:
            waiting.remove(step := min(waiting, key=lambda step: len(self._open[step])))
            time = max(self._open[step], key=lambda time: self._room[self._key(step, time)])
            self._open[step] = [time]
            self._room[key := self._key(step, time)] -= 1
            rivals = [] if self._room[key] else waiting
            barred = [other for other in rivals if self._keep(other, self._with_room(other))]
            self._settle([step, *barred])
        return {step: times[0] for step, times in self._open.items()}

    def _key(self, step: Step, time: Time) -> tuple[Needs, int, int]:
        return step.needs, time.slot % self._slots, time.place

    def _with_room(self, step: Step) -> list[Time]:
        return [time for time in self._open[step] if self._room[self._key(step, time)]]

    def _keep(self, step: Step, times: list[Time]) -> bool:
        """Whether that narrows its choice."""
        if not times:
            raise _CrowdedError
        narrower, self._open[step] = len(times) < len(self._open[step]), times
        return narrower

    def _settle(self, changed: list[Step]) -> None:
        while changed:
            for maker, reader, next_sample in self._edges[changed.pop()]:
                made, read = self._open[maker], self._open[reader]
                if self._follows(made[0], read[0], next_sample) and self._follows(
                    made[-1], read[-1], next_sample
                ):
                    continue
                if self._keep(reader, [t for t in read if self._follows(made[0], t, next_sample)]):
                    changed.append(reader)
                if self._keep(maker, [t for t in made if self._follows(t, read[-1], next_sample)]):
                    changed.append(maker)

    def _follows(self, made: Time, read: Time, next_sample: bool) -> bool:
        if next_sample:
            return read.slot + self._slots > made.slot
        return read > made or (read == made and read.place % 2 == 0)
