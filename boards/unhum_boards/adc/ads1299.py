"""Configures a TI ADS1299 over SPI, and reads its eight channels (data sheet SBAS499)."""

import math
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import stream
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import Component, In, Out

from unhum_rtl.blocks.rom import rom

CHANNELS, BITS = 8, 24
GAINS = (1, 2, 4, 6, 8, 12, 24)
RATES = {250: 0b110, 500: 0b101}  # faster, and a frame could not wait for the core's engine
REFERENCE_VOLTS = 4.5
PINS = {"cs": 1, "din": 2, "dout": 3, "sclk": 4, "drdy": 7, "reset": 8}  # of a Pmod, as SPI has it

_SLOWEST_CLOCK = 666e-9  # the chip's own period, at its longest
_START, _RDATAC, _SDATAC, _RREG, _WREG = 0x08, 0x10, 0x11, 0x20, 0x40
_CONFIG1, _MISC1, _ID, _STATUS = 0x01, 0x15, 0b11110, 0b1100
_SCLK_HZ = 3e6


@dataclass(frozen=True)
class Ads1299:
    gain: int = 24
    common_reference: bool = False  # every negative input is SRB1

    def __post_init__(self) -> None:
        if self.gain not in GAINS:
            raise ValueError(f"the ADS1299's gain must be one of {GAINS}, got {self.gain}")

    def commands(self, fs: float) -> list[int]:
        """The third byte after SDATAC brings the ID. The bias drive stays off."""
        if fs not in RATES:
            raise ValueError(
                f"fs must be {' or '.join(map(str, RATES))} for the ADS1299, got {fs:g}"
            )
        # CONFIG1 to 3 (with the internal reference), LOFF, and each channel on its electrodes.
        registers = [
            0x90 | RATES[int(fs)],
            0xC0,
            0xE0,
            0x00,
            *[GAINS.index(self.gain) << 4] * CHANNELS,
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
    """

    def __init__(self, chip: Ads1299, fs: float, clock_hz: float) -> None:
        self._commands, self._clock_hz = chip.commands(fs), clock_hz
        super().__init__(
            {"cs": Out(1, init=1), "din": Out(1), "sclk": Out(1), "reset": Out(1, init=1)}
            | {"dout": In(1), "drdy": In(1, init=1)}
            | {
                "samples": Out(stream.Signature(BITS)),
                "first": Out(1),
                "present": Out(1),
                "late": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        commands, word = self._commands, self.samples.payload
        # Waits are powers of two. The long one is the power-on reset's 2^18 chip clocks, which also
        # covers the reference's 150 ms. The short one covers the 18 after a reset, and less.
        long, short = (
            math.ceil(math.log2(n * _SLOWEST_CLOCK * self._clock_hz)) for n in (2**18, 18)
        )
        half = max(math.ceil(math.log2(self._clock_hz / _SCLK_HZ / 2)), 1)
        timer = Signal(long + 1)
        count = Signal(range(len(commands) + 1))
        drdy = Signal(init=1)
        before = Signal(init=1)
        m.submodules.synchroniser = FFSynchronizer(self.drdy, drdy, init=1)
        m.d.sync += [timer.eq(timer + 1), before.eq(drdy)]
        command, fell = rom(m, "command", count, dict(enumerate(commands)), 8), before & ~drdy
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
                m.d.sync += [self.cs.eq(1), self.present.eq(0), count.eq(0)]
                with m.If(timer[long]):
                    then("reset")
            with m.State("reset"):
                m.d.sync += self.reset.eq(timer[short])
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
                m.d.sync += [self.present.eq(1), count.eq(0)]
                with m.If(fell):
                    then("read")
                with m.Elif(timer[long]):
                    then("power")
            with m.State("read"):
                shifting(BITS, 0, "offer")
            with m.State("offer"):
                m.d.comb += self.samples.valid.eq(count != 0)
                with m.If((count == 0) & (word[-4:] != _STATUS)):
                    then("power")
                with m.Elif((count == 0) | self.samples.ready):
                    m.d.sync += count.eq(count + 1)
                    then("read")
                    with m.If(count == CHANNELS):
                        then("wait")
        m.d.comb += [
            self.first.eq(count == 1),
            self.late.eq(fell & (fsm.ongoing("read") | fsm.ongoing("offer"))),
        ]
        return m
