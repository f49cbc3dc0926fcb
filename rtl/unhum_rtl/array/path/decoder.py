"""The sample path's end of the sequencer's bus."""

from typing import Any

from amaranth import Module, Mux, Value, signed
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.formats import COARSE, FINE, RATE
from unhum.track.fixed.ports import ReadPort, WritePort
from unhum_rtl.array import bus
from unhum_rtl.array.path import memories
from unhum_rtl.array.stage import Fixed, Stage
from unhum_rtl.blocks.arithmetic import named
from unhum_rtl.blocks.pipeline import held

_READ_PORT_BITS = max(ReadPort).bit_length()


class Decoder(Stage):
    """Remembers which channel the sequencer has chosen, and picks the answers to its reads."""

    def __init__(self, design: ArrayDesign, rates: int) -> None:
        self._design, columns = design, memories.columns(design)
        super().__init__(
            request=(In(bus.request(design)), "From the sequencer"),
            access=(Out(memories.access(design)), "To the stages, in the same clock"),
            coarse=(In(Fixed(COARSE)).array(columns), "From the synthesiser"),
            fine=(In(Fixed(FINE)).array(columns), "From the synthesiser"),
            sums=(In(Fixed(design.sum_format)).array(columns), "From the correlator"),
            exceeded=(In(1), "From the monitor"),
            health=(In(signed(2)), "From the monitor"),
            tripped=(In(1), "From the wide notch"),
            rates=(In(data.ArrayLayout(RATE.bits, rates)), "The core's, if it is tunable"),
            answer=(Out(bus.answer(design)), "To the sequencer, a clock after its read"),
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        request, access = self.request, self.access
        chooses = request.write & (request.port == WritePort.CHANNEL)
        channel = held(m, request.value[0][: len(access.channel)], "channel", chooses)
        m.d.comb += [
            access.active.eq((request.read | request.write) & (request.port < ReadPort.HARMONIC)),
            access.channel.eq(channel),
            access.read.eq(access.active & request.read),
        ]
        for name in ("write", "port", "beat", "value", "flag"):
            m.d.comb += getattr(access, name).eq(getattr(request, name))

        port, beat = held(m, request.port[:_READ_PORT_BITS], "port"), held(m, request.beat, "beat")
        for lane, answer in enumerate(self.answer):
            with m.Switch(port):
                for ports, word in self._answers(m, lane, imaginary=port[0]).items():
                    with m.Case(*ports):
                        m.d.comb += answer.eq(word)
                with m.Default():  # HARMONIC
                    m.d.comb += answer.eq(beat + lane + 1)
        return m

    def _answers(self, m: Module, lane: int, imaginary: Value) -> dict[tuple[int, ...], Value]:
        def part(columns: list[Value], name: str) -> Value:
            if not self._design.parallel:  # the RAM's address has chosen it
                return columns[0]
            return named(m, Mux(imaginary, columns[2 * lane + 1], columns[2 * lane]), name)

        total, half = part(self.sums, f"sum{lane}"), self._design.sum_format.bits // 2
        complex_words = {
            ReadPort.COARSE: part(self.coarse, f"coarse{lane}"),
            ReadPort.FINE: part(self.fine, f"fine{lane}"),
            ReadPort.SUM_HIGH: total.shift_right(half),
            ReadPort.SUM_LOW: total[:half],
        }
        words: dict[int, Value] = {
            ReadPort.EXCEEDED: self.exceeded,
            ReadPort.TRIPPED: self.tripped,
            ReadPort.HEALTH: self.health,
            **dict(enumerate(self.rates, ReadPort.MIN_STEP)),
        }
        return {
            **{(port, port + 1): word for port, word in complex_words.items()},
            **{(port,): word for port, word in words.items()},
        }
