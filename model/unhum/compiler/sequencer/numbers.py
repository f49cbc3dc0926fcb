"""The sequencer's numbers, and its arithmetic on their 32-bit words.

A number has the layout of an IEEE 754 single, and simpler rules: an exponent of 0 is zero, there
is no infinity or NaN, and results saturate.
"""

import struct

from unhum.compute.jit import inline, kernel

WORD_BITS, HALF_BITS = 32, 16
FRACTION_BITS, EXPONENT_BIAS = 23, 127
GUARD_BITS = 2  # below the last place of a sum's larger term
SIGN = 1 << (WORD_BITS - 1)
LARGEST = SIGN - 1  # the word of the largest number, and the mask of any number's magnitude
LOW_HALF = (1 << HALF_BITS) - 1
SHORT_BITS = 8  # of precision in a word's upper half, which is a bfloat16

# A word is roughly its number's logarithm. So negating it inverts, and halving it takes the root.
RECIPROCAL_SEED = 0x7EF2  # less a number's upper half, this is that of its reciprocal, within 6 %
SQRT_SEED = 0x1FBB  # plus half a number's upper half, this is that of its root, within 4.1 %

# Adding this rounds a small number to an integer, whose two's complement is then the word's lowest
# INTEGER_BITS. An integer is read the other way round, so no instruction has to convert.
INTEGER_OFFSET, INTEGER_OFFSET_WORD = 1.5 * 2**FRACTION_BITS, 0x4B400000
INTEGER_BITS = FRACTION_BITS - 1

_HIDDEN_BIT = 1 << FRACTION_BITS
SUM_BITS = FRACTION_BITS + GUARD_BITS + 3  # a product is below 4, and an addend below 2


def to_word(value: float) -> int:
    return int(struct.unpack("<I", struct.pack("<f", value))[0])


def to_float(word: int) -> float:
    return float(struct.unpack("<f", struct.pack("<I", word))[0])


def to_short(value: float) -> float:
    """Return the nearest number whose lower half is zero, so that it fits in an instruction."""
    half_step = 1 << (HALF_BITS - 1)
    return to_float((to_word(value) + half_step) & ~LOW_HALF)


def next_short(integer: int) -> int:
    """Round an integer up to one that fits in an instruction."""
    step = 1 << max(integer.bit_length() - SHORT_BITS, 0)
    return (integer + step - 1) // step * step


def short_below(power_of_two: float) -> float:
    """Return the largest number under that limit that fits in an instruction."""
    return power_of_two * (1 - 2.0**-SHORT_BITS)


@inline
def is_positive(word: int) -> bool:
    return _HIDDEN_BIT <= word < SIGN


@inline
def is_less(first: int, second: int) -> bool:
    return bool(_rank(first) < _rank(second))


@inline
def _rank(word: int) -> int:
    """Turn sign and magnitude into an unsigned integer of the same order."""
    return (word ^ LARGEST if word & SIGN else word) ^ SIGN


@inline
def rough_reciprocal(word: int) -> int:
    upper = (RECIPROCAL_SEED - (word >> HALF_BITS)) << HALF_BITS
    return (upper & LARGEST) | (word & LOW_HALF)


@inline
def rough_sqrt(word: int) -> int:
    upper = (SQRT_SEED + ((word & LARGEST) >> (HALF_BITS + 1))) << HALF_BITS
    return upper | (word & LOW_HALF)


@inline
def _unpack(word: int) -> tuple[int, int]:
    """Return the biased exponent and the significand."""
    exponent = (word & LARGEST) >> FRACTION_BITS
    return exponent, _HIDDEN_BIT | (word & (_HIDDEN_BIT - 1)) if exponent else 0


@kernel
def multiply_add(a: int, b: int, c: int, negate: bool) -> int:
    """Return c ± a·b.

    The product and the smaller term are truncated to the guard bits. The sum is rounded once, with
    halves away from zero.
    """
    a_exponent, a_significand = _unpack(a)
    b_exponent, b_significand = _unpack(b)
    c_exponent, c_significand = _unpack(c)
    large = (a_significand * b_significand) >> (FRACTION_BITS - GUARD_BITS)
    exponent = a_exponent + b_exponent - EXPONENT_BIAS if a_exponent and b_exponent else 0
    sign = ((a ^ b) & SIGN) ^ (SIGN if negate else 0)

    # Align the term that has the smaller exponent, and add.
    small, distance = c_significand << GUARD_BITS, exponent - c_exponent
    subtracts = sign != (c & SIGN)
    if distance < 0:
        large, small, exponent, distance, sign = small, large, c_exponent, -distance, c & SIGN
    small >>= min(distance, SUM_BITS)
    total = large - small if subtracts else large + small
    if total < 0:
        total, sign = -total, sign ^ SIGN
    if total == 0:
        return 0

    # Normalise, so that the leading one is the sum's top bit: two places above the hidden bit.
    exponent += 2
    for places in (16, 8, 4, 2, 1):
        if total >> (SUM_BITS - places) == 0:
            total, exponent = total << places, exponent - places
    if exponent <= 0:
        return 0
    significand = ((total >> (GUARD_BITS + 1)) + 1) >> 1
    # Its hidden bit, and any carry of the rounding, add to the exponent.
    return sign | min(((exponent - 1) << FRACTION_BITS) + significand, LARGEST)
