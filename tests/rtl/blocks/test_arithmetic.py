"""The logic against the model's integer kernel, on values that a signal seldom reaches."""

import random

import numpy as np
import pytest
from amaranth import Module, Signal
from amaranth.sim import Simulator

from unhum.anf_rls.fixed.machine import MAX_SHIFT, QUOTIENT_BITS, Kind
from unhum.anf_rls.fixed.model import ROW, execute
from unhum_rtl.blocks import arithmetic
from unhum_rtl.blocks.arithmetic import PRODUCT, WORD


def words(rng):
    """Small and large alike, and often next to a power of two."""
    size = 1 << rng.randrange(24)
    value = rng.choice([rng.randrange(size + 1), size + rng.randint(-2, 2)]) * rng.choice([-1, 1])
    return min(max(value, -(2**23)), 2**23 - 1)


def model(kind, a, b, c, shift=0, negate=False):
    op = np.zeros(1, ROW)
    op["kind"], op["shift"], op["negate"] = kind, shift, negate
    return execute(op[0], a, b, c)


def simulate(m, bench):
    simulator = Simulator(m)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.parametrize("negate", [False, True])
def test_accumulate(negate):
    m, rng = Module(), random.Random(0)
    c, product, shift = Signal(WORD), Signal(PRODUCT), Signal(range(MAX_SHIFT + 1))
    total, saturated = arithmetic.accumulate(m, c, product, shift, negate)
    m.d.comb += (result := Signal(WORD)).eq(total)

    async def bench(ctx):
        for _ in range(10_000):
            x, y, z = words(rng), words(rng), words(rng)
            near_the_rail = max((x * y).bit_length() - rng.randint(22, 26), 0)
            places = rng.choice([rng.randint(0, MAX_SHIFT), near_the_rail])
            for signal, value in ((c, z), (product, x * y), (shift, places)):
                ctx.set(signal, value)
            wanted = model(Kind.MULTIPLY, x, y, z, places, negate)
            assert (ctx.get(result), ctx.get(saturated)) == wanted, (x, y, z, places)

    simulate(m, bench)


def test_division():
    m, rng = Module(), random.Random(0)
    dividend, divisor = Signal(PRODUCT), Signal(WORD)
    m.d.comb += (result := Signal(WORD)).eq(arithmetic.divide(m, dividend, divisor))

    async def bench(ctx):
        for _ in range(1500):
            x, y, z = words(rng), 1 << rng.randrange(23), words(rng)
            ctx.set(dividend, x * y)
            ctx.set(divisor, z)
            assert ctx.get(result) == model(Kind.DIVIDE, x, y, z)[0], (x, y, z)

    simulate(m, bench)


def test_division_at_ties():
    """Only here do the low bits of the late remainders decide; a signal seldom comes this close."""
    m, rng, top = Module(), random.Random(0), 2**QUOTIENT_BITS
    dividend, divisor = Signal(PRODUCT), Signal(WORD)
    m.d.comb += (result := Signal(WORD)).eq(arithmetic.divide(m, dividend, divisor))

    async def bench(ctx):
        for _ in range(300):
            quotient, z = rng.randrange(1 - top, top), rng.randrange(1, 2**23)
            ctx.set(divisor, z)
            for short in (0, 1):
                ctx.set(dividend, quotient * z - short)
                assert ctx.get(result) == quotient - short, (quotient, z)

    simulate(m, bench)
