"""A new ADC. The chip is made up: two channels of 16 bits, and nothing to set.

It converts as CS falls, and puts a bit on DOUT as SCLK rises, the top bit of channel 1 first.
`Duo` and its controller would stand in boards/unhum_boards/adc/duo/, and its model in
sim/unhum_sim/benches/recorder/.
"""

from dataclasses import dataclass

from amaranth import Cat, Module, Signal
from amaranth.lib.wiring import In, Out
from cocotb.triggers import FallingEdge, RisingEdge

from unhum_boards.adc.adc import Adc, AdcController, Pin
from unhum_sim.benches.recorder.bench import AdcModel

CHANNELS, BITS = 2, 16
PINS = {"cs": Pin(1, Out(1, init=1)), "dout": Pin(3, In(1)), "sclk": Pin(4, Out(1))}


@dataclass(frozen=True)
class Duo(Adc):
    title = "Duo"
    channels, bits = CHANNELS, BITS
    microvolts_per_count = 0.195
    pins = PINS
    default_fs = 1000.0
    codes = (200,)
    clock_tolerance = 1e-4  # the board's crystal paces it
    model = "examples.new_adc:DuoModel"

    def controller(self, fs, clock_hz, hurry=False):
        if clock_hz % fs:
            raise ValueError(f"fs must divide the clock's {clock_hz:g} Hz, got {fs:g}")
        return DuoController(round(clock_hz / fs))


class DuoController(AdcController):
    """Reads a frame every `period` clocks."""

    def __init__(self, period):
        self._period = period
        super().__init__(PINS, BITS)

    def elaborate(self, platform):
        m, word = Module(), self.samples.payload
        timer, bit, channel = Signal(range(self._period)), Signal(range(BITS)), Signal()
        due = timer == self._period - 1
        m.d.sync += timer.eq(timer + 1)
        with m.If(due):
            m.d.sync += timer.eq(0)
        with m.FSM():
            with m.State("wait"), m.If(due):
                m.d.sync += self.cs.eq(0)
                m.next = "read"
            with m.State("read"):
                m.d.sync += self.sclk.eq(~self.sclk)
                with m.If(self.sclk):
                    m.d.sync += [word.eq(Cat(self.dout, word)), bit.eq(bit + 1)]
                    with m.If(bit == BITS - 1):
                        m.next = "offer"
            with m.State("offer"):
                m.d.comb += self.samples.valid.eq(1)
                with m.If(self.samples.ready):
                    m.d.sync += [channel.eq(~channel), self.cs.eq(channel)]
                    m.next = "read"
                    with m.If(channel):
                        m.next = "wait"
        m.d.comb += [self.first.eq(~channel), self.present.eq(1), self.late.eq(due & ~self.cs)]
        return m


class DuoModel(AdcModel):
    async def run(self, frames):
        for frame in frames:
            await FallingEdge(self.dut.adc_cs)
            for count in frame:
                for place in reversed(range(BITS)):
                    await RisingEdge(self.dut.adc_sclk)
                    self.dut.adc_dout.value = (count >> place) & 1
