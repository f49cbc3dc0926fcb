"""A recorder's frames as they come, and their rate by the host's clock."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats

from unhum_boards.adc import ads1299
from unhum_boards.driver import Connection, Link, LinkError
from unhum_boards.link.protocol import Status

_PAUSE = 0.02  # seconds
_WAKING = 3 * ads1299.CHARGING_SECONDS  # the board waits for the chip, and may have just begun to
_SILENCE = 60.0  # for a chip that is being set up again; a simulated one takes a good part of it
_SPACING = 1e-3  # of the time so far, between the points that are kept for the rate


class Rate(NamedTuple):
    hertz: float
    error: float  # one standard error


class Source:
    """Making one starts a recording. `inputs` are the chip's that are on, counted from 1."""

    def __init__(self, link: Connection, bypass: bool, test_signal: bool = False) -> None:
        identity = link.identity
        if not (identity.gain and isinstance(link, Link)):
            raise LinkError("this bitstream has no ADC; build it with --adc ads1299")
        if test_signal and not identity.adc:
            raise LinkError("this bitstream has no test signal; build and flash it again")
        self._link, self._bypass = link, bypass
        self.inputs = identity.adc.on if identity.adc else list(ads1299.INPUTS)
        self._points: list[tuple[float, float]] = []  # a time, and the frames made by then
        deadline = time.monotonic() + _WAKING
        while Status.NO_ADC in link.last.status:
            if time.monotonic() > deadline:
                raise LinkError(
                    "the ADS1299 does not answer; check its power and the Pmod's wiring"
                )
            time.sleep(_PAUSE)
            link.status()
        link.reset(bypass, test_signal)

    def frames(self, most: float) -> Iterator[bytes]:
        """Some whole frames at a time, of the inputs that are on, until there were `most`."""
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
                frames = np.frombuffer(rest[: whole * size], np.uint8)
                rest, count = rest[whole * size :], count + whole
                by_input = frames.reshape(whole, identity.channels, identity.width)
                yield by_input[:, np.subtract(self.inputs, 1)].tobytes()
            time.sleep(_PAUSE)

    @property
    def rate(self) -> Rate | None:
        """None if the recording was too short to tell."""
        if len(self._points) < 3:
            return None
        line = stats.linregress(*np.transpose(self._points))
        return Rate(float(line.slope), float(line.stderr))

    def _note(self, when: float, frames: float) -> None:
        points = self._points
        if not points or when - points[-1][0] > _SPACING * (when - points[0][0]):
            points.append((when, frames))

    def _check(self, silence: float) -> None:
        status = self._link.last.status
        if Status.OVERRUN in status or silence > _SILENCE:
            dead = Status.NO_ADC in status or Status.OVERRUN not in status
            cause = "the ADS1299 stopped answering" if dead else "samples were not fetched in time"
            raise LinkError(f"the recording broke off: {cause}")
