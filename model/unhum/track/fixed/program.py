"""The `array` core's program: its design, its tunable rates, and its sequencer's instructions."""

from dataclasses import asdict
from functools import cached_property
from typing import Any

from unhum.compiler.sequencer.emitter import emit
from unhum.compiler.sequencer.instructions import Instruction
from unhum.interface.rates import Rate
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.firmware import Credits, Firmware, MemoryMap
from unhum.track.fixed.formats import RATE
from unhum.track.fixed.model import ArrayModel


class ArrayProgram:
    """If `tunable`, the step sizes are kept between two rates (C12), at first as wide as can be."""

    def __init__(self, design: ArrayDesign, tunable: bool = False) -> None:
        self.design, self.channels, self.bits = design, design.channels, design.bits
        self.rates = _rates(design) if tunable else []
        self.memory_map, self.credits = MemoryMap.of(design), Credits.of(design)

    @property
    def settings(self) -> dict[str, Any]:
        return asdict(self.design)

    @property
    def outline(self) -> list[tuple[int, ...]]:
        """The opcodes and constants, sorted, since their order depends on the number of lanes."""
        return sorted(
            (op.opcode, op.negate, op.immediate if op.constant_b or op.constant_c else 0)
            for op in self.instructions
        )

    def model(self) -> ArrayModel:
        return ArrayModel(self)

    @cached_property
    def instructions(self) -> list[Instruction]:
        firmware = Firmware(self.design, tunable=bool(self.rates))
        return emit(firmware.code.statements, self.design.beats, self.design.registers)


def _rates(design: ArrayDesign) -> list[Rate]:
    """Return those that the ports MIN_STEP and MAX_STEP give."""
    scale, top = (design.block_rate, RATE.fraction), 2**RATE.bits - 1
    return [
        Rate("longest_settling", "The slowest that a weight may adapt", *scale, 0, 0, top),
        Rate("shortest_settling", "The fastest, which prevails", *scale, top, 1, top),
    ]
