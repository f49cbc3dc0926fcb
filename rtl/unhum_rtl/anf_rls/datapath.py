"""The scheduled steps of `multiclock` as logic, with a register wherever a value must wait."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from amaranth import Cat, Const, Elaboratable, Module, Mux, Signal, Value, signed

from unhum.anf_rls.fixed.machine import Role, Word
from unhum_rtl.anf_rls.core import described
from unhum_rtl.anf_rls.dataflow import Dataflow, Operand, Resource, Step
from unhum_rtl.anf_rls.schedule import PERIODS, Schedule
from unhum_rtl.anf_rls.slots import Slots
from unhum_rtl.anf_rls.units import Divider, Multiplier, Turn, own_logic
from unhum_rtl.blocks.notes import Notes

_ABOUT = """\
The program, on units that each do another step in each slot. A slot ends at a rising edge of \
one of the four clocks. A sample has the slots of two periods, so two samples are under way. \
The wires slot1 and so on count those of one period.
x_v2 is the second value that x takes in a sample, x_v2_held its register, and x_v2_held2 that a \
period later. A register with the plain name x is state, which the next sample reads. Numbers in \
brackets are the paper's equations."""

_KINDS = {Resource.MULTIPLIER: Multiplier, Resource.DIVIDER: Divider}


class Datapath(Elaboratable):
    """`stages[n]` has the inputs, `hold` and `live` of the sample that is in its n-th period."""

    def __init__(
        self, flow: Dataflow, schedule: Schedule, slots: Slots, stages: Sequence[Any]
    ) -> None:
        self._flow, self._schedule, self._slots, self._stages = flow, schedule, slots, stages
        self._units = {unit: _KINDS[unit.kind](unit.name) for unit in schedule.units}
        self._results = {s: Signal(signed(s.interval.bits), name=s.name) for s in flow.steps}
        for planned, unit in self._units.items():
            self._results |= {s: unit.result[: s.interval.bits].as_signed() for s in planned.steps}
        self._state = {flow.last_step(word): word for word in flow.carried}
        self._registers: dict[Step, list[Signal]] = {step: [] for step in flow.steps}
        self._operands = {
            step: [self._read(operand, schedule.times[step].slot) for operand in step.operands]
            for step in flow.steps
        }
        for step in self._state:  # even one that never changes, since benches look for it
            self._register(step, 1)
        # For each period: a step of its sample saturates, in the present slot.
        self.saturating = {n: Signal(name=f"saturating{n}") for n in range(1, PERIODS + 1)}

    def output(self, word: Word) -> Value:
        """Its last value, in the sample's last slot."""
        return self._read(self._flow.last[word], PERIODS * self._schedule.slots)

    @property
    def notes(self) -> Notes:
        signals = {word.name: described(word) for word in self._flow.carried}
        for step, time in self._schedule.times.items():
            signals[step.name] = signals[f"{step.name}_exact"] = f"Slot {time.slot}: {step.op}"
            signals[f"{step.name}_held"] = f"From slot {time.slot}: {step.op}"
        return Notes(_ABOUT, signals)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        flags: dict[int, list[Value]] = {period: [] for period in self.saturating}
        for planned, unit in self._units.items():
            m.submodules[planned.name] = unit
            unit.turns = [self._turn(step) for step in planned.steps]
            for period, found in flags.items():
                if slots := [self._active(s) for s in planned.steps if self._flags(s, period)]:
                    found.append(unit.saturated & Cat(slots).any())
        for step in self._flow.steps:
            if step.resource == Resource.LOGIC:
                saturated = self._own(m, step)
                if self._flags(step, period := self._period(step)):
                    flags[period].append(saturated & self._active(step))
            self._store(m, step)
        for period, signal in self.saturating.items():
            m.d.comb += signal.eq(Cat(flags[period]).any() & self._stages[period].live)
        return m

    def _flags(self, step: Step, period: int) -> bool:
        """Whether it can raise the saturation flag, in that period of its sample's."""
        return step.saturates and not step.op.limits and self._period(step) == period

    def _period(self, step: Step) -> int:
        return math.ceil(self._schedule.times[step].slot / self._schedule.slots)

    def _active(self, step: Step) -> Value:
        return self._slots.active(self._schedule.times[step].slot)

    def _read(self, operand: Operand, slot: int) -> Value:
        if operand.constant is not None:
            return Const(operand.constant, signed(operand.interval.bits))
        slots = self._schedule.slots
        if (maker := self._flow.maker(operand)) is None:
            assert operand.word.role == Role.INPUT
            return Value.cast(self._stages[math.ceil(slot / slots)][operand.word.name])
        waited = slot - self._schedule.times[maker].slot + (slots if operand.step is None else 0)
        return self._register(maker, math.ceil(waited / slots)) if waited else self._results[maker]

    def _register(self, step: Step, periods: int) -> Signal:
        """The next sample takes a register over after a period, so a longer wait needs more."""
        line = self._registers[step]
        while len(line) < periods:
            name = f"{step.name}_held{len(line) + 1 if line else ''}"
            shape = signed(step.interval.bits)
            if word := self._state.get(step):
                name, shape = name if line else word.name, signed(self._flow.intervals[word].bits)
            line.append(Signal(shape, name=name, reset_less=True))
        return line[periods - 1]

    def _turn(self, step: Step) -> Turn:
        slot, hold = self._schedule.times[step].slot, self._stages[self._period(step)].hold
        return Turn(step, slot, self._active(step), hold, *self._operands[step][:3])

    def _own(self, m: Module, step: Step) -> Value:
        a, b, c, *kept = self._operands[step]
        result, saturated = own_logic(m, step, a, b, c)
        if kept:
            hold = self._stages[self._period(step)].hold
            result, saturated = Mux(hold, kept[0], result), saturated & ~hold
        m.d.comb += self._results[step].eq(result)
        return saturated

    def _store(self, m: Module, step: Step) -> None:
        value, line = self._results[step], self._registers[step]
        if word := self._state.get(step):
            value = Mux(self._stages[self._period(step)].live, value, word.initial)
        domain = self._slots.domain(self._schedule.times[step].slot)
        with m.If(self._active(step) if domain != "fs" else 1):  # which ends no other slot
            m.d[domain] += [later.eq(sooner) for sooner, later in pairwise([value, *line])]
