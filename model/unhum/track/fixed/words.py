"""The engine's instructions, and its numbers.

A number has the layout of an IEEE single, and simpler rules: an exponent of 0 is zero, there is no
infinity or NaN, and results saturate. Powers of noise span 60 bits, which no fixed point would.
"""

import struct
from enum import IntEnum
from typing import NamedTuple

from unhum.compute.jit import compiled, inline

LATENCY = 5  # clocks from an instruction to one that can read its result
FRACTION_BITS, BIAS, GUARD_BITS = 23, 127, 2
SIGN, LARGEST = 1 << 31, (1 << 31) - 1
RECIPROCAL_SEED = 0x7EF2  # less a number's upper half, this is that of its reciprocal, within 6 %
ROOT_SEED = 0x1FBB  # plus half a number's upper half, this is that of its root, within 4 %
# Adding this leaves a whole number in the low bits. A port's integer is read the other way round.
INTEGER_OFFSET, INTEGER_WORD = 1.5 * 2**FRACTION_BITS, 0x4B400000
GAIN_BITS = 14  # of a rate
DITHER_STEP = 40_503  # 2^16 over the golden ratio


class Kind(IntEnum):
    """`n` is the instruction's own number. Each harmonic has its own registers and table."""

    MULTIPLY = 0  # c ± a·b
    GATHER = 1  # a·b + the c of harmonic n
    READ = 2  # a·b + INTEGER_OFFSET + port n
    SELECT = 3  # b if a > 0, else c
    MINIMUM = 4  # of b and c
    MAXIMUM = 5
    RECIPROCAL = 6  # of c, roughly
    ROOT = 7  # the same
    LOAD = 8  # table[base + n], as the upper half of a number
    LOAD_LOW = 9  # the upper half of c, and that as the lower half
    STORE = 10  # the upper half of a, rounded by the dither; but only if c > 0
    STORE_HIGH = 11
    STORE_LOW = 12
    WRITE = 13  # the integer in a, to port n; with the flag c > 0
    JUMP = 14  # to n if a > 0
    WAIT = 15  # until the stream has used its credit and stands still


class Port(IntEnum):
    """The first eight are the chosen channel's, for each harmonic. Odd ones are imaginary parts."""

    COARSE = 0  # of a weight
    FINE = 2
    SUM_HIGH = 4  # writing clears the sum
    SUM_LOW = 6
    HIGH_PASS = 8  # whether its band-pass has exceeded the notch's level; writing clears the filter
    NOTCH = 9  # whether it has tripped; writing gives its level, and the flag readies it
    HEALTH = 10  # -1 if the channel was flat, 0 if held, or else 1; writing starts a new block
    DEPTH = 11  # of the notch that is written next
    HARMONIC = 12
    RATES = 13  # and the next, in a tunable program
    CHANNEL = 16
    BASE = 17
    CREDIT = 18  # lets that many samples in
    JUMP = 19  # adds to the phase
    STEP_HIGH = 20
    STEP_LOW = 21
    STATUS = 22  # the frequency; its flag is the lock. Also moves the dither on


class Instruction(NamedTuple):
    kind: Kind
    target: int
    a: int
    b: int
    c: int
    n: int = 0
    constant_b: bool = False  # n is the upper half of b
    constant_c: bool = False
    negate: bool = False
    pause: int = 0  # idle clocks after it
    times: int = 1  # that a loop goes round, for `timing` alone; 0 is for ever


def to_word(value: float) -> int:
    return int(struct.unpack("<I", struct.pack("<f", value))[0])


def to_float(word: int) -> float:
    return float(struct.unpack("<f", struct.pack("<I", word))[0])


@inline
def is_positive(a: int) -> bool:
    return 1 << FRACTION_BITS <= a < SIGN


@inline
def is_less(b: int, c: int) -> bool:
    return (b ^ LARGEST if b & SIGN else b) ^ SIGN < (c ^ LARGEST if c & SIGN else c) ^ SIGN


@inline
def _unpack(a: int) -> tuple[int, int]:
    exponent = a >> FRACTION_BITS & 255
    return exponent, (a & (1 << FRACTION_BITS) - 1 | 1 << FRACTION_BITS) if exponent else 0


@compiled()
def multiply_add(a: int, b: int, c: int, negate: bool) -> int:
    """The product and the smaller term are cut to two guard bits. The sum is rounded, halves up."""
    (ea, ma), (eb, mb), (ec, mc) = _unpack(a), _unpack(b), _unpack(c)
    big, exponent = ma * mb >> FRACTION_BITS - GUARD_BITS, ea + eb - BIAS if ea and eb else 0
    sign = ((a ^ b) & SIGN) ^ (SIGN if negate else 0)
    small, apart, differ = mc << GUARD_BITS, exponent - ec, sign != c & SIGN
    if apart < 0:
        big, small, exponent, apart, sign = small, big, ec, -apart, c & SIGN
    small >>= min(apart, 31)
    total = big - small if differ else big + small
    if total < 0:
        total, sign = -total, sign ^ SIGN
    if total == 0:
        return 0
    top = FRACTION_BITS + GUARD_BITS + 2
    exponent += 2
    for places in (16, 8, 4, 2, 1):
        if total >> top + 1 - places == 0:
            total, exponent = total << places, exponent - places
    if exponent <= 0:
        return 0
    rounded = (total >> GUARD_BITS + 1) + 1 >> 1
    return sign | min((exponent - 1 << FRACTION_BITS) + rounded, LARGEST)
