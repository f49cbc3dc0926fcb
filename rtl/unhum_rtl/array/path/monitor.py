"""The stage that notes what each channel's block has been like."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, signed
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.formats import HASH, SAMPLE
from unhum.track.fixed.ports import Health, WritePort
from unhum.track.fixed.sample_path import MONITOR_FIELDS
from unhum_rtl.array.path import memories, pipeline
from unhum_rtl.array.stage import Stage


class Monitor(Stage):
    """Notes whether a block was flat (C7) or held (C8), and whether it passed the notch's level."""

    def __init__(self, design: ArrayDesign) -> None:
        self._design = design
        super().__init__(
            slot=(In(pipeline.slot(design)), "The sample's clock here"),
            access=(In(memories.access(design)), "The sequencer reads and clears the notes"),
            sample=(In(signed(design.bits)), "In the slot, as it was taken"),
            hold=(In(1), "In the slot"),
            exceeds=(In(1), "In the slot: the band-pass is over the notch's level"),
            held=(Out(1), "In the slot: this sample or an earlier one of its block had hold"),
            health=(Out(signed(2)), "A clock after a read: -1 if flat, 0 if held, or else 1"),
            exceeded=(Out(1), "A clock after a read: some sample of the block had exceeds"),
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        new = Signal(data.StructLayout(MONITOR_FIELDS), name="notes")
        old = memories.channel_ram(
            m, self._design, self.slot, self.access, new, WritePort.CLEAR_HEALTH
        )
        padded = Cat(Const(0, SAMPLE.bits - len(self.sample)), self.sample)
        low, middle, high = (padded[i : i + HASH.bits] for i in range(0, SAMPLE.bits, HASH.bits))
        m.d.comb += [
            new.hash.eq(hashed := low ^ middle ^ high),
            new.seen.eq(1),
            new.changed.eq(old.changed | (old.seen & (hashed != old.hash))),
            new.held.eq(self.held),
            new.exceeded.eq(old.exceeded | self.exceeds),
            self.held.eq(old.held | self.hold),
            self.health.eq(Mux(old.held, Health.HELD, Mux(old.changed, Health.LIVE, Health.FLAT))),
            self.exceeded.eq(old.exceeded),
        ]
        return m
