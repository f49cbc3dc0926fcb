"""What `folded` and `multiclock` have in common."""

import inspect
from dataclasses import replace
from typing import NamedTuple

from amaranth.lib.wiring import In, Member, Out

from unhum.anf_rls.fixed.machine import WORD_BITS, Word
from unhum.anf_rls.fixed.program import AnfRlsProgram
from unhum_rtl.anf_rls.watchdog import SAMPLE
from unhum_rtl.blocks.notes import Notes
from unhum_rtl.core import FREQUENCY, Core


class Probe(NamedTuple):
    """Where a bench finds one of the model's registers in the exported Verilog."""

    path: str
    lead: int = 0  # how many samples it runs ahead of the core's outputs
    bits: int = WORD_BITS  # fewer, if its values need no more


def described(word: Word) -> str:
    return f"{word.meaning or word.name}; in units of 2^{-word.fraction}"


class AnfRlsCore(Core):
    """A canceller for one channel. docs/cores.md describes the ports."""

    method = "anf-rls"
    checker = "unhum_sim.benches.anf_rls.checker:AnfRlsChecker"
    program: AnfRlsProgram

    def _ports(self) -> dict[str, Member]:
        return {
            "in_sample": In(SAMPLE),
            "bypass": In(1),
            "hold": In(1),
            "out_valid": Out(1),
            "out_sample": Out(SAMPLE),
            "out_frequency": Out(FREQUENCY),
            "out_saturated": Out(1),
        }

    @property
    def notes(self) -> Notes:
        parts = (f"  {unit.name}: {unit.about}" for unit in self.program.units)
        about = [inspect.cleandoc(self.__doc__ or ""), "", "The program, by the paper's equations:"]
        return replace(super().notes, about="\n".join([*about, *parts]))

    @property
    def state(self) -> list[Word]:
        """The model's registers that this core has."""
        return self.program.state

    def probe(self, word: Word) -> Probe:
        raise NotImplementedError
