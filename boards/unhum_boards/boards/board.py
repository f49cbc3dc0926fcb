"""What the flows need to know of a board, and of its FPGA's family."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from amaranth import Module, Value
from amaranth.build import Platform


@dataclass(frozen=True)
class Family:
    name: str
    bitstream: str  # the file's suffix
    synthesis: str  # options for Yosys
    luts: str  # nextpnr's names for three kinds of cell
    dsps: str
    rams: str
    large_ram: str  # the style in which Yosys knows a large RAM with one port, if there is one
    first: str = ""  # commands for Yosys, before that synthesis
    dense: str = ""  # options for nextpnr, for a core that is hard to route


# Yosys 0.71 spreads a block RAM's undefined bits over defined ones as it maps it, which spoils a
# ROM. So synthesis stops on the way, and they are defined.
_DEFINED = """\
synth_ice40 -dsp -run :map_ram
memory_libmap -lib +/ice40/brams.txt -lib +/ice40/spram.txt -no-auto-huge
setundef -zero -params t:$__ICE40_RAM4K_"""

ICE40 = Family(
    "ice40",
    ".bin",
    "-dsp -run map_ram:",
    "ICESTORM_LC",
    "ICESTORM_DSP",
    "ICESTORM_RAM",
    "huge",
    _DEFINED,
)
# Of the largest array, the default placer leaves half as much wire again, which does not route.
_SHORT_WIRES = "--placer static --router router2"
ECP5 = Family("ecp5", ".bit", "", "TRELLIS_COMB", "MULT18X18D", "DP16KD", "", dense=_SHORT_WIRES)


@dataclass(frozen=True)
class Board:
    """Its platform needs a default clock, a `uart` and two of `led`."""

    platform: Callable[[], Platform]
    family: Family
    cores: Mapping[str, float]  # those that fit, and the clock of each in hertz
    baud: int  # the most that its USB bridge is documented to hold
    # From the clock pin's port and the core's rate: the core's clock, the UART's, and their lock.
    clocks: Callable[[Module, Any, float], tuple[Value, Value, Value]]
    uart_ratio: int = 1  # of the UART's clock to the core's
    parallel: bool = False  # whether a parallel `array` fits
    loader: str = ""  # openFPGALoader's name for it
    flash_only: bool = False  # its programmer is not wired to the FPGA's SRAM
    adc_connector: tuple[str, int] | None = None  # a Pmod
