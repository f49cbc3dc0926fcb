"""The stage that follows a jump of the hum before the weights can."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.formats import BAND, NOTCH_DEPTH, NOTCH_LEVEL, SAMPLE
from unhum.track.fixed.ports import WritePort
from unhum.track.fixed.sample_path import NOTCH_FIELDS
from unhum_rtl.array.path import memories, pipeline
from unhum_rtl.array.stage import Fixed, Stage, adder_tree, rescale
from unhum_rtl.blocks.arithmetic import named, saturate
from unhum_rtl.blocks.pipeline import held


class WideNotchStage(Stage):
    """Subtracts a share of the band-pass (H22), or all of it once that has tripped it (H17).

    It chooses the depth in its slot, and subtracts in the next clock.
    """

    def __init__(self, design: ArrayDesign) -> None:
        self._design = design
        super().__init__(
            slot=(In(pipeline.slot(design)), "The sample's clock here"),
            access=(In(memories.access(design)), "The sequencer sets the level and the depth"),
            band=(In(Fixed(BAND)), "In the slot"),
            held=(In(1), "In the slot: the block is held, which turns the notch off"),
            exceeds=(Out(1), "In the slot: the band-pass is over the level"),
            late_band=(In(Fixed(BAND)), "The same band-pass, a clock later"),
            error=(In(Fixed(SAMPLE)), "The sample less its hum, a clock after the slot"),
            result=(Out(Fixed(SAMPLE)), "That, less the notch's share of the band-pass"),
            saturated=(Out(1), "That did not fit"),
            tripped=(Out(1), "A clock after a read: it has tripped in this block"),
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        access, value = self.access, self.access.value[0]
        writes_depth = access.write & (access.port == WritePort.NOTCH_DEPTH)
        next_depth = held(m, Fixed(NOTCH_DEPTH)(value), "next_depth", writes_depth)
        written = Cat(Fixed(NOTCH_LEVEL)(value), next_depth, access.flag)
        new = Signal(data.StructLayout(NOTCH_FIELDS), name="notch")
        old = memories.channel_ram(
            m, self._design, self.slot, access, new, WritePort.NOTCH_LEVEL, written
        )

        ones_complement = self.band[:-1] ^ self.band[-1].replicate(BAND.bits - 1)
        magnitude = named(m, rescale(ones_complement, BAND, NOTCH_LEVEL), "magnitude")
        trips = old.may_trip & (magnitude > old.level + old.level.shift_right(1)) & ~self.held
        m.d.comb += [
            new.eq(Cat(old.level, old.depth, old.may_trip, old.tripped | trips)),
            self.exceeds.eq(magnitude > old.level),
            self.tripped.eq(old.tripped),
        ]
        depth = Mux(self.held, 0, Mux(new.tripped, self._design.full_depth, old.depth))

        # This product is of adders, since an iCE40 has no multiplier to spare.
        rows = [Mux(bit, self.late_band, 0) << i for i, bit in enumerate(held(m, depth, "depth"))]
        share = named(m, adder_tree(rows), "share").shift_right(NOTCH_DEPTH.fraction)
        notched = named(m, self.error - share, "notched")
        result, saturated = saturate(m, notched, SAMPLE.bits, "result")
        m.d.comb += [self.result.eq(result), self.saturated.eq(saturated)]
        return m
