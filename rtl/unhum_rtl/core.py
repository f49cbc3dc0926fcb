"""What the cores have in common."""

from typing import ClassVar, NamedTuple

from amaranth import unsigned
from amaranth.lib.wiring import Component, In, Member, Out

from unhum.anf_rls.fixed.machine import WORD_BITS, Word
from unhum.anf_rls.fixed.program import Program
from unhum_rtl.anf_rls.watchdog import SAMPLE

FREQUENCY = unsigned(WORD_BITS)


class Probe(NamedTuple):
    """Where a bench finds one of the model's registers in the exported Verilog."""

    path: str
    lead: int = 0  # how many samples it runs ahead of the core's outputs


class Core(Component):
    """A canceller for one channel, bit-identical to `unhum.anf_rls.fixed.model.Model`.

    docs/cores.md describes the ports.
    """

    name: ClassVar[str]

    def __init__(self, program: Program, ports: dict[str, Member]) -> None:
        self.program = program
        super().__init__(
            {
                **ports,
                "in_sample": In(SAMPLE),
                "bypass": In(1),
                "hold": In(1),
                "out_valid": Out(1),
                "out_sample": Out(SAMPLE),
                "out_frequency": Out(FREQUENCY),
                "out_saturated": Out(1),
            }
        )

    @property
    def module(self) -> str:
        return f"unhum_{self.name}"

    @property
    def latency(self) -> int:
        raise NotImplementedError

    @property
    def state(self) -> list[Word]:
        """The model's registers that this core has."""
        return self.program.state

    def probe(self, word: Word) -> Probe:
        raise NotImplementedError
