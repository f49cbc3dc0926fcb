"""The four clocks of the `multiclock` core, from one."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib.wiring import Component, In, Out

from unhum_rtl.blocks.notes import Notes

DOMAINS = ("fs", "2fs", "mfs", "2mfs")
PORTS = {
    "clk": "Rising edge",
    "rst": "Synchronous, active high. It stops the clocks",
    "tick": "Advances them by a tick. Tie it high if `clk` has the ticks' own rate",
    **{f"clk_{name}": "To the core, straight from a flip-flop" for name in DOMAINS},
    "between": "The next tick begins a period. The core's ports may change, until that edge",
}


def ticks_per_sample(harmonics: int) -> int:
    return 8 * harmonics


def _periods(harmonics: int) -> dict[str, int]:
    ticks = ticks_per_sample(harmonics)
    return dict(zip(DOMAINS, (ticks, ticks // 2, 8, 4), strict=True))


def rising_edges(harmonics: int) -> list[str]:
    """The clock of each in a period, in order."""
    return [
        name
        for tick in range(ticks_per_sample(harmonics))
        for first, (name, period) in enumerate(_periods(harmonics).items())
        if tick % period == first
    ]


class ClockGenerator(Component):
    """Divides a sample period into 8 M′ ticks. `tick` advances it by one; it may pause anywhere.

    The clocks first rise at ticks 0, 1, 2 and 3, and no two ever rise together. So whatever
    crosses between domains has a whole tick of setup and of hold, and clock skew cannot hurt.
    """

    notes = Notes(signals=PORTS | {"coming": "The next tick's place in the period"})

    def __init__(self, harmonics: int) -> None:
        self.ticks = ticks_per_sample(harmonics)
        self.periods = _periods(harmonics)
        clocks = {f"clk_{name}": Out(1, init=self.level(name, -1)) for name in DOMAINS}
        super().__init__({"tick": In(1), **clocks, "between": Out(1)})

    def level(self, name: str, tick: int) -> bool:
        period = self.periods[name]
        return (tick - DOMAINS.index(name)) % period < period // 2

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        coming = Signal(range(self.ticks))
        m.d.comb += self.between.eq(coming == 0)
        with m.If(self.tick):
            m.d.sync += coming.eq(Mux(coming == self.ticks - 1, 0, coming + 1))
            for name in DOMAINS:  # straight from flip-flops, so they cannot glitch
                high = [tick for tick in range(self.ticks) if self.level(name, tick)]
                m.d.sync += getattr(self, f"clk_{name}").eq(coming.matches(*high))
        return m
