"""The part of a bench that differs between cores. Each `Core` names its own, as `checker`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from pkgutil import resolve_name
from typing import ClassVar

from unhum.interface.program import Outputs, Program
from unhum_rtl.core import Core
from unhum_sim.benches.segments import Columns, Run


class Checker(ABC):
    """Says how a core is driven, and compares what the bench observed with the model.

    Attributes:
        bench: The module with the cocotb tests that drive such cores.
        test: The one of them that drives this core.
        wrapper: The Verilog around the core, which holds the monitors.
    """

    bench: ClassVar[str]
    test: str
    wrapper: str

    @abstractmethod
    def __init__(self, core: Core) -> None: ...

    @staticmethod
    def example() -> Program | None:
        """The program on which coverage and mutants are measured, if not the method's plainest."""
        return None

    @abstractmethod
    def suite(self) -> Iterator[Run]:
        """The stimuli that reach the core's corners."""

    @abstractmethod
    def timeout_cycles(self, samples: int) -> int:
        """A generous bound on the clocks that a segment of this length takes."""

    @abstractmethod
    def compare(self, folder: Path, columns: list[Columns]) -> list[Outputs]:
        """The outputs that the bench logged in `folder`, for each segment of its input.

        Raises:
            MismatchError: An output or a register differs from the model's.
        """


def checker_class(core: Core | type[Core]) -> type[Checker]:
    found: type[Checker] = resolve_name(core.checker)
    return found
