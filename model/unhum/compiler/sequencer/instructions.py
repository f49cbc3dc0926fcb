"""The sequencer's instruction set, and the timing that a program must keep.

A register, a word of the state RAM and a port are each a vector, and an instruction is done for
every element. Hardware with fewer lanes than elements takes several clocks for that, its beats.
"""

from enum import IntEnum
from typing import NamedTuple

from unhum.compiler.sequencer.numbers import HALF_BITS, to_float

RESULT_LATENCY = 5  # clocks from an instruction's issue until another may read its result
JUMP_PAUSE = 2  # idle clocks after a jump, so that nothing is fetched from the wrong place

# Stochastic rounding adds an offset to the half that is dropped. With this step, 2^16 over the
# golden ratio, any run of offsets is spread evenly.
ROUNDING_STEP = 40_503

# The environment defines the ports, but for these. From FIRST_SCALAR_PORT on they take one value,
# which all elements must have.
FIRST_SCALAR_PORT = 16
BASE_PORT = 17  # the address to which loads and stores add their immediate
CREDIT_PORT = 18  # lets the stream take that many samples; a WAIT holds until it has
STATUS_PORT = 22  # writing it also steps the offset of stochastic rounding


class Opcode(IntEnum):
    """What an instruction does with its operands a, b and c, and its immediate n."""

    MULTIPLY_ADD = 0  # c ± a·b
    GATHER = 1  # a·b + element n of c
    READ = 2  # a·b + INTEGER_OFFSET + the integer at port n
    SELECT = 3  # b if a > 0, else c
    MINIMUM = 4  # of b and c
    MAXIMUM = 5
    RECIPROCAL = 6  # of c, roughly
    SQRT = 7  # of c, roughly
    LOAD = 8  # state[base + n], as the upper half of a number
    LOAD_LOW = 9  # the upper half of c, and state[base + n] as the lower half
    STORE = 10  # the upper half of a, rounded stochastically, to state[base + n] if c > 0
    STORE_HIGH = 11  # the same, truncated
    STORE_LOW = 12  # the same, for the lower half
    WRITE = 13  # the integer in a, to port n, with the flag c > 0, on which all elements agree
    JUMP = 14  # to instruction n if a > 0
    WAIT = 15  # until the stream has used its credit and has stopped


# The opcodes are in such an order that one comparison decodes each of these.
LAST_WITH_PRODUCT, LAST_WITH_RESULT = Opcode.READ, Opcode.LOAD_LOW
LOADS = (Opcode.LOAD, Opcode.LOAD_LOW)
STORES = (Opcode.STORE, Opcode.STORE_HIGH, Opcode.STORE_LOW)


class Instruction(NamedTuple):
    opcode: Opcode
    target: int  # this and the next three are the numbers of registers
    a: int
    b: int
    c: int
    immediate: int = 0
    constant_b: bool = False  # b is no register: the immediate is its upper half
    constant_c: bool = False
    negate: bool = False  # the product
    pause: int = 0  # idle clocks after it
    iterations: int = 1  # of the loop that a jump closes, or 0 for ever; only to count clocks by


_ASSEMBLY = {
    Opcode.MULTIPLY_ADD: "{target} = {c} {sign} {a} * {b}",
    Opcode.GATHER: "{target} = {c}[{n}] {sign} {a} * {b}",
    Opcode.READ: "{target} = port[{port}] {sign} {a} * {b}",
    Opcode.SELECT: "{target} = {a} > 0 ? {b} : {c}",
    Opcode.MINIMUM: "{target} = min({b}, {c})",
    Opcode.MAXIMUM: "{target} = max({b}, {c})",
    Opcode.RECIPROCAL: "{target} = about 1 / {c}",
    Opcode.SQRT: "{target} = about sqrt({c})",
    Opcode.LOAD: "{target} = state[base + {n}]",
    Opcode.LOAD_LOW: "{target} = {c}, its low half from state[base + {n}]",
    Opcode.STORE: "state[base + {n}] = {a}, rounded stochastically, if {c} > 0",
    Opcode.STORE_HIGH: "state[base + {n}] = high half of {a}, if {c} > 0",
    Opcode.STORE_LOW: "state[base + {n}] = low half of {a}, if {c} > 0",
    Opcode.WRITE: "port[{port}] = {a}, with the flag {c} > 0",
    Opcode.JUMP: "go to {n} if {a} > 0",
    Opcode.WAIT: "wait until the stream has stopped",
}


def disassemble(op: Instruction, port_name: str = "") -> str:
    """Return the instruction as a line of text."""
    constant = f"{to_float(op.immediate << HALF_BITS):.4g}"
    b = constant if op.constant_b else f"r{op.b}"
    c = constant if op.constant_c else f"r{op.c}"
    is_move = op.opcode == Opcode.MAXIMUM and b == c
    return ("{target} = {c}" if is_move else _ASSEMBLY[op.opcode]).format(
        target=f"r{op.target}",
        a=f"r{op.a}",
        b=b,
        c=c,
        n=op.immediate,
        port=port_name or op.immediate,
        sign="-" if op.negate else "+",
    )
