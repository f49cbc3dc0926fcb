"""Runs the sequencer's instructions bit for bit, though not clock by clock.

The interpreter knows no ports. `resume` stops before each READ, WRITE or WAIT; the caller serves
that, through `bus` and `control`'s flag, and resumes.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.compiler.sequencer import numbers
from unhum.compiler.sequencer.instructions import (
    BASE_PORT,
    LAST_WITH_PRODUCT,
    LAST_WITH_RESULT,
    ROUNDING_STEP,
    STATUS_PORT,
    Instruction,
    Opcode,
)
from unhum.compiler.sequencer.numbers import HALF_BITS, LOW_HALF, is_less, is_positive
from unhum.compute.jit import inline, kernel

UNWRITTEN = -1  # marks a register in which the hardware holds nothing known

_CODE = np.dtype([(field, np.int64) for field in Instruction._fields])
_CONTROL = np.dtype([(field, np.int64) for field in ("counter", "base", "rounding_offset", "flag")])
_INTEGER_MASK = (1 << numbers.INTEGER_BITS) - 1


class SequencerState(NamedTuple):
    code: NDArray[Any]  # a record for each instruction
    control: NDArray[Any]  # one record
    registers: NDArray[np.int64]  # [register, element]
    state_ram: NDArray[np.int64]  # [address, element], of half words
    bus: NDArray[np.int64]  # [element]: a WRITE's unsigned integers, or the answers to a READ


def reset(code: Sequence[Instruction], elements: int, registers: int, words: int) -> SequencerState:
    """Return a sequencer before its first instruction, with `words` of state RAM."""
    return SequencerState(
        code=np.array([tuple(op) for op in code], _CODE),
        control=np.zeros(1, _CONTROL),
        registers=np.full((registers, elements), UNWRITTEN, np.int64),
        state_ram=np.zeros((words, elements), np.int64),
        bus=np.zeros(elements, np.int64),
    )


@inline
def pending(state: SequencerState) -> tuple[int, int]:
    """Return the opcode and the port of the instruction that `resume` will begin with."""
    op = state.code[state.control[0].counter]
    return op.opcode, op.immediate


@kernel
def resume(state: SequencerState) -> None:
    """Finish the pending instruction, and run up to the next READ, WRITE or WAIT.

    No index is checked, so a program must stay within its state RAM and end in a loop.
    """
    control, registers = state.control[0], state.registers
    op = state.code[control.counter]
    while True:
        control.counter += 1
        if op.opcode <= LAST_WITH_RESULT:
            for element in range(len(state.bus)):
                registers[op.target, element] = _result(state, op, element)
        elif op.opcode == Opcode.WRITE:
            if op.immediate == BASE_PORT:
                control.base = state.bus[0]
            elif op.immediate == STATUS_PORT:
                control.rounding_offset = (control.rounding_offset + ROUNDING_STEP) & LOW_HALF
        elif op.opcode == Opcode.JUMP:
            if is_positive(registers[op.a, 0]):
                control.counter = op.immediate
        elif op.opcode != Opcode.WAIT:
            _store(state, op)

        op = state.code[control.counter]
        if op.opcode == Opcode.WRITE:
            for element in range(len(state.bus)):
                state.bus[element] = registers[op.a, element] & _INTEGER_MASK
            control.flag = is_positive(registers[op.c, 0])
            return
        if op.opcode == Opcode.READ or op.opcode == Opcode.WAIT:
            return


@inline
def _result(state: SequencerState, op: Any, element: int) -> Any:
    """Every result passes through the multiply-add unit, as its addend if it has no product."""
    registers, opcode, constant = state.registers, op.opcode, op.immediate << HALF_BITS
    source = op.immediate if opcode == Opcode.GATHER else element
    a = registers[op.a, element]
    b = constant if op.constant_b else registers[op.b, element]
    c = constant if op.constant_c else registers[op.c, source]
    if opcode == Opcode.READ:
        c = numbers.INTEGER_OFFSET_WORD + state.bus[element]
    elif opcode == Opcode.SELECT:
        c = b if is_positive(a) else c
    elif opcode == Opcode.MINIMUM:
        c = b if is_less(b, c) else c
    elif opcode == Opcode.MAXIMUM:
        c = c if is_less(b, c) else b
    elif opcode == Opcode.RECIPROCAL:
        c = numbers.rough_reciprocal(c)
    elif opcode == Opcode.SQRT:
        c = numbers.rough_sqrt(c)
    elif opcode == Opcode.LOAD or opcode == Opcode.LOAD_LOW:
        half = state.state_ram[state.control[0].base + op.immediate, element]
        c = half << HALF_BITS if opcode == Opcode.LOAD else (c & ~LOW_HALF) | half
    return numbers.multiply_add(a if opcode <= LAST_WITH_PRODUCT else 0, b, c, op.negate != 0)


@inline
def _store(state: SequencerState, op: Any) -> None:
    control = state.control[0]
    for element in range(len(state.bus)):
        if is_positive(state.registers[op.c, element]):
            word = state.registers[op.a, element]
            if op.opcode == Opcode.STORE:
                word += control.rounding_offset
            half = word if op.opcode == Opcode.STORE_LOW else word >> HALF_BITS
            state.state_ram[control.base + op.immediate, element] = half & LOW_HALF
