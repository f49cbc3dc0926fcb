"""The link's frames, version 2, for both ends. docs/link.md is the specification."""

import struct
import zlib
from dataclasses import astuple, dataclass, fields, replace
from enum import IntFlag
from typing import Any

import numpy as np

from unhum.anf_rls.settings import AnfRls
from unhum.interface.program import Program
from unhum.methods import Job, Shape
from unhum_boards.adc.ads1299 import INPUTS, Ads1299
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


_COMMON, _SETTINGS = struct.Struct("<BBBBHHIdd"), struct.Struct("<9d?")
_ADC = struct.Struct("<B??")


@dataclass(frozen=True)
class Identity:
    """All that it takes to build the model of what a board runs."""

    core: str
    bits: int
    harmonics: int
    gain: int  # of its ADS1299; 0 if the samples come over the link
    channels: int
    capacity: int  # bytes of samples in one frame
    fingerprint: int  # of the core's program
    fs: float
    mains: float | None
    settings: AnfRls | None
    adc: Ads1299 | None = None  # None also for a recorder from before it had a test signal

    @classmethod
    def of(cls, core: Core, capacity: int, adc: Ads1299 | None = None) -> "Identity":
        program, design = core.program, core.program.design
        return cls(
            core=core.name,
            bits=program.bits,
            harmonics=design.harmonics,
            gain=adc.gain if adc else 0,
            channels=program.channels,
            capacity=capacity,
            fingerprint=fingerprint(program),
            fs=design.fs,
            mains=design.mains,
            settings=getattr(design, "settings", None),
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

    def pack(self) -> bytes:
        numbers = (getattr(self, field.name) for field in fields(self)[1:-3])
        packed = _COMMON.pack(CORES[self.core].number, *numbers, self.mains or 0)
        if adc := self.adc:
            return packed + _ADC.pack(adc.mask, adc.common_reference, adc.bias)
        if self.settings is None:
            return packed
        *rates, band, second = astuple(self.settings)
        return packed + _SETTINGS.pack(*rates, *(band or (0, 0)), second)

    @classmethod
    def unpack(cls, data: bytes) -> "Identity":
        number, *numbers, mains = _COMMON.unpack_from(data)
        (core,) = (kind for kind in CORES.values() if kind.number == number)
        settings = None
        if core.method == "anf-rls":
            *rates, low, high, second = _SETTINGS.unpack_from(data, _COMMON.size)
            values: Any = *rates, (low, high) if low else None, second
            settings = AnfRls(**{f.name: v for f, v in zip(fields(AnfRls), values, strict=True)})
        known: list[Any] = [core.name, *numbers, mains or None, settings]
        identity = cls(*known)
        if identity.gain and len(data) > _COMMON.size:
            mask, common_reference, bias = _ADC.unpack_from(data, _COMMON.size)
            off = frozenset(n for n in INPUTS if not mask >> n - 1 & 1)
            return replace(identity, adc=Ads1299(identity.gain, common_reference, bias, off))
        return identity


def fingerprint(program: Program) -> int:
    return zlib.crc32(np.array(program.outline, "<i8").tobytes())
