"""The stages that make the hum from the weights, and take it from the sample."""

import math
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.formats import COARSE, FINE, HUM, SAMPLE, WEIGHT
from unhum.track.fixed.ports import WritePort
from unhum_rtl.array.path import memories, pipeline
from unhum_rtl.array.stage import Fixed, Stage, adder_tree, rescale
from unhum_rtl.blocks.arithmetic import named, saturate
from unhum_rtl.blocks.pipeline import held


class Synthesiser(Stage):
    """Keeps the weights, and multiplies each by its reference."""

    def __init__(self, design: ArrayDesign, style: str) -> None:
        self._design, self._style, columns = design, style, memories.columns(design)
        super().__init__(
            beats=(In(pipeline.beats(design)), "A sample's terms"),
            load=(In(memories.reference_load(design)), "From the NCO"),
            access=(In(memories.access(design)), "The sequencer reads and writes the weights"),
            hum=(Out(Fixed(design.difference_format)), "The sum of one beat's products"),
            coarse=(Out(Fixed(COARSE)).array(columns), "Each column's, a clock after a read"),
            fine=(Out(Fixed(FINE)).array(columns), "Each column's, a clock after a read"),
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, access, beats = self._design, self.access, self.beats
        address = memories.term_address(design, access, Cat(beats.index, beats.channel))
        address = named(m, address, "address")
        enable = named(m, beats.valid | access.read, "enable")
        products: list[Value] = []
        for column, reference in enumerate(memories.references(m, design, self.load, beats)):
            coarse, fine = self.coarse[column], self.fine[column]
            for port, word in ((WritePort.COARSE, coarse), (WritePort.FINE, fine)):
                words = memories.term_ram(design, len(word), single=True, style=self._style)
                memories.add(m, f"{port.name.lower()}{column}", words)
                m.d.comb += [
                    words.read.eq(enable),
                    words.address.eq(address),
                    words.write_data.eq(access.value[column // 2]),
                    words.write.eq(memories.term_written(design, access, port, column)),
                    word.eq(words.read_data),
                ]
            weight = Fixed(WEIGHT)(rescale(coarse, COARSE, WEIGHT) + rescale(fine, FINE, WEIGHT))
            product = held(m, weight, f"weight{column}") * held(m, reference, f"reference{column}")
            products.append(held(m, product, f"product{column}"))
        if design.parallel:  # the sum takes two clocks, of about equal depth
            group = math.ceil(math.sqrt(len(products)))
            products = [
                held(m, adder_tree(products[i : i + group]), f"partial{i}")
                for i in range(0, len(products), group)
            ]
        m.d.comb += self.hum.eq(adder_tree(products))
        return m


class Subtractor(Stage):
    """Takes the hum from the sample, a beat at a time, and rounds what is left."""

    def __init__(self, design: ArrayDesign) -> None:
        self._design = design
        super().__init__(
            start=(In(1), "The first beat's hum is here"),
            sample=(In(signed(design.bits)), "With start"),
            hum=(In(Fixed(design.difference_format)), "One beat's"),
            error=(Out(Fixed(SAMPLE)), "The sample less all its hum, a clock after the last beat"),
            saturated=(Out(1), "That did not fit"),
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design = self._design
        # With half the output's last place added, to drop all the bits below that rounds it.
        fraction_bits = SAMPLE.bits - design.bits + HUM.fraction
        half_lsb = Const(1 << (fraction_bits - 1), fraction_bits)
        sample = Cat(half_lsb, self.sample).as_signed()
        total = Signal(Fixed(design.difference_format), reset_less=True)
        minuend = sample if design.parallel else Mux(self.start, sample, total)
        m.d.sync += total.eq(minuend - self.hum)
        error, saturated = saturate(m, rescale(total, HUM, SAMPLE), SAMPLE.bits, "error")
        m.d.comb += [self.error.eq(error), self.saturated.eq(saturated)]
        return m
