"""The link's frames, version 2, for both ends. docs/link.md is the specification."""

import struct
import zlib
from dataclasses import dataclass
from enum import IntFlag

import numpy as np

from unhum.interface.program import Program
from unhum.methods import Job, Settings, Shape
from unhum_boards.adc import ADCS
from unhum_boards.adc.adc import Adc
from unhum_rtl.core import Core
from unhum_rtl.cores import CORES

VERSION = 2
FLAG, ESCAPE, FLIP = 0x7E, 0x7D, 0x20
CRC_POLYNOMIAL, CRC_RESIDUE, CRC_BYTES = 0xEDB88320, 0xDEBB20E3, 4
REQUEST_HEAD, REPLY_HEAD = 3, 6
FRAMING_BYTES = REQUEST_HEAD + REPLY_HEAD + 2 * (CRC_BYTES + 2)  # of a request and its reply
# After 255. Only a board that has just started takes 1, so one that restarts never fits in again.
WRAPS_TO = 2


class Command(IntFlag):
    BYPASS = 1
    HOLD = 2
    RESET = 4  # before this frame's samples
    IDENTIFY = 8  # changes nothing, and needs no sequence number
    RELEASE = 16  # the board listens for version 1 again
    TEST_SIGNAL = 32  # with RESET: the ADC's own takes the place of its electrodes


class Status(IntFlag):
    LOCKED = 1
    SATURATED = 2
    OVERRUN = 4  # the ADC's samples were not fetched in time, and recording has stopped
    NO_ADC = 8
    IDENTITY = 16  # is the payload
    REFUSED = 32  # the request was damaged or out of sequence, and did nothing


def frame(body: bytes) -> bytes:
    body += zlib.crc32(body).to_bytes(CRC_BYTES, "little")
    for special in (ESCAPE, FLAG):
        body = body.replace(bytes([special]), bytes([ESCAPE, special ^ FLIP]))
    return bytes([FLAG, *body, FLAG])


def unframe(between_flags: bytes) -> bytes | None:
    """The body, or None if it is damaged."""
    data = between_flags
    for special in (FLAG, ESCAPE):
        data = data.replace(bytes([ESCAPE, special ^ FLIP]), bytes([special]))
    body, crc = data[:-CRC_BYTES], data[-CRC_BYTES:]
    return body if body and zlib.crc32(body) == int.from_bytes(crc, "little") else None


# How an identity begins. The core's settings follow, and then the ADC's set-up.
_COMMON = struct.Struct("<BBBBHHIdd")


@dataclass(frozen=True)
class Identity:
    """All that it takes to build the model of what a board runs."""

    core: str
    bits: int
    harmonics: int
    channels: int
    capacity: int  # bytes of samples in one frame
    fingerprint: int  # of the core's program
    fs: float
    mains: float | None
    settings: Settings | None  # None if the core's method has none
    adc: Adc | None = None  # None if the samples come over the link

    @classmethod
    def of(cls, core: Core, capacity: int, adc: Adc | None = None) -> "Identity":
        program, design = core.program, core.program.design
        return cls(
            core=core.name,
            bits=program.bits,
            harmonics=design.harmonics,
            channels=program.channels,
            capacity=capacity,
            fingerprint=fingerprint(program),
            fs=design.fs,
            mains=design.mains,
            settings=core.settings,
            adc=adc,
        )

    @property
    def width(self) -> int:
        """Bytes in a sample."""
        return (self.bits + 7) // 8

    @property
    def delay(self) -> int:
        """Samples by which results lag."""
        return CORES[self.core].delay

    @property
    def job(self) -> Job:
        return Job.of(self.settings or CORES[self.core].method, self.fs, self.mains, self.harmonics)

    def program(self) -> Program:
        return self.job.program(Shape(self.channels, self.bits))

    @property
    def gain(self) -> int:
        """The ADC's code on the link, which for an ADS1299 is its gain; or 0 without an ADC."""
        return self.adc.pack()[0] if self.adc else 0

    def pack(self) -> bytes:
        kind = CORES[self.core]
        adc_code, set_up = self.adc.pack() if self.adc else (0, b"")
        common = _COMMON.pack(
            kind.number,
            self.bits,
            self.harmonics,
            adc_code,
            self.channels,
            self.capacity,
            self.fingerprint,
            self.fs,
            self.mains or 0,
        )
        return common + kind.pack_settings(self.settings) + set_up

    @classmethod
    def unpack(cls, data: bytes) -> "Identity":
        """The inverse of `pack`.

        Raises:
            ValueError: The core or the ADC is not in our tables.
            struct.error: The data is too short.
        """
        number, bits, harmonics, adc_code, channels, capacity, checksum, fs, mains = (
            _COMMON.unpack_from(data)
        )
        (kind,) = (one for one in CORES.values() if one.number == number)
        settings, set_up = kind.unpack_settings(data[_COMMON.size :])
        adc = None
        if adc_code:
            (chip,) = (one for one in ADCS.values() if adc_code in one.codes)
            adc = chip.unpack(adc_code, set_up)
        return cls(
            core=kind.name,
            bits=bits,
            harmonics=harmonics,
            channels=channels,
            capacity=capacity,
            fingerprint=checksum,
            fs=fs,
            mains=mains or None,
            settings=settings,
            adc=adc,
        )


def fingerprint(program: Program) -> int:
    return zlib.crc32(np.array(program.outline, "<i8").tobytes())
