"""The sequencer's back end: small programs are assembled, scheduled, allocated and run."""

import itertools
import random

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from support import array_program
from unhum.compiler.numpy_backend import NumpyValue
from unhum.compiler.sequencer import interpreter
from unhum.compiler.sequencer.assembler import Assembler, evaluated
from unhum.compiler.sequencer.emitter import emit
from unhum.compiler.sequencer.functions import phasor, rounded
from unhum.compiler.sequencer.instructions import (
    BASE_PORT,
    CREDIT_PORT,
    JUMP_PAUSE,
    LAST_WITH_RESULT,
    RESULT_LATENCY,
    STATUS_PORT,
    Opcode,
    disassemble,
)
from unhum.compiler.sequencer.numbers import INTEGER_BITS, INTEGER_OFFSET
from unhum.compiler.values import ComplexValue, clip, maximum, minimum, reciprocal, total, where

SCALE = 4096  # ports carry integers, so these programs' numbers have 12 bits of fraction there
X, Y = np.array([0.5, -1.25, 3.0, 2.0]), np.array([2.0, 0.75, 1.5, 2.0])


def take(code, port):
    return code.read(port) * (1 / SCALE)


def give(code, value):
    code.write(0, value * SCALE + INTEGER_OFFSET)


def finished(code, beats=1, registers=64):
    code.wait()
    return emit(code.statements, beats, registers)


def run(instructions, inputs=(X, Y)):
    """Run up to the first WAIT, and return what was written to port 0."""
    state, outputs = interpreter.reset(instructions, len(inputs[0]), 96, words=64), []
    while (pending := interpreter.pending(state))[0] != Opcode.WAIT:
        if pending[0] == Opcode.READ:
            state.bus[:] = np.round(inputs[pending[1]] * SCALE)
        elif pending == (Opcode.WRITE, 0):
            sign = 2 ** (INTEGER_BITS - 1)
            outputs.append(((state.bus ^ sign) - sign) / SCALE)
        interpreter.resume(state)
    return np.array(outputs)


def tangle(seed, x, y):
    """Return some results of a random graph of 60 bounded operations."""
    rng, values = random.Random(seed), [x, y]
    steps = (
        lambda a, b, c: clip(a * b + c, -2, 2),
        lambda a, b, c: (a - b) * 0.5,
        lambda a, b, c: minimum(a, b + 0.25),
        lambda a, b, c: maximum(a * 0.75, c),
    )
    for _ in range(60):
        values.append(rng.choice(steps)(*rng.choices(values[-12:], k=3)))
    return values[-6:]


def tangled(seed, beats, registers=64):
    code = Assembler()
    for value in tangle(seed, take(code, 0), take(code, 1)):
        give(code, code.sum_over(value, range(3)))
    return finished(code, beats, registers)


EQUATIONS = {
    "sums and products": lambda x, y: 3 - x * y + (x - y) * (x + 0.5) - (-y),
    "limits": lambda x, y: clip(x, -1, 2.5) + minimum(x, y) * maximum(x, y),
    "comparisons are strict": lambda x, y: where(x > y, 5, where(x < y, x, 7)),
    "logic": lambda x, y: where(((x > 0) & ~(y > 1.75)) | (x < -1), y, 0),
    "refined reciprocal": lambda x, y: x * reciprocal(y, 2),
    "complex": lambda x, y: (ComplexValue(x, y) * ComplexValue(y, x + 1)).power,
}


@pytest.mark.parametrize("name", EQUATIONS)
def test_an_equation_gives_what_numpy_does(name):
    code = Assembler()
    give(code, EQUATIONS[name](take(code, 0), take(code, 1)))
    wanted = EQUATIONS[name](NumpyValue(X), NumpyValue(Y)).array
    assert_allclose(run(finished(code))[0], wanted, atol=1 / SCALE, rtol=0)


@pytest.mark.parametrize(("seed", "beats", "registers"), [(0, 1, 96), (1, 4, 64), (2, 1, 24)])
def test_any_schedule_of_a_random_graph_gives_what_numpy_does(seed, beats, registers):
    instructions = tangled(seed, beats, registers)
    wanted = [[value.array[:3].sum()] for value in tangle(seed, NumpyValue(X), NumpyValue(Y))]
    assert_allclose(run(instructions), np.tile(wanted, 4), atol=1 / SCALE, rtol=0)
    assert max(op.target for op in instructions) < registers


def test_functions_and_constants():
    code = Assembler()
    x, y = take(code, 0), take(code, 1)
    for value in (*phasor(x, halvings=4), rounded(y * 0.75), code.constant(100.1), y * 100.1):
        give(code, value)
    wanted = [np.cos(X), np.sin(X), [2, 1, 1, 2], np.full(4, 100.1), Y * 100]
    assert_allclose(run(finished(code)), wanted, atol=1 / SCALE, rtol=0)


def test_a_product_is_fused_a_repeat_is_shared_and_dead_code_goes():
    code = Assembler()
    x, y = code.read(0), code.read(1)
    x.sqrt()
    code.write(0, maximum(x * y + x, 2) - (x * y + x))
    assert [disassemble(op) for op in finished(code)[5:]] == [
        "r2 = r3 + r3 * r2",
        "r3 = max(r2, 2)",
        "r1 = r3 - r2 * r1",
        "port[0] = r1, with the flag r0 > 0",
        "wait until the stream has stopped",
    ]


