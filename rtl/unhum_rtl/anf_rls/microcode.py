"""Assembles a program for the `folded` core."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

from amaranth.lib import data
from amaranth.utils import ceil_log2

from unhum.anf_rls.fixed.machine import MAX_SHIFT, Kind, Operation, Role, Word, let, minimum
from unhum.anf_rls.fixed.program import AnfRlsProgram
from unhum.compiler import allocator

_END = "offer the result"


class Microcode:
    """Instructions, and the addresses that they use.

    An address is a RAM cell, or with its top bit set an input, an output or a constant.
    An instruction reads the operands of one operation while it finishes the one before.
    The first `restart_length` instructions load every register; the rest process a sample.
    """

    def __init__(self, program: AnfRlsProgram, tuned: Sequence[Word] = ()) -> None:
        self.cells = _allocate(program)
        # Temporaries too: in a gate-level simulation, an X would leak from one that is not read.
        occupants = {cell: word for word, cell in self.cells.items()}
        restart = [_load(word) for word in (*occupants.values(), program.hertz)]
        self.depth = max(self.cells.values()) + 1
        operands = (w for op in (*restart, *program.operations) for w in (op.a, op.b, op.c))
        values = sorted(
            {word.initial for word in operands if word.role == Role.CONSTANT and word not in tuned}
        )
        ports = (program.sample, program.difference, program.cleaned, program.hertz, *tuned)
        self.address_bits = 1 + ceil_log2(max(self.depth, len(ports) + len(values)))
        special = count(1 << (self.address_bits - 1))
        self.ports: dict[Word, int] = {word: next(special) for word in ports}
        self.constants: dict[int, int] = {value: next(special) for value in values}

        address = self.address_bits
        self.layout = data.StructLayout(
            {
                **{"a": address, "b": address, "c": address, "scales": 1, "divides": 1},
                **{"writes": 1, "target": address, "kind": range(len(Kind))},
                **{"shift": range(MAX_SHIFT + 1), "negate": 1, "limits": 1, "adapts": 1, "last": 1},
            }
        )
        self.instructions = self._assemble(restart)
        self.restart_length = len(self.instructions)
        self.instructions += self._assemble(program.operations)
        # The operation that each instruction starts.
        self.listing = [*(f"restart {op.target.name}" for op in restart), _END]
        self.listing += [*map(str, program.operations), _END]

    def reads(self, fields: str) -> set[int]:
        """The addresses that some instruction has in one of these fields."""
        ops = map(self.layout.from_bits, self.instructions)
        return {getattr(op, field) for op in ops for field in fields}

    def _address(self, word: Word) -> int:
        if word.role == Role.CONSTANT and word not in self.ports:
            return self.constants[word.initial]
        return self.ports[word] if word in self.ports else self.cells[word]

    def _assemble(self, operations: list[Operation]) -> list[int]:
        starts = [
            {
                **{name: self._address(getattr(op, name)) for name in "abc"},
                "scales": op.kind == Kind.SCALE,
                "divides": op.kind == Kind.DIVIDE,
            }
            for op in operations
        ]
        finishes = [
            {
                **{name: int(getattr(op, name)) for name in _FINISHING},
                "writes": 1,
                "target": self._address(op.target),
            }
            for op in operations
        ]
        pairs = zip([*starts, {"last": 1}], [{}, *finishes], strict=True)
        return [self.layout.const({**start, **finish}).as_bits() for start, finish in pairs]


_FINISHING = ("kind", "shift", "negate", "limits", "adapts")


def _load(word: Word) -> Operation:
    """Store the initial value without reading the RAM, which holds nothing known after reset."""
    value = replace(word, role=Role.CONSTANT)
    return let(word, minimum(value, value))


def _allocate(program: AnfRlsProgram) -> dict[Word, int]:
    """Give each word of state a cell of its own. The temporaries share the cells after those."""
    temporaries = [word for word in program.words if word.role == Role.TEMPORARY]
    code = []
    for op in program.operations:
        # Under `hold`, an operation that adapts keeps its target's old value.
        reads = {op.a, op.b, op.c, op.target} if op.adapts else {op.a, op.b, op.c}
        target = op.target if op.target.role == Role.TEMPORARY else None
        code.append(allocator.Access(reads.intersection(temporaries), target))
    unwritten = allocator.liveness(code)[0]
    assert not unwritten, f"read before written: {unwritten}"
    cells = {word: cell for cell, word in enumerate(program.state)}
    return cells | allocator.allocate(temporaries, code, first=len(cells))
