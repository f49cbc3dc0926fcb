"""What the flows need to know of a board, and of its FPGA's family."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from amaranth import Instance, Module, Signal, Value
from amaranth.build import Platform

from unhum_rtl.core import Core


@dataclass(frozen=True)
class Family:
    name: str
    bitstream: str  # the file's suffix
    synthesis: str  # options for Yosys
    luts: str  # nextpnr's names for three kinds of cell
    dsps: str
    rams: str
    large_ram: str  # the style in which Yosys knows a large RAM with one port, if there is one
    pmod_levels: Mapping[str, str]  # the attributes of a pin at 3.3 V
    first: str = ""  # commands for Yosys, before that synthesis
    dense: str = ""  # options for nextpnr, for a core that is hard to route


# Yosys 0.71 spreads a block RAM's undefined bits over defined ones as it maps it, which spoils a
# ROM. So synthesis stops on the way, and they are defined.
_DEFINED = """\
synth_ice40 -dsp -run :map_ram
memory_libmap -lib +/ice40/brams.txt -lib +/ice40/spram.txt -no-auto-huge
setundef -zero -params t:$__ICE40_RAM4K_"""

ICE40 = Family(
    name="ice40",
    bitstream=".bin",
    synthesis="-dsp -run map_ram:",
    luts="ICESTORM_LC",
    dsps="ICESTORM_DSP",
    rams="ICESTORM_RAM",
    large_ram="huge",
    pmod_levels={"IO_STANDARD": "SB_LVCMOS"},
    first=_DEFINED,
)
ECP5 = Family(
    name="ecp5",
    bitstream=".bit",
    synthesis="",
    luts="TRELLIS_COMB",
    dsps="MULT18X18D",
    rams="DP16KD",
    large_ram="",
    pmod_levels={"IO_TYPE": "LVCMOS33"},
    # Of multiclock and the largest array, the default placer leaves too much wire to route.
    dense="--placer static --router router2",
)


_ECP5_OSCILLATOR = 600e6  # the middle of its range


def ecp5_pll(m: Module, pin: Value, pin_hz: float, hertz: float) -> tuple[Signal, Signal]:
    """A clock of `hertz`, and its lock."""
    clock = Signal()
    locked = Signal()
    ratio, divider = Fraction(round(hertz), round(pin_hz)), round(_ECP5_OSCILLATOR / hertz)
    m.submodules.pll = Instance(
        "EHXPLLL",
        a_ICP_CURRENT="12",
        a_LPF_RESISTOR="8",
        a_MFG_ENABLE_FILTEROPAMP="1",
        a_MFG_GMCREF_SEL="2",
        p_CLKI_DIV=ratio.denominator,
        p_CLKFB_DIV=ratio.numerator,
        p_FEEDBK_PATH="CLKOP",
        p_CLKOP_ENABLE="ENABLED",
        p_CLKOP_DIV=divider,
        p_CLKOP_CPHASE=divider - 1,
        i_CLKI=pin,
        i_CLKFB=clock,
        i_RST=0,
        i_STDBY=0,
        o_CLKOP=clock,
        o_LOCK=locked,
    )
    return clock, locked


@dataclass(frozen=True)
class Board:
    """Its platform needs a default clock, two LEDs, and a `uart` or else an `eth_rgmii`."""

    platform: Callable[[], Platform]
    family: Family
    clock_hz: float | Mapping[str, float]  # of any core; or the only cores that fit, with theirs
    baud: int  # the most that its USB bridge is documented to hold; 0 if its link is Ethernet
    # From the clock pin's port and the core's rate: the core's clock, the UART's, and their lock.
    clocks: Callable[[Module, Any, float], tuple[Value, Value, Value]]
    uart_ratio: int = 1  # of the UART's clock to the core's
    pipelined_clock_hz: float | None = None  # of a core with short paths, if that is faster
    large: bool = False  # it has room for dozens of multipliers, as an ECP5 85F has
    loader: str = ""  # openFPGALoader's name for it
    flash_only: bool = False  # its programmer is not wired to the FPGA's SRAM
    adc_connector: tuple[str, int] | None = None  # a Pmod
    led: tuple[str, ...] = ("led",)  # their resource, and the signal in it

    @property
    def has_ethernet(self) -> bool:
        return not self.baud

    def fits(self, kind: type[Core]) -> bool:
        """Whether it has room for such a core, and a link that can drive it."""
        if isinstance(self.clock_hz, Mapping):
            return kind.name in self.clock_hz
        has_room = self.large or not kind.needs_large_fpga
        return has_room and (kind.handshakes or not self.has_ethernet)

    def core_clock_hz(self, core: Core) -> float:
        if isinstance(self.clock_hz, Mapping):
            return self.clock_hz[core.name]
        if core.pipelined and self.pipelined_clock_hz:
            return self.pipelined_clock_hz
        return self.clock_hz

    def fitted(self, core: Core) -> Core:
        """The core, in the form that suits this board."""
        return core.fitted(self.core_clock_hz(core), self.large, self.family.large_ram)
