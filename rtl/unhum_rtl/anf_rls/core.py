"""What `folded` and `multiclock` have in common."""

import inspect
import struct
from dataclasses import astuple, fields, replace
from typing import Any, NamedTuple

from amaranth.lib.wiring import In, Member, Out

from unhum.anf_rls.fixed.machine import WORD_BITS, Word
from unhum.anf_rls.fixed.program import AnfRlsProgram
from unhum.anf_rls.settings import AnfRls
from unhum.methods import Settings
from unhum_rtl.anf_rls.watchdog import SAMPLE
from unhum_rtl.blocks.notes import Notes
from unhum_rtl.core import FREQUENCY, Core

# The fields of `AnfRls`: seven numbers, the band's two edges or zeros, and `second_harmonic`.
_SETTINGS = struct.Struct("<7d2d?")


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
    checker = "unhum_sim.benches.anf_rls:AnfRlsChecker"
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
    def settings(self) -> AnfRls:
        return self.program.design.settings

    @staticmethod
    def pack_settings(settings: Settings | None) -> bytes:
        assert isinstance(settings, AnfRls)
        *numbers, band, second_harmonic = astuple(settings)
        return _SETTINGS.pack(*numbers, *(band or (0, 0)), second_harmonic)

    @staticmethod
    def unpack_settings(data: bytes) -> tuple[AnfRls, bytes]:
        *numbers, low, high, second_harmonic = _SETTINGS.unpack_from(data)
        names = [field.name for field in fields(AnfRls)]
        values: Any = *numbers, (low, high) if low else None, second_harmonic
        return AnfRls(**dict(zip(names, values, strict=True))), data[_SETTINGS.size :]

    @property
    def state(self) -> list[Word]:
        """The model's registers that this core has."""
        return self.program.state

    def probe(self, word: Word) -> Probe:
        raise NotImplementedError
