"""The shared phase, and each harmonic's cosine and sine for the next frame, by CORDIC."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, signed
from amaranth.lib.wiring import Component, In, Out

from unhum.track.fixed import design as d
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.words import Port
from unhum_rtl.blocks.arithmetic import named
from unhum_rtl.blocks.rom import rom


class Oscillator(Component):
    """The shared phase, and each harmonic's cosine and sine for the next frame, by CORDIC.

    `advance` begins a frame, and may come only when the last one's work is `done`.
    """

    def __init__(self, design: ArrayDesign) -> None:
        self._harmonics = design.harmonics
        super().__init__(
            {
                "advance": In(1),
                "done": Out(1),
                "write": In(1),
                "port": In(5),
                "value": In(d.JUMP_BITS),
            }
            | {"gives": Out(1), "index": Out(range(2 * design.harmonics))}
            | {"reference": Out(signed(d.REFERENCE_BITS))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        phase = Signal(d.PHASE_BITS)
        step = Signal(d.PHASE_BITS, reset_less=True)
        half = d.PHASE_BITS // 2
        jump = Cat(Const(0, d.PHASE_BITS - d.JUMP_BITS), self.value)
        moved = named(m, (phase + Mux(self.advance, step, jump))[: d.PHASE_BITS], "moved")
        with m.If(self.advance | self.write & (self.port == Port.JUMP)):
            m.d.sync += phase.eq(moved)
        for port, part in ((Port.STEP_LOW, step[:half]), (Port.STEP_HIGH, step[half:])):
            with m.If(self.write & (self.port == port)):
                m.d.sync += part.eq(self.value)

        # The engine may move the phase meanwhile, so the work is on a copy.
        first = Signal(d.ANGLE_BITS)
        angle = Signal(d.ANGLE_BITS)
        left = Signal(signed(d.ANGLE_BITS - 1), reset_less=True)
        x, y = (
            Signal(signed(d.REFERENCE_BITS + d.CORDIC_GUARD), name=n, reset_less=True) for n in "xy"
        )
        count = Signal(range(d.CORDIC_STEPS + 1))
        loading = Signal(init=1)
        following = named(m, (angle + first)[: d.ANGLE_BITS], "following")
        arc = rom(m, "arc", count, dict(enumerate(d.ANGLES)), d.ANGLE_BITS - 2)
        m.d.comb += self.reference.eq(Mux(self.index[0], y, x)[d.CORDIC_GUARD :])
        with m.If(self.done):
            with m.If(self.advance):
                m.d.sync += [
                    first.eq(moved[-d.ANGLE_BITS :]),
                    angle.eq(0),
                    self.index.eq(0),
                    self.done.eq(0),
                ]
        with m.Elif(loading):
            start = Mux(following[-1] ^ following[-2], -d.CORDIC_START, d.CORDIC_START)
            m.d.sync += [
                angle.eq(following),
                left.eq(following),
                x.eq(start),
                y.eq(0),
                loading.eq(0),
            ]
        with m.Elif(count < d.CORDIC_STEPS):
            back = left[-1]
            for value, term, subtract in (
                (x, y >> count, back),
                (y, x >> count, ~back),
                (left, arc, ~back),
            ):
                flipped = named(m, term, "term").as_unsigned() ^ subtract.replicate(len(value))
                m.d.sync += value.eq(value + flipped + subtract)
            m.d.sync += count.eq(count + 1)
        with m.Else():
            m.d.comb += self.gives.eq(1)
            m.d.sync += self.index.eq(self.index + 1)
            with m.If(self.index[0]):
                m.d.sync += [
                    count.eq(0),
                    loading.eq(1),
                    self.done.eq(self.index == 2 * self._harmonics - 1),
                ]
        return m
