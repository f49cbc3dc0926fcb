"""The stage that demodulates: it sums the error times each reference, over a block."""

from typing import Any

from amaranth import Cat, Module, Mux
from amaranth.lib.wiring import In, Out

from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.formats import FILTERED, REFERENCE
from unhum.track.fixed.ports import WritePort
from unhum_rtl.array.path import memories, pipeline
from unhum_rtl.array.stage import Fixed, Stage
from unhum_rtl.blocks.arithmetic import named
from unhum_rtl.blocks.pipeline import flag, held


class Correlator(Stage):
    """Adds the error times each reference to that term's sum.

    A beat takes three clocks: read the reference; multiply, and read the sum; add, and write it.
    """

    def __init__(self, design: ArrayDesign) -> None:
        self._design, columns = design, memories.columns(design)
        super().__init__(
            beats=(In(pipeline.beats(design)), "A sample's terms"),
            load=(In(memories.reference_load(design)), "From the NCO"),
            access=(In(memories.access(design)), "The sequencer reads and clears the sums"),
            filtered=(In(Fixed(FILTERED)), "The high-passed error, a clock after each beat"),
            sums=(Out(Fixed(design.sum_format)).array(columns), "A clock after a read"),
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, access, beats = self._design, self.access, self.beats
        reads = flag(m, beats.valid & ~beats.stray, "reads")
        writes, enable = flag(m, reads, "writes"), named(m, reads | access.read, "enable")
        reading = held(m, Cat(beats.index, beats.channel), "reading")
        writing = held(m, reading, "writing")
        read_address = named(m, memories.term_address(design, access, reading), "read_address")
        write_address = named(m, memories.term_address(design, access, writing), "write_address")
        for column, reference in enumerate(memories.references(m, design, self.load, beats)):
            sums = memories.add(
                m, f"sum{column}", memories.term_ram(design, design.sum_format.bits)
            )
            term = held(m, self.filtered * reference, f"term{column}")
            rounding = term[REFERENCE.fraction - 1]
            total = sums.read_data + term.shift_right(REFERENCE.fraction) + rounding
            clears = memories.term_written(design, access, WritePort.CLEAR_SUM, column)
            m.d.comb += [
                sums.read.eq(enable),
                sums.read_address.eq(read_address),
                sums.write_address.eq(write_address),
                sums.write.eq(writes | clears),
                sums.write_data.eq(Mux(writes, total, 0)),
                self.sums[column].eq(sums.read_data),
            ]
        return m
