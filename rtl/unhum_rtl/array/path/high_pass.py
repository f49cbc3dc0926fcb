"""The stage that keeps the offset and the slow background out of the sums."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from unhum.track.fixed.design import POLE_BITS, ArrayDesign
from unhum.track.fixed.formats import BAND, FILTERED, SAMPLE
from unhum.track.fixed.ports import WritePort
from unhum.track.fixed.sample_path import SECTIONS
from unhum_rtl.array.path import memories, pipeline
from unhum_rtl.array.stage import Fixed, Stage, adder_tree
from unhum_rtl.blocks.arithmetic import named
from unhum_rtl.blocks.pipeline import held


class HighPass(Stage):
    """Two first-order sections, each of which subtracts its own running level.

    The second's state is a band-pass around the mains. The outputs stand until the next sample's.
    """

    def __init__(self, design: ArrayDesign) -> None:
        self._design = design
        super().__init__(
            slot=(In(pipeline.slot(design)), "The sample's clock here"),
            access=(In(memories.access(design)), "The sequencer clears the states"),
            error=(In(Fixed(SAMPLE)), "In the slot"),
            filtered=(Out(Fixed(FILTERED)), "The high-passed error, a clock later"),
            band=(Out(Fixed(BAND)), "The band-pass, a clock later"),
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, (multiplier, shift) = self._design, self._design.pole
        shapes = [Fixed(format_).as_shape() for format_ in design.section_formats]
        new = Signal(data.StructLayout(dict(zip(SECTIONS, shapes, strict=True))), name="states")
        old = memories.channel_ram(
            m, design, self.slot, self.access, new, WritePort.CLEAR_HIGH_PASS
        )
        error = self.error
        for section in SECTIONS:
            multiples = [old[section] << bit for bit in range(POLE_BITS) if multiplier & (1 << bit)]
            level = named(m, adder_tree(multiples), f"{section}_times_pole").shift_right(shift)
            error = named(m, error - level, f"{section}_output")
            m.d.comb += new[section].eq(old[section] + error)
        band = new[SECTIONS[-1]].shift_right(shift - POLE_BITS)
        m.d.comb += [
            self.filtered.eq(held(m, Fixed(FILTERED)(error), "filtered", self.slot.valid)),
            self.band.eq(held(m, band, "band", self.slot.valid)),
        ]
        return m
