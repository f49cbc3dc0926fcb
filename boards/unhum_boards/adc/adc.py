"""The one interface of the ADCs: all that the tops, the link and the host know of a chip."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from amaranth.lib import stream
from amaranth.lib.wiring import Component, In, Member, Out


class Pin(NamedTuple):
    number: int  # on the Pmod
    port: Member  # as the FPGA sees it, with its idle level


class SquareWave(NamedTuple):
    """A chip's own test signal, and what to tell the user if it arrives wrong."""

    height_uv: float  # from the middle
    hertz: float
    if_height_is_wrong: str
    if_samples_are_wrong: str


@dataclass(frozen=True)
class Adc(ABC):
    """A chip and its set-up.

    The fields of a subclass are the options of `unhum build` that it takes, by their names.
    """

    title: ClassVar[str]  # in messages
    bits: ClassVar[int]  # of a sample
    pins: ClassVar[Mapping[str, Pin]]
    default_fs: ClassVar[float]
    # The values of the link's ADC byte that stand for this chip. No two chips share one, and 0
    # stands for none. docs/link.md lists them.
    codes: ClassVar[Collection[int]]
    clock_tolerance: ClassVar[float]  # of its sampling rate, as a share
    startup_seconds: ClassVar[float] = 1.0  # from power-on until it answers, roughly
    # "module:class" of its `unhum_sim.benches.recorder.bench.AdcModel`. This is only a name, since
    # `unhum_sim` lies above this package.
    model: ClassVar[str]

    @property
    @abstractmethod
    def channels(self) -> int:
        """How many samples a frame has."""

    @property
    @abstractmethod
    def microvolts_per_count(self) -> float:
        """The step of a sample, at the chip's inputs."""

    @abstractmethod
    def controller(self, fs: float, clock_hz: float, hurry: bool = False) -> "AdcController":
        """Its gateware. With `hurry`, waits that a simulation cannot afford are left out.

        Raises:
            ValueError: The chip cannot sample at `fs`.
        """

    def pack(self) -> tuple[int, bytes]:
        """Its set-up in the link's identity: one of its `codes`, and the bytes that end it."""
        (code,) = self.codes
        return code, b""

    @classmethod
    def unpack(cls, code: int, data: bytes) -> "Adc":
        """The inverse of `pack`."""
        return cls()

    @property
    def inputs(self) -> list[int]:
        """The channels that are on, counted from 1. A recording holds only these."""
        return list(range(1, self.channels + 1))

    def test_signal(self) -> SquareWave:
        """What every input carries while the controller's `testing` is high.

        Raises:
            ValueError: There is no such signal.
        """
        raise ValueError(f"the {self.title} has no test signal")

    def facts(self) -> dict[str, Any]:
        """Its set-up, for `unhum board status --json`."""
        return {}

    def summary(self) -> list[str]:
        """Its set-up, as phrases for `unhum board status`."""
        return []

    def warnings(self, fs: float) -> list[str]:
        """What the user should know of this set-up, before a build or a recording."""
        return []


class AdcController(Component):
    """Sets a chip up, and reads it. Beside the chip's `pins`, at their electrical levels, it has:

    Attributes:
        samples: In two's complement, one channel after the other.
        first: The sample on offer is the first of its frame.
        present: The chip answers, and is set up.
        late: A frame was lost while `samples` stalled.
        testing: An input. The chip is to give its test signal.
    """

    def __init__(self, pins: Mapping[str, Pin], bits: int) -> None:
        super().__init__(
            {name: pin.port for name, pin in pins.items()}
            | {"samples": Out(stream.Signature(bits)), "first": Out(1), "testing": In(1)}
            | {"present": Out(1), "late": Out(1)}
        )
