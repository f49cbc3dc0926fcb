"""The table of boards. A platform needs a default clock, a `uart` and a `led`."""

from collections.abc import Callable
from dataclasses import dataclass

from amaranth.build import Platform
from amaranth_boards.icebreaker import ICEBreakerPlatform
from amaranth_boards.ulx3s import ULX3S_85F_Platform


@dataclass(frozen=True)
class Family:
    bitstream: str  # the file's suffix
    synthesis: str  # options for Yosys
    luts: str  # nextpnr's names for three kinds of cell
    dsps: str
    rams: str


ICE40 = Family(".bin", "-dsp", "ICESTORM_LC", "ICESTORM_DSP", "ICESTORM_RAM")
ECP5 = Family(".bit", "", "TRELLIS_COMB", "MULT18X18D", "DP16KD")


@dataclass(frozen=True)
class Board:
    platform: Callable[[], Platform]
    family: Family
    cores: tuple[str, ...]  # those that fit


BOARDS = {
    "icebreaker": Board(ICEBreakerPlatform, ICE40, ("folded",)),
    "ulx3s": Board(ULX3S_85F_Platform, ECP5, ("folded", "multiclock")),
}
