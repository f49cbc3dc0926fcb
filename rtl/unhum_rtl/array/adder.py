"""`unhum.track.fixed.words.multiply_add`, in four stages."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import Component, In, Out

from unhum.track.fixed.words import BIAS, FRACTION_BITS, GUARD_BITS, LARGEST
from unhum_rtl.blocks.arithmetic import named
from unhum_rtl.blocks.pipeline import held

_WIDTH = FRACTION_BITS + GUARD_BITS + 3  # of a sum, which is below 6


def exponent(word: Value) -> Value:
    return word[FRACTION_BITS:-1]


def is_positive(word: Value) -> Value:
    return ~word[-1] & exponent(word).any()


def is_less(b: Value, c: Value) -> Value:
    first, second = (Cat(w[:-1] ^ w[-1].replicate(31), ~w[-1]) for w in (b, c))
    return first < second


class MultiplyAdd(Component):
    """c ± a·b in floating point.

    `c` comes a clock after the other inputs, and `result` three clocks after them.
    """

    def __init__(self) -> None:
        words = {"a": In(32), "b": In(32), "c": In(32), "result": Out(32)}
        super().__init__(words | {"multiplies": In(1), "negate": In(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        a, b, c = self.a, self.b, self.c
        exact = held(m, Cat(a[:FRACTION_BITS], 1) * Cat(b[:FRACTION_BITS], 1), "exact")
        present = held(m, self.multiplies & exponent(a).any() & exponent(b).any(), "present")
        scale = held(m, (exponent(a) + exponent(b) - BIAS)[:10].as_signed(), "scale")
        sign = held(m, self.multiplies & (a[-1] ^ b[-1] ^ self.negate), "sign")

        product = named(m, Mux(present, exact[FRACTION_BITS - GUARD_BITS :], 0), "product")
        addend = named(
            m, Mux(exponent(c).any(), Cat(Const(0, GUARD_BITS), c[:FRACTION_BITS], 1), 0), "addend"
        )
        product_scale = named(m, Mux(present, scale, 0), "product_scale")
        apart = named(m, (product_scale - exponent(c))[:10].as_signed(), "apart")
        swap = named(m, apart < 0, "swap")
        distance = named(m, Mux(swap, -apart, apart)[:9], "distance")
        big, small = (
            held(m, Mux(swap, addend, product), "big"),
            held(m, Mux(swap, product, addend), "small"),
        )
        shift = held(m, distance[:5] | distance[5:].any().replicate(5), "shift")
        big_scale = held(m, Mux(swap, exponent(c), product_scale)[:9], "big_scale")
        big_sign, differ = (
            held(m, Mux(swap, c[-1], sign), "big_sign"),
            held(m, sign ^ c[-1], "differ"),
        )

        aligned = named(m, (small >> shift) ^ differ.replicate(_WIDTH + 1), "aligned")
        total = named(m, (big + aligned + differ)[: _WIDTH + 1], "total")
        negative = total[-1]
        size = held(m, ((total ^ negative.replicate(_WIDTH)) + negative)[:_WIDTH], "size")
        final_sign, last_scale = (
            held(m, big_sign ^ negative, "final_sign"),
            held(m, big_scale, "last_scale"),
        )

        zeros: list[Value] = []
        for places in (16, 8, 4, 2, 1):
            zeros.insert(0, named(m, ~size[-places:].any(), "zeros"))
            size = named(m, Mux(zeros[0], size << places, size)[:_WIDTH], "normal")
        new_scale = named(m, (last_scale + 2 - Cat(zeros))[:11].as_signed(), "new_scale")
        word = named(
            m, Cat(size[GUARD_BITS + 2 : -1], new_scale[:10]) + size[GUARD_BITS + 1], "word"
        )
        magnitude = Mux(word[31:].any(), LARGEST, word[:31])
        m.d.comb += self.result.eq(Mux(size[-1] & (new_scale > 0), Cat(magnitude, final_sign), 0))
        return m
