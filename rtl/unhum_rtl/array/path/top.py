"""The sample path's stages, joined."""

from typing import Any

from amaranth import Cat, Module, Mux, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.formats import RATE
from unhum_rtl.array import bus
from unhum_rtl.array.path import memories
from unhum_rtl.array.path.correlator import Correlator
from unhum_rtl.array.path.decoder import Decoder
from unhum_rtl.array.path.high_pass import HighPass
from unhum_rtl.array.path.monitor import Monitor
from unhum_rtl.array.path.pipeline import Pipeline
from unhum_rtl.array.path.synthesiser import Subtractor, Synthesiser
from unhum_rtl.array.path.wide_notch import WideNotchStage
from unhum_rtl.array.stage import Stage


def result_layout(design: ArrayDesign) -> data.StructLayout:
    return data.StructLayout(
        {"sample": signed(design.bits), "first": 1, "stray": 1, "saturated": 1}
    )


class SamplePath(Stage):
    """Subtracts the hum from each sample, and sums what is left for the sequencer.

    It never stalls. The register pulseN is high N clocks after a sample was taken, and one such as
    sampleN is the N-th of a delay line.
    """

    def __init__(self, design: ArrayDesign, style: str = "", rates: int = 0) -> None:
        self._design, self._style, self._rates = design, style, rates
        super().__init__(
            take=(In(1), f"A sample is here. At most one in {design.clocks_per_sample} clocks"),
            sample=(In(signed(design.bits)), "With take"),
            channel=(In(range(design.channels)), "With take"),
            bank=(In(1), "With take: that of its frame's references"),
            first=(In(1), "With take: it begins a frame"),
            stray=(In(1), "With take: it lies outside a frame, and changes nothing"),
            bypass=(In(1), "With take: its result is the sample itself"),
            hold=(In(1), "With take: its channel learns nothing from this block"),
            gives=(Out(1), f"A result is here, {design.latency} clocks after take"),
            result=(Out(result_layout(design)), "With gives"),
            busy=(Out(1), "A sample is under way, so the sequencer may not use the RAMs"),
            load=(In(memories.reference_load(design)), "From the NCO"),
            request=(In(bus.request(design)), "From the sequencer"),
            answer=(Out(bus.answer(design)), "To the sequencer, a clock after its read"),
            rates=(In(data.ArrayLayout(RATE.bits, rates)), "The core's, if it is tunable"),
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design = self._design
        m.submodules.synthesiser = synthesiser = Synthesiser(design, self._style)
        m.submodules.subtractor = subtractor = Subtractor(design)
        m.submodules.high_pass = high_pass = HighPass(design)
        m.submodules.correlator = correlator = Correlator(design)
        m.submodules.monitor = monitor = Monitor(design)
        m.submodules.wide_notch = notch = WideNotchStage(design)
        m.submodules.decoder = decoder = Decoder(design, self._rates)

        # The clocks after `take` at which each stage has the sample.
        subtracting = design.synthesis_clocks
        subtracted = subtracting + design.clocks_per_sample
        filtering, notching, leaving = subtracted + 1, subtracted + 2, subtracted + 3
        assert leaving == design.latency

        tag = {"channel": self.channel, "bank": self.bank, "stray": self.stray}
        pipeline = Pipeline(m, design, self.take, **tag)
        sample = pipeline.delay_line("sample", self.sample)
        first = pipeline.delay_line("first", self.first)
        bypass = pipeline.delay_line("bypass", self.bypass)
        hold = pipeline.delay_line("hold", self.hold)
        error = pipeline.delay_line("error", subtractor.error, since=subtracted)
        overflowed = pipeline.delay_line("overflowed", subtractor.saturated, since=subtracted)
        band_stands_until = filtering + design.clocks_per_sample
        band = pipeline.delay_line("late_band", high_pass.band, since=band_stands_until)

        access, load = decoder.access, wiring.flipped(self.load)
        notch_slot = pipeline.slot("notching", notching)
        synthesiser.drive(m, beats=pipeline.beats("synthesis", 1), load=load, access=access)
        subtractor.drive(
            m, start=pipeline.pulses[subtracting], sample=sample(subtracting), hum=synthesiser.hum
        )
        high_pass.drive(
            m, slot=pipeline.slot("filtering", filtering), access=access, error=error(filtering)
        )
        correlator.drive(
            m,
            beats=pipeline.beats("correlation", filtering),
            load=load,
            access=access,
            filtered=high_pass.filtered,
        )
        monitor.drive(
            m,
            slot=notch_slot,
            access=access,
            sample=sample(notching),
            hold=hold(notching),
            exceeds=notch.exceeds,
        )
        notch.drive(
            m,
            slot=notch_slot,
            access=access,
            band=high_pass.band,
            held=monitor.held,
            late_band=band(leaving),
            error=error(leaving),
        )
        decoder.drive(
            m,
            request=wiring.flipped(self.request),
            coarse=synthesiser.coarse,
            fine=synthesiser.fine,
            sums=correlator.sums,
            exceeded=monitor.exceeded,
            health=monitor.health,
            tripped=notch.tripped,
            rates=self.rates,
        )

        x, stray, top = sample(leaving), pipeline.stray(leaving), 1 << (design.bits - 1)
        railed = (x == -top) | (x == top - 1)
        m.d.comb += [
            self.answer.eq(decoder.answer),
            self.busy.eq(Cat(pipeline.pulses[1:]).any()),
            self.gives.eq(pipeline.pulses[leaving]),
            self.result.sample.eq(Mux(stray | bypass(leaving), x, notch.result[-design.bits :])),
            self.result.first.eq(first(leaving)),
            self.result.stray.eq(stray),
            self.result.saturated.eq(~stray & (railed | overflowed(leaving) | notch.saturated)),
        ]
        return m
