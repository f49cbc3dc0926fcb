"""When each sample reaches each stage, and the delay lines that carry its values there."""

import math
from collections.abc import Callable
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import Out, Signature

from unhum.track.fixed.design import ArrayDesign
from unhum_rtl.blocks.pipeline import flag, held


def slot(design: ArrayDesign) -> Signature:
    """For a stage that spends one clock on a sample, and reads its RAM in the clock before."""
    channel = Out(range(design.channels))
    upcoming = {"upcoming": Out(1), "upcoming_channel": channel}
    return Signature(upcoming | {"valid": Out(1), "channel": channel, "stray": Out(1)})


def beats(design: ArrayDesign) -> Signature:
    """For a stage that spends a clock on each of a column's terms. `bank` is the references'."""
    return Signature(
        {"valid": Out(1), "index": Out(range(design.clocks_per_sample))}
        | {"channel": Out(range(design.channels)), "bank": Out(1), "stray": Out(1)}
    )


class Pipeline:
    """Clocks count from the one in which a sample is taken, and `pulses[clock]` marks each.

    Samples are at least `clocks_per_sample` apart, so one register delays a value by that many.
    """

    def __init__(self, m: Module, design: ArrayDesign, take: Value, **tag: Value) -> None:
        """`tag` has the sample's channel, bank and stray."""
        self._m, self._design, self._pace = m, design, design.clocks_per_sample
        self.pulses = [take]
        for clock in range(1, design.latency + self._pace):  # until its last sum is written
            self.pulses.append(flag(m, self.pulses[-1], f"pulse{clock}"))
        self._tag = {name: self.delay_line(name, value) for name, value in tag.items()}

    def delay_line(self, name: str, value: Value, since: int = 0) -> Callable[[int], Value]:
        """Return a function that gives, for any later clock, what `value` was at clock `since`."""
        registers = [value]

        def at(clock: int) -> Value:
            needed = math.ceil((clock - since) / self._pace)
            for i in range(len(registers), needed + 1):
                enable = self.pulses[since + (i - 1) * self._pace] if self._pace > 1 else 1
                registers.append(held(self._m, registers[-1], f"{name}{i}", enable))
            return registers[needed]

        return at

    def stray(self, clock: int) -> Value:
        return self._tag["stray"](clock)

    def slot(self, name: str, clock: int) -> Any:
        """Return the `slot` of a stage that works at this clock."""
        port, channel = slot(self._design).create(path=(name,)), self._tag["channel"]
        self._m.d.comb += [
            port.upcoming.eq(self.pulses[clock - 1]),
            port.upcoming_channel.eq(channel(clock - 1)),
            port.valid.eq(self.pulses[clock]),
            port.channel.eq(channel(clock)),
            port.stray.eq(self.stray(clock)),
        ]
        return port

    def beats(self, name: str, clock: int) -> Any:
        """Return the `beats` of a stage whose first is at this clock."""
        m, start = self._m, self.pulses[clock - 1]
        port = beats(self._design).create(path=(name,))
        index = Signal(range(self._pace), name=f"{name}_beat", reset_less=True)
        m.d.sync += index.eq(Mux(start, 0, index + 1))
        m.d.comb += port.index.eq(index)
        m.d.comb += port.valid.eq(Cat(self.pulses[clock : clock + self._pace]).any())
        # The tag must stand through all the beats. Its delay line does if it has just been loaded.
        in_step = (clock - 1) % self._pace == 0
        for field, at in self._tag.items():
            steady = at(clock) if in_step else held(m, at(clock - 1), f"{name}_{field}", start)
            m.d.comb += getattr(port, field).eq(steady)
        return port
