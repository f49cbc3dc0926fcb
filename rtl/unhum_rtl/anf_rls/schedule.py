"""Gives each step of a sample its slot, and each product and quotient its unit.

A slot ends at each rising edge of any of the four clocks. A sample has the slots of two periods,
while the next is one period behind it, on the same units.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from unhum_rtl.anf_rls.dataflow import Dataflow, Resource, Step

PERIODS = 2
_MOST_RANKS = 3  # longer chains are slow, and another multiplier is then the better price


class SlotTime(NamedTuple):
    """Slots count from 1. Inside one, values pass only to later places, so no logic can loop.

    Units stand at the odd places, a rank at each, and the steps' own logic at the even ones.
    """

    slot: int
    place: int


@dataclass(eq=False)
class UnitPlan:
    """A shared multiplier or divider, and the steps that have been given to it."""

    name: str
    kind: Resource
    place: int
    steps: list[Step] = field(default_factory=list)


class _CrowdedError(Exception):
    pass


class Schedule:
    """With the fewest multipliers that are found to do, and then the fewest ranks of them."""

    def __init__(self, flow: Dataflow, slots: int) -> None:
        self.slots = slots  # in a period
        products = sum(step.resource == Resource.MULTIPLIER for step in flow.steps)
        for multipliers in range(math.ceil(products / slots), products):
            for ranks in range(1, _MOST_RANKS + 1):
                self.units = _units(multipliers, ranks)
                try:
                    self.times = _TimeFrames(flow, slots, self.units).close()
                except _CrowdedError:
                    continue
                self._bind()
                return
        raise ValueError(f"the program does not fit {PERIODS} periods of {slots} slots")

    def _bind(self) -> None:
        """Each step goes to the free unit whose multiplexers it makes grow least."""

        wired: dict[UnitPlan, set[object]] = {unit: set() for unit in self.units}

        def inputs(step: Step) -> set[object]:
            return {("a", step.a), ("b", step.b), ("c", step.c), step.op.shift}

        def growth(unit: UnitPlan, step: Step) -> tuple[int, int]:
            widest = unit.steps[0].b.interval.bits if unit.steps else 0
            return max(step.b.interval.bits - widest, 0), len(inputs(step) - wired[unit])

        busy: set[tuple[UnitPlan, int]] = set()
        shared = [step for step in self.times if step.resource != Resource.LOGIC]
        for step in sorted(shared, key=lambda step: -step.b.interval.bits):
            slot, place = self.times[step]
            able = (u for u in self.units if (u.kind, u.place) == (step.resource, place))
            free = [unit for unit in able if (unit, slot % self.slots) not in busy]
            unit = min(free, key=lambda unit: growth(unit, step))
            unit.steps.append(step)
            wired[unit] |= inputs(step)
            busy.add((unit, slot % self.slots))
        self.units = [unit for unit in self.units if unit.steps]
        for unit in self.units:
            unit.steps.sort(key=self.times.__getitem__)


def _units(multipliers: int, ranks: int) -> list[UnitPlan]:
    places = sorted(2 * (i % ranks) + 1 for i in range(multipliers))
    units = [UnitPlan(f"multiplier{i}", Resource.MULTIPLIER, p) for i, p in zip(count(1), places)]
    return [*units, UnitPlan("divider", Resource.DIVIDER, 2 * (ranks // 2) + 1)]


class _TimeFrames:
    """The times that are still open to each step, as the bits of an integer, earliest lowest.

    Fixing one step's time narrows those of its neighbours: this is constraint propagation.
    """

    def __init__(self, flow: Dataflow, slots: int, units: list[UnitPlan]) -> None:
        self._places = max(unit.place for unit in units) + 2  # in a slot
        self._period = slots * self._places
        # How many units of a kind are free, at each time of a period.
        self._room = Counter(
            (unit.kind, time)
            for unit in units
            for time in range(unit.place, self._period, self._places)
        )
        every = range(self._places, self._places + PERIODS * self._period)
        usable = {
            kind: sum(1 << time for time in every if self._room[kind, time % self._period])
            for kind in Resource
        }
        usable[Resource.LOGIC] = sum(1 << time for time in every if time % self._places % 2 == 0)
        self._open = {step: usable[step.resource] for step in flow.steps}
        # A maker, a reader, and whether that reads it in the next sample.
        self._edges: dict[Step, list[tuple[Step, Step, bool]]] = defaultdict(list)
        for reader in flow.steps:
            for operand in reader.operands:
                if maker := flow.maker(operand):
                    for end in (maker, reader):
                        self._edges[end].append((maker, reader, operand.step is None))

    def close(self) -> dict[Step, SlotTime]:
        """The shared steps that have least choice go first, each to its emptiest time.

        The others then follow their operands at once, which saves those a register.
        """
        self._settle(list(self._open))
        waiting = [step for step in self._open if step.resource != Resource.LOGIC]
        while waiting:
            waiting.remove(step := min(waiting, key=lambda step: self._open[step].bit_count()))
            time = max(self._times(step), key=lambda t: self._room[step.resource, t % self._period])
            self._open[step], phase = 1 << time, time % self._period
            self._room[step.resource, phase] -= 1
            changed = [step]
            if not self._room[step.resource, phase]:
                full = sum(1 << (phase + n * self._period) for n in range(PERIODS + 1))
                changed += [
                    s for s in waiting if s.resource == step.resource and self._keep(s, ~full)
                ]
            self._settle(changed)
        return {step: SlotTime(*divmod(self._earliest(step), self._places)) for step in self._open}

    def _times(self, step: Step) -> list[int]:
        bits = self._open[step]
        return [
            time for time in range(self._earliest(step), bits.bit_length()) if (bits >> time) & 1
        ]

    def _earliest(self, step: Step) -> int:
        return (self._open[step] & -self._open[step]).bit_length() - 1

    def _keep(self, step: Step, times: int) -> bool:
        """Whether that narrows its choice."""
        before = self._open[step]
        self._open[step] &= times
        if not self._open[step]:
            raise _CrowdedError
        return self._open[step] != before

    def _settle(self, changed: list[Step]) -> None:
        while changed:
            for maker, reader, next_sample in self._edges[changed.pop()]:
                made, read = self._earliest(maker), self._open[reader].bit_length() - 1
                if next_sample:  # through a register, so in a later slot
                    least = made - made % self._places + self._places - self._period
                    most = read - read % self._places - 1 + self._period
                else:  # only the steps' own logic can pass a value on in its own place
                    gap = Resource.LOGIC not in (maker.resource, reader.resource)
                    least, most = made + gap, read - gap
                if self._keep(reader, -1 << max(least, 0)):
                    changed.append(reader)
                if self._keep(maker, (2 << most) - 1):
                    changed.append(maker)
