"""The one interface of the cores: a program and its model, the gateware, and their facts."""

from typing import ClassVar

from amaranth import signed, unsigned
from amaranth.lib.wiring import Component, In, Member, Out

from unhum.interface.program import HERTZ_FRACTION, Program
from unhum.interface.rates import Rate
from unhum.methods import Settings
from unhum_rtl.blocks.clocks import ClockGenerator
from unhum_rtl.blocks.notes import Notes

FREQUENCY = unsigned(24)
_STALL_FRAMES = 100  # an ample bound on a stall, for a core with no memories to clear

_TIMING = """\
Latency: `out_valid` rises {latency} edges after the one that takes the sample. One sample is inside
at a time, and takes {cycles} clocks, so `clk` must be {needs} or faster."""

PORTS = {
    "clk": "Rising edge",
    "clk_fs": "One rising edge for each sample. All other ports belong to it",
    "clk_2fs": "Twice for each sample",
    "clk_mfs": "Once for each harmonic",
    "clk_2mfs": "Twice for each harmonic",
    "rst": "Synchronous, active high. One edge will do; until then all is X",
    "in_valid": "A sample is on offer",
    "in_ready": "The sample is taken at an edge with this and `in_valid` high, and `rst` low",
    "in_first": "The sample is of channel 0. Channels follow in order",
    "in_sample": "The sample, in two's complement",
    "bypass": "Taken with the sample: give it back unchanged. Adaptation goes on",
    "hold": "Taken with the sample: learn nothing from it. Hum is still subtracted",
    "out_valid": "A result is on offer",
    "out_ready": "The result waits, unchanged, for an edge with this and `out_valid` high",
    "out_sample": "The sample less its hum, in two's complement, saturated",
    "out_first": "The sample's `in_first`",
    "out_stray": "The sample came after a frame's last channel, and is unchanged",
    "out_frequency": f"The mains in Hz, unsigned, with {HERTZ_FRACTION} fraction bits",
    "out_locked": "Hum is being subtracted",
    "out_saturated": "An input was at a rail, or a result saturated. Stays set until reset",
}


class Core(Component):
    """Gateware that is bit-identical to `program.model()`.

    The packages, boards, benches and commands learn all that they know of a core from this class.
    The defaults describe a small core with one clock, which takes one sample at a time.
    """

    name: ClassVar[str]
    number: ClassVar[int]  # by which the link and the AXI registers name it
    method: ClassVar[str]  # whose program it takes

    # Its ports
    handshakes: ClassVar[bool] = True  # it has valid/ready streams, and no `clock_generator`
    framed: ClassVar[bool] = False  # it takes many channels: in_first, out_first and out_stray
    tells_lock: ClassVar[bool] = False  # it has out_locked
    delay: ClassVar[int] = 0  # samples by which results lag, since only the next push them out

    # Where it fits
    needs_large_fpga: ClassVar[bool] = False
    pipelined: ClassVar[bool] = False  # its paths are short enough for a board's faster clock
    uses_sram: ClassVar[bool] = False  # it has memories of `blocks.ram`, which are an ASIC's macros
    fits_tiny_tapeout: ClassVar[bool] = False

    # The data sheet's paragraph on its timing. `datasheet._timing` fills in the fields.
    timing_text: ClassVar[str] = _TIMING

    # How it is simulated. These are only names, since `unhum_sim` lies above this package.
    checker: ClassVar[str] = "unhum_sim.benches.single.checker:SingleChecker"  # a `Checker`
    harness: ClassVar[tuple[str, ...]] = ("stream.cpp",)  # in unhum_sim/runners/harness

    def __init__(self, program: Program) -> None:
        self.program = program
        super().__init__(self._ports())

    def _ports(self) -> dict[str, Member]:
        """Beside `clk` and `rst`. `PORTS` says what each means."""
        sample = signed(self.program.bits)
        return {
            "in_valid": In(1),
            "in_ready": Out(1),
            "in_sample": In(sample),
            "bypass": In(1),
            "hold": In(1),
            "out_valid": Out(1),
            "out_ready": In(1),
            "out_sample": Out(sample),
            "out_frequency": Out(FREQUENCY),
            "out_saturated": Out(1),
        }

    @property
    def module(self) -> str:
        return f"unhum_{self.name}"

    @property
    def notes(self) -> Notes:
        return Notes(signals=PORTS | {rate.name: rate.meaning for rate in self.rates})

    @property
    def latency(self) -> int:
        """Clock edges from taking a sample to offering its result."""
        raise NotImplementedError

    @property
    def clocks_per_frame(self) -> float:
        """Clocks (or its generator's ticks) for a sample of every channel, with no stalls."""
        raise NotImplementedError

    @property
    def pace(self) -> int:
        """Clocks from one sample to the next, at best."""
        return round(self.clocks_per_frame)

    @property
    def room(self) -> int:
        """How many samples can be inside."""
        return 1 + self.delay

    @property
    def block_frames(self) -> int:
        """After how many frames its work repeats, at most."""
        return 1

    @property
    def activity_samples(self) -> int:
        """Over how many samples its switching is counted, to estimate its power."""
        return self.block_frames * self.program.channels

    @property
    def dense(self) -> bool:
        """Whether it has so many multipliers and memories that an FPGA's wires may run out."""
        return False

    @property
    def clearing(self) -> int:
        """Clocks after reset, until it can take a sample."""
        return 0

    @property
    def longest_stall(self) -> int:
        """A generous bound on the clocks for which no sample is taken."""
        return _STALL_FRAMES * self.pace

    @property
    def rates(self) -> list[Rate]:
        """Those of the program's rates that are ports."""
        return [rate for rate in self.program.rates if rate.name in self.signature.members]

    @property
    def settings(self) -> Settings | None:
        """Its method's, if its program depends on them. A board then tells them to its host."""
        return None

    @staticmethod
    def pack_settings(settings: Settings | None) -> bytes:
        """`settings`, as they stand in the link's identity."""
        return b""

    @staticmethod
    def unpack_settings(data: bytes) -> tuple[Settings | None, bytes]:
        """The settings with which `data` begins, and the bytes that follow them."""
        return None, data

    def longest_wait(self, clock_hz: float) -> float:
        """Clocks from a frame's arrival, all at once, until its last sample is taken."""
        return self.clocks_per_frame

    def figures(self, clock_hz: float) -> dict[str, float]:
        """What a report must add, if its pace is uneven."""
        return {}

    def clock_generator(self) -> ClockGenerator | None:
        """What makes its clocks, if it has several. It then has no handshakes, and never stalls."""
        return None

    def tunable(self) -> "Core | None":
        """The same design with its rates as ports, for a bus; None if it cannot go behind one."""
        return None

    def fitted(self, clock_hz: float, may_grow: bool, large_ram: str) -> "Core":
        """The same results, in a form that suits an FPGA: its clock, its room, its RAMs' style."""
        return self
