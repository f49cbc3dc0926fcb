"""What the host's ends of the serial link and of the Ethernet link have in common."""

import struct
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unhum.interface.program import as_stream
from unhum_boards.link.protocol import Identity, Status
from unhum_rtl.errors import ToolError


class LinkError(ToolError):
    """The board cannot be reached, or is not what it must be."""


class Reply(NamedTuple):
    sequence: int
    status: Status
    hertz: float
    payload: bytes

    @property
    def locked(self) -> bool:
        return Status.LOCKED in self.status

    @property
    def saturated(self) -> bool:
        return Status.SATURATED in self.status


class Connection:
    """To one board. `last` is its latest reply, and `retries` counts requests sent again."""

    version: ClassVar[int]
    batch = 4096  # samples in a call of `process` that keep the link busy

    def __init__(self, port: str, greeting: Reply) -> None:
        self.last, self.retries = greeting, 0
        try:
            self.identity = Identity.unpack(greeting.payload)
        except (ValueError, struct.error):
            raise LinkError(
                f"the board at {port} has a core or an ADC that this unhum does not know"
            ) from None

    def reset(self, bypass: bool = False) -> None:
        """With an ADC, this starts a recording, to which `bypass` applies."""
        raise NotImplementedError

    def process(self, x: ArrayLike, bypass: bool = False, hold: bool = False) -> NDArray[np.int32]:
        """A result for each sample, `identity.delay` samples late. `last` then has the status."""
        samples, width = as_stream(x, self.identity.bits), self.identity.width
        if self.identity.adc:
            raise LinkError("this bitstream takes its samples from an ADC; use unhum board record")
        return decode(self._clean(encode(samples, width), bypass, hold), width)

    def status(self) -> Reply:
        """Asks afresh, and changes nothing."""
        raise NotImplementedError

    def release(self) -> None:
        raise NotImplementedError

    def _clean(self, data: bytes, bypass: bool, hold: bool) -> bytes:
        raise NotImplementedError


def encode(samples: NDArray[np.int32], width: int) -> bytes:
    if width == 2:
        return samples.astype("<i2").tobytes()
    return samples.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :width].tobytes()


def decode(data: bytes, width: int) -> NDArray[np.int32]:
    if width == 2:
        return np.frombuffer(data, "<i2").astype(np.int32)
    wide = np.zeros((len(data) // width, 4), np.uint8)
    wide[:, 4 - width :] = np.frombuffer(data, np.uint8).reshape(-1, width)
    return np.asarray(wide.view("<i4")[:, 0] >> (8 * (4 - width)))  # which extends the sign
