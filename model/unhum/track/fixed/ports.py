"""The ports through which the sequencer reaches the sample path and the NCO.

Those below CHANNEL belong to the channel that was last written there. A complex number takes two
ports, the real part first, and has an element for each harmonic.
"""

from enum import IntEnum

from unhum.compiler.sequencer import instructions
from unhum.compiler.sequencer.instructions import Instruction, Opcode


class ReadPort(IntEnum):
    COARSE = 0  # complex, of the weight
    FINE = 2  # complex
    SUM_HIGH = 4  # complex: the upper half of the block's correlation
    SUM_LOW = 6  # complex: its lower half, unsigned
    EXCEEDED = 8  # whether the band-pass has exceeded the wide notch's level in this block
    TRIPPED = 9  # whether the wide notch has
    HEALTH = 10  # one of `Health`
    HARMONIC = 12  # the element's own, from 1
    MIN_STEP = 13  # this and the next are the rates of a tunable program
    MAX_STEP = 14


class WritePort(IntEnum):
    COARSE = ReadPort.COARSE.value
    FINE = ReadPort.FINE.value
    CLEAR_SUM = 4  # complex
    CLEAR_HIGH_PASS = 8
    NOTCH_LEVEL = 9  # its flag lets the notch trip. Also takes up the depth, and clears TRIPPED
    CLEAR_HEALTH = 10  # and EXCEEDED
    NOTCH_DEPTH = 11  # for the level that is written next
    CHANNEL = instructions.FIRST_SCALAR_PORT
    BASE = instructions.BASE_PORT
    CREDIT = instructions.CREDIT_PORT
    PHASE_JUMP = 19  # is added to the NCO's phase
    STEP_HIGH = 20  # the halves of the NCO's step
    STEP_LOW = 21
    STATUS = instructions.STATUS_PORT  # `out_frequency`; its flag is `out_locked`


class Health(IntEnum):
    """What a channel's block has been like."""

    FLAT = -1  # (C7)
    HELD = 0  # (C8)
    LIVE = 1


def port_name(op: Instruction) -> str:
    """Return the name of the port that an instruction uses, if any, for a listing."""
    if op.opcode not in (Opcode.READ, Opcode.WRITE):
        return ""
    ports = ReadPort if op.opcode == Opcode.READ else WritePort
    port = max(port for port in ports if port <= op.immediate)
    return ports(port).name.lower() + (".imag" if op.immediate > port else "")
