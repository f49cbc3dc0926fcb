"""The numerically controlled oscillator that all channels share."""

from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from unhum.compiler.sequencer.numbers import INTEGER_BITS
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.formats import (
    ANGLE,
    CORDIC_ANGLE,
    CORDIC_VECTOR,
    PHASE,
    PHASE_JUMP,
    REFERENCE,
    STEP_HALF,
)
from unhum.track.fixed.nco import ARCTANGENTS, ROTATIONS, START
from unhum.track.fixed.ports import WritePort
from unhum_rtl.array.bus import PORT_BITS
from unhum_rtl.array.path import memories
from unhum_rtl.array.stage import Fixed, Stage, rescale
from unhum_rtl.blocks.arithmetic import named
from unhum_rtl.blocks.rom import rom


class Nco(Stage):
    """The shared phase, and each harmonic's cosine and sine for the next frame, by CORDIC."""

    def __init__(self, design: ArrayDesign) -> None:
        self._terms = design.terms
        super().__init__(
            advance=(In(1), "A frame begins. Only while done"),
            done=(Out(1), "The next frame's references are all loaded"),
            bank=(Out(1), "That of the present frame's references"),
            load=(Out(memories.reference_load(design)), "To the other bank"),
            write=(In(1), "The sequencer writes a scalar port"),
            port=(In(PORT_BITS), "With write"),
            value=(In(INTEGER_BITS), "With write"),
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        phase = Signal(Fixed(PHASE))
        step = Signal(Fixed(PHASE), reset_less=True)
        increment = Mux(self.advance, step, rescale(self.value, PHASE_JUMP, PHASE))
        next_phase = named(m, Fixed(PHASE)(phase + increment), "next_phase")
        with m.If(self.advance | (self.write & (self.port == WritePort.PHASE_JUMP))):
            m.d.sync += phase.eq(next_phase)
        with m.If(self.write & (self.port == WritePort.STEP_LOW)):
            m.d.sync += step[: STEP_HALF.bits].eq(self.value)
        with m.If(self.write & (self.port == WritePort.STEP_HIGH)):
            m.d.sync += step[STEP_HALF.bits :].eq(self.value)
        with m.If(self.advance):
            m.d.sync += self.bank.eq(~self.bank)
        self._cordic(m, rescale(next_phase, PHASE, ANGLE))
        return m

    def _cordic(self, m: Module, next_angle: Value) -> None:
        """For each harmonic: load the vector, rotate it once a clock, and give its two parts."""
        fundamental = Signal(Fixed(ANGLE))  # a copy, since the sequencer may move the phase
        angle = Signal(Fixed(ANGLE))  # of the last harmonic that was loaded
        left = Signal(Fixed(CORDIC_ANGLE), reset_less=True)  # to rotate by
        x = Signal(Fixed(CORDIC_VECTOR), reset_less=True)
        y = Signal(Fixed(CORDIC_VECTOR), reset_less=True)
        rotation = Signal(range(ROTATIONS + 1))
        loading = Signal(init=1)
        harmonic = named(m, Fixed(ANGLE)(angle + fundamental), "harmonic_angle")
        table = dict(enumerate(ARCTANGENTS))
        arctangent = rom(m, "arctangent", rotation, table, max(ARCTANGENTS).bit_length())
        load, imaginary = self.load, self.load.term[0]
        m.d.comb += [
            load.bank.eq(~self.bank),
            load.value.eq(rescale(Mux(imaginary, y, x), CORDIC_VECTOR, REFERENCE)),
        ]
        with m.If(self.done):
            with m.If(self.advance):
                m.d.sync += [fundamental.eq(next_angle), angle.eq(0)]
                m.d.sync += [load.term.eq(0), self.done.eq(0)]
        with m.Elif(loading):
            beyond_a_quarter = harmonic[-1] ^ harmonic[-2]
            m.d.sync += [angle.eq(harmonic), left.eq(harmonic), loading.eq(0)]
            m.d.sync += [x.eq(Mux(beyond_a_quarter, -START, START)), y.eq(0)]
        with m.Elif(rotation < ROTATIONS):
            negative = left[-1]
            for register, term, subtract in (
                (x, y >> rotation, negative),
                (y, x >> rotation, ~negative),
                (left, arctangent, ~negative),
            ):
                # One adder does both: to subtract is to add the complement, and a carry.
                addend = named(m, term, "term").as_unsigned() ^ subtract.replicate(len(register))
                m.d.sync += register.eq(register + addend + subtract)
            m.d.sync += rotation.eq(rotation + 1)
        with m.Else():
            m.d.comb += load.valid.eq(1)
            m.d.sync += load.term.eq(load.term + 1)
            with m.If(imaginary):
                m.d.sync += [rotation.eq(0), loading.eq(1)]
                m.d.sync += self.done.eq(load.term == self._terms - 1)
