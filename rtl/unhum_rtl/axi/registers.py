"""The register map. The logic, the C header and the data sheet are all made from it."""

from collections.abc import Sequence
from dataclasses import dataclass

from unhum.interface.program import HERTZ_FRACTION
from unhum.interface.rates import Rate
from unhum_rtl.core import Core

VERSION, MAGIC = 1, 0x554E484D  # "UNHM"
ADDRESS_BITS, RATES_AT, FS_FRACTION = 6, 0x20, 8
READ, WRITE, SET, CLEAR = "read", "read, write", "read; 1 sets", "read; 1 clears"


@dataclass(frozen=True)
class Field:
    name: str
    low: int
    bits: int
    access: str
    meaning: str
    initial: int | None = 0  # None if it shows the core's state
    rate: Rate | None = None


@dataclass(frozen=True)
class Register:
    name: str
    address: int
    fields: Sequence[Field]


def registers(core: Core) -> list[Register]:
    design, channels = core.program.design, core.program.channels
    status = [
        Field("saturated", 0, 1, READ, "An input was at a rail, or a result saturated", None),
        Field("locked", 1, 1, READ, "Hum is being subtracted", None),
        Field("misframed", 2, 1, CLEAR, "TLAST came in the middle of a frame"),
    ]
    fixed = {
        "id": [Field("magic", 0, 32, READ, "UNHM in ASCII", MAGIC)],
        "kind": [
            Field("version", 0, 8, READ, "Of this register map", VERSION),
            Field("core", 8, 8, READ, "0 for folded, 2 for array", core.number),
        ],
        "shape": [
            Field("channels", 0, 16, READ, "In a frame", channels),
            Field("harmonics", 16, 8, READ, "That are removed", design.harmonics),
            Field("bits", 24, 8, READ, "Of a sample", core.program.bits),
        ],
        "fs": [
            Field(
                "fs",
                0,
                32,
                READ,
                f"Frames a second, with {FS_FRACTION} fraction bits",
                round(design.fs * 2**FS_FRACTION),
            )
        ],
        "control": [
            Field("bypass", 0, 1, WRITE, "Give samples back unchanged; adaptation goes on"),
            Field("hold", 1, 1, WRITE, "Adapt nothing"),
            Field("restart", 2, 1, SET, "Reset the core once it is empty. It then reads 0"),
        ],
        "status": status if core.framed else status[:1],
        "frequency": [
            Field(
                "frequency",
                0,
                24,
                READ,
                f"Of the mains in Hz, with {HERTZ_FRACTION} fraction bits",
                None,
            )
        ],
        "count": [Field("count", 0, 32, READ, "Results since reset or restart; it wraps", None)],
    }
    found = [Register(name, 4 * i, fields) for i, (name, fields) in enumerate(fixed.items())]
    return found + [
        Register(
            r.name, RATES_AT + 4 * i, [Field(r.name, 0, r.bits, WRITE, r.meaning, r.initial, r)]
        )
        for i, r in enumerate(core.rates)
    ]
