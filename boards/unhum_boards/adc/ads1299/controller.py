"""Configures a TI ADS1299 over SPI, and reads its eight channels (data sheet SBAS499)."""

import math
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import stream
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import Component, In, Out

from unhum_rtl.blocks.arithmetic import named
from unhum_rtl.blocks.rom import rom

CHANNELS, BITS = 8, 24
GAINS = (1, 2, 4, 6, 8, 12, 24)
RATES = {250: 0b110, 500: 0b101}  # faster, and a frame could not wait for the core's engine
REFERENCE_VOLTS = 4.5
PINS = {"cs": 1, "din": 2, "dout": 3, "sclk": 4, "drdy": 7, "reset": 8}  # of a Pmod, as SPI has it

MEMBERS = {"cs": Out(1, init=1), "din": Out(1), "dout": In(1), "sclk": Out(1)}
MEMBERS |= {"drdy": In(1, init=1), "reset": Out(1, init=1)}
INPUTS = range(1, CHANNELS + 1)  # as the chip numbers them
CLOCK_HZ, CLOCK_TOLERANCE = 2.048e6, 0.025  # its own oscillator's, over all temperatures
TEST_VOLTS, TEST_HZ = REFERENCE_VOLTS / 2400, CLOCK_HZ / 2**20  # a square wave's half height

_SLOWEST_CLOCK = 666e-9  # the chip's own period, at its longest
_POWER_ON_CLOCKS = 2**18
# Section 11.1 also wants VCAP1 above 1.1 V before the reset, and we cannot see it. With the usual
# 100 µF that takes a few seconds.
CHARGING_SECONDS = 5.0
_START, _RDATAC, _SDATAC, _RREG, _WREG = 0x08, 0x10, 0x11, 0x20, 0x40
_CONFIG1, _MISC1, _ID, _STATUS = 0x01, 0x15, 0b11110, 0b1100
_TEST_FROM_INSIDE = 0x11  # CONFIG2: INT_CAL, at the clock over 2^20
_BIAS_FROM_INSIDE = 0x0C  # CONFIG3: the amplifier has power, and holds the body at half the supply
_TEST_INPUT, _OFF_AND_SHORTED = 0x05, 0x81  # CHnSET
_SCLK_HZ = 3e6


@dataclass(frozen=True)
class Ads1299:
    gain: int = 24
    common_reference: bool = False  # every negative input is SRB1
    bias: bool = False  # BIASOUT drives the mean of the inputs that are on to half the supply
    off: frozenset[int] = frozenset()  # inputs that have no power

    def __post_init__(self) -> None:
        if self.gain not in GAINS:
            raise ValueError(f"the ADS1299's gain must be one of {GAINS}, got {self.gain}")
        if not self.off < set(INPUTS):
            raise ValueError(f"--off takes some of the inputs 1 to {CHANNELS}, and leaves one on")

    @property
    def on(self) -> list[int]:
        return [n for n in INPUTS if n not in self.off]

    @property
    def mask(self) -> int:
        return sum(1 << n - 1 for n in self.on)

    def commands(self, fs: float, testing: bool = False) -> list[int]:
        """The third byte after SDATAC brings the ID."""
        if fs not in RATES:
            raise ValueError(
                f"fs must be {' or '.join(map(str, RATES))} for the ADS1299, got {fs:g}"
            )
        live = GAINS.index(self.gain) << 4 | _TEST_INPUT * testing
        sensed = self.mask * (self.bias and not testing)  # or it would drive the test signal out
        registers = [
            0x90 | RATES[int(fs)],  # CONFIG1
            0xC0 | _TEST_FROM_INSIDE * testing,  # CONFIG2
            0xE0 | _BIAS_FROM_INSIDE * self.bias,  # CONFIG3, with the internal reference
            0x00,  # LOFF
            *(_OFF_AND_SHORTED if n in self.off else live for n in INPUTS),
            sensed,  # BIAS_SENSP
            sensed,  # BIAS_SENSN
        ]
        return [
            *(_SDATAC, _RREG, 0, 0),
            *(_WREG | _CONFIG1, len(registers) - 1, *registers),
            *(_WREG | _MISC1, 0, self.common_reference << 5),
            *(_START, _RDATAC),
        ]


class Controller(Component):
    """`present` is high once the chip has given its ID and been set up. If a frame's status word is
    wrong, or no frame comes, it falls and all begins again. `late` says that a frame was
    overwritten while `samples` stalled. The pins have their electrical levels.

    When `testing` changes, the chip is set up again. `hurry` does not wait for VCAP1.
    """

    def __init__(self, chip: Ads1299, fs: float, clock_hz: float, hurry: bool = False) -> None:
        self._commands = [chip.commands(fs, testing) for testing in (False, True)]
        self._clock_hz, self._charging = clock_hz, 0 if hurry else CHARGING_SECONDS
        super().__init__(
            MEMBERS
            | {"samples": Out(stream.Signature(BITS)), "first": Out(1), "testing": In(1)}
            | {"present": Out(1), "late": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        commands, word = self._commands[0], self.samples.payload
        # Waits are powers of two. The long one is the power-on reset's, which also covers the
        # reference's 150 ms. The short one covers the 18 clocks after a reset, and less.
        power_on = _POWER_ON_CLOCKS * _SLOWEST_CLOCK
        charged, long, short = (
            math.ceil(math.log2(seconds * self._clock_hz))
            for seconds in (max(self._charging, power_on), power_on, 18 * _SLOWEST_CLOCK)
        )
        half = max(math.ceil(math.log2(self._clock_hz / _SCLK_HZ / 2)), 1)
        timer = Signal(charged + 1)
        count = Signal(range(len(commands) + 1))
        drdy = Signal(init=1)
        before = Signal(init=1)
        m.submodules.synchroniser = FFSynchronizer(self.drdy, drdy, init=1)
        m.d.sync += [timer.eq(timer + 1), before.eq(drdy)]
        tests = Signal()  # as the chip is set up
        set_up = Signal()
        current, fell = tests == self.testing, before & ~drdy
        table = {
            2 * i + mode: self._commands[mode][i] for i in range(len(commands)) for mode in (0, 1)
        }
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
                with m.If(timer[: half + 1] == 1 << half):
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
                with m.If(timer[short] & (count == 4) & (word[:5] != _ID)):
                    then("power")
                with m.Elif(timer[short]):
                    m.d.sync += self.cs.eq(0)
                    then("select")
            with m.State("select"):
                # The reference settles before the conversions start.
                with m.If(count == len(commands)):
                    then("wait")
                with m.Elif((count != len(commands) - 2) | timer[long]):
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
                with m.If((count == 0) & (word[-4:] != _STATUS)):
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
