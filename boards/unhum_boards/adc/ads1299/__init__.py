"""TI's ADS1299: eight channels of 24 bits, over SPI (data sheet SBAS499)."""

import struct
from dataclasses import dataclass
from typing import Any

from unhum_boards.adc.adc import Adc, AdcController, SquareWave
from unhum_boards.adc.ads1299 import registers
from unhum_boards.adc.ads1299.controller import (
    BITS,
    CHANNELS,
    CHARGING_SECONDS,
    PINS,
    Ads1299Controller,
)

_ALL_INPUTS = range(1, CHANNELS + 1)  # as the chip numbers them
_REFERENCE_UV = 4.5e6
_OSCILLATOR_HZ = 2.048e6
_SET_UP = struct.Struct("<B??")  # in the link's identity: `_mask`, `common_reference` and `bias`


@dataclass(frozen=True)
class Ads1299(Adc):
    gain: int = 24
    common_reference: bool = False  # every negative input is SRB1
    bias: bool = False  # BIASOUT drives the mean of the inputs that are on to half the supply
    off: frozenset[int] = frozenset()  # inputs that have no power

    title = "ADS1299"
    bits = BITS
    pins = PINS
    default_fs = 250.0
    codes = registers.GAINS  # the link's ADC byte is this chip's gain
    clock_tolerance = 0.025  # its own oscillator's, over all temperatures
    startup_seconds = CHARGING_SECONDS
    model = "unhum_sim.benches.recorder.ads1299:Ads1299Model"

    def __post_init__(self) -> None:
        if self.gain not in registers.GAINS:
            raise ValueError(
                f"the ADS1299's gain must be one of {registers.GAINS}, got {self.gain}"
            )
        if not self.off < set(_ALL_INPUTS):
            raise ValueError(f"--off takes some of the inputs 1 to {CHANNELS}, and leaves one on")

    @property
    def channels(self) -> int:
        return CHANNELS

    @property
    def microvolts_per_count(self) -> float:
        return _REFERENCE_UV / self.gain / (1 << (BITS - 1))

    @property
    def inputs(self) -> list[int]:
        return [n for n in _ALL_INPUTS if n not in self.off]

    @property
    def _mask(self) -> int:
        """A bit for each input that is on. Input 1 has the lowest."""
        return sum(1 << (n - 1) for n in self.inputs)

    def controller(self, fs: float, clock_hz: float, hurry: bool = False) -> AdcController:
        scripts = self.commands(fs), self.commands(fs, testing=True)
        return Ads1299Controller(scripts, clock_hz, hurry)

    def commands(self, fs: float, testing: bool = False) -> list[int]:
        """The bytes that set the chip up, and start it."""
        if fs not in registers.DATA_RATES:
            rates = " or ".join(map(str, registers.DATA_RATES))
            raise ValueError(f"fs must be {rates} for the ADS1299, got {fs:g}")
        source = registers.TEST_INPUT if testing else registers.ELECTRODE_INPUT
        on = (registers.GAINS.index(self.gain) << registers.GAIN_SHIFT) | source
        # While testing, the bias senses no input: it would drive the test signal into the body.
        sensed = self._mask if self.bias and not testing else 0
        from_config1 = [
            registers.CONFIG1_BASE | registers.DATA_RATES[int(fs)],
            registers.CONFIG2_BASE | (registers.INTERNAL_TEST if testing else 0),
            registers.CONFIG3_BASE | (registers.INTERNAL_BIAS if self.bias else 0),
            0x00,  # LOFF
            *(registers.OFF_AND_SHORTED if n in self.off else on for n in _ALL_INPUTS),  # CHnSET
            sensed,  # BIAS_SENSP
            sensed,  # BIAS_SENSN
        ]
        return [
            *registers.READ_ID,
            *registers.write(registers.CONFIG1, from_config1),
            *registers.write(registers.MISC1, [registers.SRB1 if self.common_reference else 0]),
            *registers.START_STREAMING,
        ]

    def pack(self) -> tuple[int, bytes]:
        return self.gain, _SET_UP.pack(self._mask, self.common_reference, self.bias)

    @classmethod
    def unpack(cls, code: int, data: bytes) -> Adc:
        if not data:
            return FirstAds1299(gain=code)
        mask, common_reference, bias = _SET_UP.unpack_from(data)
        off = frozenset(n for n in _ALL_INPUTS if not mask & (1 << (n - 1)))
        return Ads1299(code, common_reference, bias, off)

    def test_signal(self) -> SquareWave:
        return SquareWave(
            height_uv=_REFERENCE_UV / 2400,
            hertz=_OSCILLATOR_HZ / 2**20,
            if_height_is_wrong="check AVDD and the reference",
            if_samples_are_wrong="check DOUT and SCLK, and keep their wires short",
        )

    def facts(self) -> dict[str, Any]:
        set_up = {"common_reference": self.common_reference, "bias": self.bias}
        return {"gain": self.gain, **set_up, "inputs": self.inputs}

    def summary(self) -> list[str]:
        return [
            f"inputs {', '.join(map(str, self.inputs))}",
            f"bias {'on' if self.bias else 'off'}",
        ]

    def warnings(self, fs: float) -> list[str]:
        found = _aliasing(fs)
        if not self.bias:
            found.append(
                "without --bias, nothing here holds the electrodes within the ADS1299's input "
                "range; your own circuit must"
            )
        return found


class FirstAds1299(Ads1299):
    """The chip behind a bitstream of the first release, which tells only its gain."""

    def pack(self) -> tuple[int, bytes]:
        return self.gain, b""

    def test_signal(self) -> SquareWave:
        raise ValueError("this bitstream has no test signal; build and flash it again")

    def facts(self) -> dict[str, Any]:
        return {"gain": self.gain}

    def summary(self) -> list[str]:
        return []

    def warnings(self, fs: float) -> list[str]:
        return _aliasing(fs)


def _aliasing(fs: float) -> list[str]:
    if fs > min(registers.DATA_RATES):
        return []
    return [
        f"at {fs:g} Hz the third harmonic of the mains folds into the band, and stays; "
        "build with --fs 500"
    ]