def test_a_loop_carries_its_variables():
    code = Assembler()
    x = evaluated(take(code, 0))
    power, count = code.variable("power", 1), code.variable("count")
    top = code.label()
    power.set(power * x)
    give(code, power)
    count.set(count + 1)
    code.jump(count < 3, top, iterations=3)
    assert_array_equal(run(finished(code)), [X, X**2, X**3])


def test_a_lazy_product_of_a_variable_that_has_changed_is_refused():
    code = Assembler()
    variable = code.variable("gain", 2)
    product = variable * 3
    variable.set(5)
    with pytest.raises(AssertionError, match="a factor has changed"):
        give(code, product)


def test_loads_and_stores_keep_their_order_and_their_base():
    code = Assembler()
    x, y = take(code, 0), take(code, 1)
    code.write(BASE_PORT, code.integer(8))
    code.store_all([x, y])
    first, second = itertools.islice(code.loads(), 2)
    code.store_all([second, first], enable=x > 1)
    code.write(BASE_PORT, code.integer(7))
    give(code, code.load(1))
    give(code, code.load(2))
    assert_array_equal(run(finished(code)), [np.where(X > 1, Y, X), np.where(X > 1, X, Y)])


def test_stochastic_rounding_has_no_bias():
    code, fine = Assembler(), 1 + np.array([0.1, 0.3, 0.5, 0.9]) / 128
    x, count = evaluated(take(code, 0)), code.variable("count")
    top = code.label()
    code.write(STATUS_PORT)
    code.store(0, x)
    give(code, code.load(0))
    count.set(count + 1)
    code.jump(count < 200, top)
    stored = run(finished(code), [fine])
    assert set(stored.ravel()) == {1, 1 + 1 / 128}
    assert_allclose(stored.mean(axis=0), fine, atol=1 / SCALE, rtol=0)


def crowded(spill):
    """Twelve variables are needed before and after a part that needs twelve of its own."""
    code = Assembler()
    x = evaluated(take(code, 0))
    outer = [code.variable("outer", x + i) for i in range(12)]
    with code.spilled(16, outer[:6] if spill else [], outer[6:] if spill else []):
        code.label()
        inner = [code.variable("inner", x * i) for i in range(2, 14)]
        code.label()
        give(code, total(inner))
    code.label()
    for variable in outer:
        give(code, variable)
    return finished(code, registers=22)


def test_spilling_frees_registers_and_rounds_only_the_short_variables():
    with pytest.raises(ValueError, match="needs more than 22 registers"):
        crowded(spill=False)
    inner, *outer = run(crowded(spill=True), [X + 2**-10])
    assert_array_equal(inner, (X + 2**-10) * 90)
    assert_array_equal(outer, [X + i + (2**-10 if i < 6 else 0) for i in range(12)])


def hazards(instructions, beats):
    """Count the reads of an element before its result is written, on the straight path."""
    clock, written, found = 0, {}, 0
    for op in instructions:
        for beat in range(beats):
            reads = [(op.a, beat)]
            if not op.constant_b:
                reads.append((op.b, beat))
            if not op.constant_c:
                reads.append((op.c, op.immediate % beats if op.opcode == Opcode.GATHER else beat))
            found += sum(written.get(read, 0) > clock for read in reads)
            if op.opcode <= LAST_WITH_RESULT:
                written[op.target, beat] = clock + RESULT_LATENCY
            clock += 1
        clock += op.pause
        if op.opcode == Opcode.JUMP:  # its target may read anything
            found += op.pause < JUMP_PAUSE or max(written.values()) > clock
    return found


@pytest.mark.parametrize("beats", [1, 2, 3])
def test_the_pauses_cover_every_hazard_and_are_needed(beats):
    instructions = tangled(beats, beats)
    assert hazards(instructions, beats) == 0
    paused = [i for i, op in enumerate(instructions[:-1]) if op.pause]
    assert paused
    for i in paused:
        sooner = instructions[i]._replace(pause=instructions[i].pause - 1)
        assert hazards([*instructions[:i], sooner, *instructions[i + 1 :]], beats) > 0


@pytest.mark.parametrize("parallel", [False, True])
def test_the_array_cores_program_has_no_hazard(parallel):
    program = array_program(harmonics=4, parallel=parallel)
    assert hazards(program.instructions, program.design.beats) == 0


def test_independent_chains_are_interleaved():
    def clocks(chains):
        code = Assembler()
        values = [code.read(port) for port in range(chains)]
        for i in range(chains):
            for _ in range(20):
                values[i] = values[i] * values[i] + 2
        code.write(0, total(values))
        return sum(1 + op.pause for op in finished(code))

    assert clocks(1) > 20 * RESULT_LATENCY
    assert clocks(3) < 1.2 * clocks(1)


def test_nothing_moves_across_a_credit():
    code = Assembler()
    slow = reciprocal(code.read(0), 2)
    code.write(CREDIT_PORT)
    code.write(0, slow + code.one.sqrt())
    order = [op.opcode for op in finished(code)]
    assert order[-5:] == [Opcode.WRITE, Opcode.SQRT, Opcode.MULTIPLY_ADD, Opcode.WRITE, Opcode.WAIT]
