"""Decides when a core starts afresh."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib.wiring import Component, In, Out

from unhum.anf_rls.fixed.machine import SAMPLE_BITS, SAMPLE_MAX, SAMPLE_MIN

SAMPLE = signed(SAMPLE_BITS)
DIFFERENCE = signed(SAMPLE_BITS + 1)


class Watchdog(Component):
    """Asks for a restart at the first sample, and once the input has been flat or railed for long.

    A restart loads every register, so the rest of a core's state needs no reset of its own.
    `restart`, `railed` and `difference` describe the sample on offer, and `advance` takes it.
    """

    def __init__(self, flat_samples: int) -> None:
        self._limit = flat_samples
        super().__init__(
            {
                "sample": In(SAMPLE),
                "hold": In(1),
                "advance": In(1),
                "previous": Out(SAMPLE),
                "difference": Out(DIFFERENCE),
                "railed": Out(1),
                "restart": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        flat = Signal(range(self._limit + 1), init=self._limit)
        m.d.comb += [
            self.difference.eq(self.sample - self.previous),
            self.railed.eq((self.sample == SAMPLE_MIN) | (self.sample == SAMPLE_MAX)),
            self.restart.eq(flat == self._limit),
        ]
        with m.If(self.advance):
            m.d.sync += self.previous.eq(self.sample)
            with m.If(~self.hold):
                dead = self.railed | (self.difference == 0)
                m.d.sync += flat.eq(Mux(dead, flat + ~self.restart, 0))
        return m
