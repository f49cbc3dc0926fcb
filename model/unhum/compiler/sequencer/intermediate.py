"""The intermediate form of a program: instructions on virtual registers, and labels."""

from dataclasses import dataclass

from unhum.compiler.sequencer.instructions import Opcode


@dataclass(eq=False)
class VirtualRegister:
    """A variable's, which has a name; or a temporary's, which is written once."""

    name: str = ""
    version: int = 0  # counts a variable's assignments

    @property
    def is_temporary(self) -> bool:
        return not self.name


@dataclass(eq=False)
class Label:
    """A place that a jump can go to."""


@dataclass(eq=False)
class VirtualInstruction:
    """An `Instruction` before it has registers and a pause. A float for b or c is a constant."""

    opcode: Opcode
    target: VirtualRegister | None
    a: VirtualRegister
    b: VirtualRegister | float
    c: VirtualRegister | float
    immediate: int | Label = 0
    negate: bool = False
    iterations: int = 1

    @property
    def reads(self) -> set[VirtualRegister]:
        return {source for source in (self.a, self.b, self.c) if not isinstance(source, float)}


Statement = VirtualInstruction | Label
