"""The sequencer's arithmetic, `unhum.compiler.sequencer.numbers`, as logic."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from unhum.compiler.sequencer.numbers import (
    EXPONENT_BIAS,
    FRACTION_BITS,
    GUARD_BITS,
    HALF_BITS,
    LARGEST,
    RECIPROCAL_SEED,
    SQRT_SEED,
    SUM_BITS,
    WORD_BITS,
)
from unhum_rtl.array.stage import Stage
from unhum_rtl.blocks.arithmetic import named
from unhum_rtl.blocks.pipeline import held

_MAGNITUDE_BITS = WORD_BITS - 1
_EXPONENT_BITS = _MAGNITUDE_BITS - FRACTION_BITS + 1  # a product's has one more than a number's
_SHIFT_BITS = SUM_BITS.bit_length()


def exponent(word: Value) -> Value:
    return word[FRACTION_BITS:-1]


def is_positive(word: Value) -> Value:
    return ~word[-1] & exponent(word).any()


def is_less(first: Value, second: Value) -> Value:
    return _rank(first) < _rank(second)


def _rank(word: Value) -> Value:
    return Cat(word[:-1] ^ word[-1].replicate(_MAGNITUDE_BITS), ~word[-1])


def rough_reciprocal(word: Value) -> Value:
    return Cat(word[:HALF_BITS], (RECIPROCAL_SEED - word[HALF_BITS:])[: HALF_BITS - 1], 0)


def rough_sqrt(word: Value) -> Value:
    return Cat(word[:HALF_BITS], (SQRT_SEED + word[HALF_BITS + 1 : -1])[: HALF_BITS - 1], 0)


def _signed_exponent(value: Value) -> Value:
    return value[: _EXPONENT_BITS + 1].as_signed()


class MultiplyAdd(Stage):
    """c ± a·b in floating point, in four stages: multiply; order; align and add; normalise."""

    def __init__(self) -> None:
        super().__init__(
            a=(In(WORD_BITS), "A factor"),
            b=(In(WORD_BITS), "The other"),
            multiplies=(In(1), "Without this, the product is 0"),
            negate=(In(1), "The product is subtracted"),
            c=(In(WORD_BITS), "The addend, a clock after the other inputs"),
            result=(Out(WORD_BITS), "Three clocks after a and b"),
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        a, b, c = self.a, self.b, self.c
        # Multiply.
        exact = held(m, Cat(a[:FRACTION_BITS], 1) * Cat(b[:FRACTION_BITS], 1), "exact")
        nonzero = held(m, self.multiplies & exponent(a).any() & exponent(b).any(), "nonzero")
        summed = held(m, _signed_exponent(exponent(a) + exponent(b) - EXPONENT_BIAS), "exponents")
        sign = held(m, self.multiplies & (a[-1] ^ b[-1] ^ self.negate), "sign")

        # Order the two terms by their exponents.
        product = named(m, Mux(nonzero, exact[FRACTION_BITS - GUARD_BITS :], 0), "product")
        significand = Cat(Const(0, GUARD_BITS), c[:FRACTION_BITS], 1)
        addend = named(m, Mux(exponent(c).any(), significand, 0), "addend")
        product_exponent = named(m, Mux(nonzero, summed, 0), "product_exponent")
        difference = named(m, _signed_exponent(product_exponent - exponent(c)), "difference")
        swap = named(m, difference < 0, "swap")
        distance = named(m, Mux(swap, -difference, difference)[:_EXPONENT_BITS], "distance")
        large = held(m, Mux(swap, addend, product), "larger")
        small = held(m, Mux(swap, product, addend), "smaller")
        too_far = distance[_SHIFT_BITS:].any()
        shift = held(m, distance[:_SHIFT_BITS] | too_far.replicate(_SHIFT_BITS), "shift")
        large_exponent = Mux(swap, exponent(c), product_exponent)[:_EXPONENT_BITS]
        large_exponent = held(m, large_exponent, "larger_exponent")
        large_sign = held(m, Mux(swap, c[-1], sign), "larger_sign")
        subtracts = held(m, sign ^ c[-1], "subtracts")

        # Align and add. To negate is to complement, and add a carry.
        aligned = named(m, (small >> shift) ^ subtracts.replicate(SUM_BITS + 1), "aligned")
        total = named(m, (large + aligned + subtracts)[: SUM_BITS + 1], "total")
        negative = total[-1]
        size = held(m, ((total ^ negative.replicate(SUM_BITS)) + negative)[:SUM_BITS], "size")
        sum_sign = held(m, large_sign ^ negative, "sum_sign")
        sum_exponent = held(m, large_exponent, "sum_exponent")

        # Normalise, counting the leading zeros by halves; round; and saturate.
        zeros: list[Value] = []
        for places in (16, 8, 4, 2, 1):
            zeros.insert(0, named(m, ~size[-places:].any(), f"zeros{places}"))
            size = named(m, Mux(zeros[0], size << places, size)[:SUM_BITS], f"normalised{places}")
        # The sum's top bit is two places above the hidden bit.
        new_exponent = (sum_exponent + 2 - Cat(zeros))[: _EXPONENT_BITS + 2].as_signed()
        new_exponent = named(m, new_exponent, "new_exponent")
        truncated = Cat(size[GUARD_BITS + 2 : -1], new_exponent[:-1])
        rounded = named(m, truncated + size[GUARD_BITS + 1], "rounded")
        magnitude = Mux(rounded[_MAGNITUDE_BITS:].any(), LARGEST, rounded[:_MAGNITUDE_BITS])
        m.d.comb += self.result.eq(Mux(size[-1] & (new_exponent > 0), Cat(magnitude, sum_sign), 0))
        return m
