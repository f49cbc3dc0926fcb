"""Tells which of the four clocks' edges comes next."""

from collections.abc import Sequence
from typing import Any

from amaranth import Elaboratable, Module, Signal


class Slots(Elaboratable):
    """One flip-flop for each rising edge in a period, clocked by that edge's clock.

    The first turns over once a period, and each other copies the one before. So a slot lasts while
    two neighbours differ, and the ring falls into step within a period of the first one's reset.
    """

    def __init__(self, domains: Sequence[str]) -> None:
        """`domains` has the clock of each edge, from that of clk_fs on."""
        self._domains = domains
        self._active = [Signal(name=f"slot{i or len(domains)}") for i in range(len(domains))]

    def active(self, slot: int) -> Signal:
        """High until that edge, from the one before. Slots count on through the periods."""
        return self._active[slot % len(self._domains)]

    def domain(self, slot: int) -> str:
        return self._domains[slot % len(self._domains)]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        passed = [Signal(name=f"passed{i}", reset_less=i > 0) for i in range(len(self._domains))]
        m.d[self._domains[0]] += passed[0].eq(~passed[0])
        m.d.comb += self._active[0].eq(passed[-1] == passed[0])
        for i, domain in enumerate(self._domains[1:], 1):
            m.d[domain] += passed[i].eq(passed[i - 1])
            m.d.comb += self._active[i].eq(passed[i] != passed[i - 1])
        return m
