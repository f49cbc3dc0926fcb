"""A recorder's frames as they come, and their rate by the host's clock."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from unhum_boards.adc import ADCS
from unhum_boards.driver import Connection, Link, LinkError, decode
from unhum_boards.link.protocol import Status

_PAUSE = 0.02  # seconds
_STARTUPS = 3  # of the chip's, that we wait for it: the board may have only just begun to
_SILENCE = 60.0  # for a chip that is being set up again; a simulated one takes a good part of it
_SPACING = 1e-3  # of the time so far, between the points that are kept for the rate


class MeasuredRate(NamedTuple):
    hertz: float
    error: float  # one standard error


class Source:
    """Making one starts a recording."""

    def __init__(self, link: Connection, bypass: bool, test_signal: bool = False) -> None:
        adc = link.identity.adc
        if not (adc and isinstance(link, Link)):
            raise LinkError(f"this bitstream has no ADC; build it with --adc {' or '.join(ADCS)}")
        if test_signal:
            adc.test_signal()  # which raises if there is none
        self.adc, self._link, self._bypass = adc, link, bypass
        self._points: list[tuple[float, float]] = []  # a time, and the frames made by then
        deadline = time.monotonic() + _STARTUPS * adc.startup_seconds
        while Status.NO_ADC in link.last.status:
            if time.monotonic() > deadline:
                raise LinkError(
                    f"the {adc.title} does not answer; check its power and the Pmod's wiring"
                )
            time.sleep(_PAUSE)
            link.status()
        link.reset(bypass, test_signal)

    def frames(self, most: float) -> Iterator[NDArray[np.int32]]:
        """Counts as [frame, input that is on], as they come, until there were `most` frames."""
        link, identity = self._link, self._link.identity
        size, rest, count = identity.channels * identity.width, b"", 0
        heard = time.monotonic()
        while count < most:
            asked, retries = time.monotonic(), link.retries
            fetched = link.fetch(self._bypass)
            if not fetched:
                self._check(asked - heard)
            else:
                heard, rest = asked, rest + fetched
                if link.retries == retries:  # or else it is not known when the board counted
                    self._note(asked, count + len(rest) / size)
            if whole := int(min(len(rest) // size, most - count)):
                counts = decode(rest[: whole * size], identity.width).reshape(whole, -1)
                rest, count = rest[whole * size :], count + whole
                yield counts[:, np.subtract(self.adc.inputs, 1)]
            time.sleep(_PAUSE)

    @property
    def rate(self) -> MeasuredRate | None:
        """None if the recording was too short to tell."""
        if len(self._points) < 3:
            return None
        line = stats.linregress(*np.transpose(self._points))
        return MeasuredRate(float(line.slope), float(line.stderr))

    def _note(self, when: float, frames: float) -> None:
        points = self._points
        if not points or when - points[-1][0] > _SPACING * (when - points[0][0]):
            points.append((when, frames))

    def _check(self, silence: float) -> None:
        status = self._link.last.status
        if Status.OVERRUN in status or silence > _SILENCE:
            dead = Status.NO_ADC in status or Status.OVERRUN not in status
            cause = (
                f"the {self.adc.title} stopped answering"
                if dead
                else "samples were not fetched in time"
            )
            raise LinkError(f"the recording broke off: {cause}")
