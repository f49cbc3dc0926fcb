"""The gateware that sets an ADS1299 up over SPI, and reads its frames."""

import math
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from unhum_boards.adc.adc import AdcController, Pin
from unhum_boards.adc.ads1299.registers import ID, READ_ID, START_STREAMING, STATUS
from unhum_rtl.blocks.arithmetic import named
from unhum_rtl.blocks.rom import rom

CHANNELS, BITS = 8, 24
PINS = {  # where a Pmod for SPI has them
    "cs": Pin(1, Out(1, init=1)),
    "din": Pin(2, Out(1)),
    "dout": Pin(3, In(1)),
    "sclk": Pin(4, Out(1)),
    "drdy": Pin(7, In(1, init=1)),
    "reset": Pin(8, Out(1, init=1)),
}

_SLOWEST_CLOCK = 666e-9  # the chip's own period, at its longest
_POWER_ON_CLOCKS, _AFTER_RESET_CLOCKS = 2**18, 18
# Section 11.1 also wants VCAP1 above 1.1 V before the reset, and we cannot see it. With the usual
# 100 µF that takes a few seconds.
CHARGING_SECONDS = 5.0
_SCLK_HZ = 3e6


class Ads1299Controller(AdcController):
    """`present` is high once the chip has given its ID and been set up. If a frame's status word is
    wrong, or no frame comes, it falls and all begins again.

    `scripts` are the bytes that set the chip up for its electrodes, and for its test signal. When
    `testing` changes, the chip is set up again. `hurry` does not wait for VCAP1.
    """

    def __init__(self, scripts: tuple[list[int], list[int]], clock_hz: float, hurry: bool) -> None:
        self._scripts, self._clock_hz = scripts, clock_hz
        self._charging = 0 if hurry else CHARGING_SECONDS
        super().__init__(PINS, BITS)

    def _timer_bit(self, seconds: float) -> int:
        return math.ceil(math.log2(seconds * self._clock_hz))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        length, word = len(self._scripts[0]), self.samples.payload
        # Waits are powers of two, so each is named by the timer's bit that ends it. The long one is
        # the power-on reset's, which also covers the reference's 150 ms. The short one follows a
        # reset, and covers all lesser ones.
        power_on = _POWER_ON_CLOCKS * _SLOWEST_CLOCK
        charged = self._timer_bit(max(self._charging, power_on))
        long = self._timer_bit(power_on)
        short = self._timer_bit(_AFTER_RESET_CLOCKS * _SLOWEST_CLOCK)
        half = max(self._timer_bit(1 / _SCLK_HZ / 2), 1)  # a period of SCLK
        timer = Signal(charged + 1)
        count = Signal(range(length + 1))  # of the script's bytes, and then of a frame's words
        drdy = Signal(init=1)
        before = Signal(init=1)
        m.submodules.synchroniser = FFSynchronizer(self.drdy, drdy, init=1)
        m.d.sync += [timer.eq(timer + 1), before.eq(drdy)]
        tests = Signal()  # as the chip is set up
        set_up = Signal()
        current, fell = tests == self.testing, before & ~drdy
        table = {2 * i + mode: self._scripts[mode][i] for i in range(length) for mode in (0, 1)}
        command = rom(m, "command", named(m, Cat(tests, count), "place"), table, 8)
        bit = timer[half + 1 :][:5]

        def then(state: str) -> None:
            m.d.sync += timer.eq(0)
            m.next = state

        def shifting(bits: int, sent: Any, after: str) -> None:
            """Both ends change their line as SCLK rises, and read the other's as it falls."""
            with m.If(bit == bits):
                then(after)
            with m.Else():
                m.d.sync += [self.sclk.eq(~timer[half]), self.din.eq(sent)]
                with m.If(timer[: half + 1] == (1 << half)):
                    m.d.sync += word.eq(Cat(self.dout, word))

        with m.FSM() as fsm:
            with m.State("power"):
                m.d.sync += [self.cs.eq(1), set_up.eq(0), count.eq(0)]
                with m.If(timer[charged]):
                    then("reset")
            with m.State("again"):
                m.d.sync += [self.cs.eq(timer[short]), set_up.eq(0), count.eq(0)]
                with m.If(timer[short]):
                    then("reset")
            with m.State("reset"):
                m.d.sync += [self.reset.eq(timer[short]), tests.eq(self.testing)]
                with m.If(timer[short]):
                    then("decode")
            with m.State("decode"):
                with m.If(timer[short] & (count == len(READ_ID)) & (word[:5] != ID)):
                    then("power")
                with m.Elif(timer[short]):
                    m.d.sync += self.cs.eq(0)
                    then("select")
            with m.State("select"):
                # The reference settles before the conversions start.
                with m.If(count == length):
                    then("wait")
                with m.Elif((count != length - len(START_STREAMING)) | timer[long]):
                    then("command")
            with m.State("command"):
                shifting(8, command[::-1].bit_select(bit[:3], 1), "decode")
                with m.If(bit == 8):
                    m.d.sync += count.eq(count + 1)
            with m.State("wait"):
                m.d.sync += [set_up.eq(1), count.eq(0)]
                with m.If(~current):
                    then("again")
                with m.Elif(fell):
                    then("read")
                with m.Elif(timer[long]):
                    then("power")
            with m.State("read"):
                shifting(BITS, 0, "offer")
            with m.State("offer"):
                m.d.comb += self.samples.valid.eq((count != 0) & self.present)
                with m.If((count == 0) & (word[-4:] != STATUS)):
                    then("power")
                with m.Elif(~self.samples.valid | self.samples.ready):
                    m.d.sync += count.eq(count + 1)
                    then("read")
                    with m.If(count == CHANNELS):
                        then("wait")
        m.d.comb += [
            self.present.eq(set_up & current),
            self.first.eq(count == 1),
            self.late.eq(fell & (fsm.ongoing("read") | fsm.ongoing("offer"))),
        ]
        return m
