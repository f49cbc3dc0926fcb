"""A recording that is on the disk as it comes, and can be opened whenever it breaks off."""

import os
import time
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from unhum_boards.adc.adc import Adc
from unhum_boards.link.host import encode
from unhum_host import formats
from unhum_host.formats.biosignal.edf import header, writer
from unhum_host.formats.recording import Channel, Recording
from unhum_host.formats.storage import Records
from unhum_host.output import atomic

_BDF_BYTES = 3  # of a sample, however many bits the ADC has
_SYNCED_EVERY = 1.0  # seconds
_MOST_RECORDS = 10**8 - 1  # that the header can state; -1 then says to count them


def place(target: Path) -> Path:
    return target if target.suffix.lower() == ".bdf" else target.with_name(f"{target.name}.bdf")


class Journal:
    """A BDF file in which each frame is a record. It is made when the first one comes."""

    def __init__(self, target: Path, adc: Adc, fs: float) -> None:
        self._target, self.path, self.frames = target, place(target), 0
        self._size, self._synced = len(adc.inputs) * _BDF_BYTES, time.monotonic()
        full = 2 ** (adc.bits - 1)
        self._full_scale_uv = full * adc.microvolts_per_count
        # As a file's header can state it: the span over the steps between the rails.
        gain = 2 * self._full_scale_uv / (2 * full - 1)
        self._channels = [
            Channel(f"EEG {n}", fs, "uV", gain, gain / 2, (-full, full - 1)) for n in adc.inputs
        ]
        self._start, self._offset = datetime.min, header.BLOCK * (len(adc.inputs) + 1)

    def add(self, frames: NDArray[np.int32]) -> None:
        """Appends counts, as [frame, input that is on]."""
        if not self.frames:
            self._start = datetime.now().replace(microsecond=0)
        with self.path.open("r+b" if self.frames else "wb") as file:
            file.seek(self._offset + self.frames * self._size)
            file.write(encode(frames.ravel(), _BDF_BYTES))
            file.seek(0)
            file.write(self._header(count := self.frames + len(frames)))
            file.flush()
            self.frames = count
            if time.monotonic() > self._synced + _SYNCED_EVERY:
                os.fsync(file.fileno())
                self._synced = time.monotonic()

    def finish(self, force: bool) -> list[str]:
        """Puts the target in its place, with records of the usual size. Returns what that lost."""
        samples = Records(self.path, self._offset, "i3", [1] * len(self._channels), self.frames)
        check = partial(atomic.check_target, force=force or self.path == self._target)
        with atomic.staging(self._target, check) as (staged, _):
            lost = formats.convert(staged, Recording(self._channels, samples, start=self._start))
        if self.path != self._target:
            with suppress(FileNotFoundError):
                self.path.unlink()
        return lost

    def _header(self, frames: int) -> bytes:
        own = writer.start_fields(self._start, set()) | {"version": header.BDF, "kind": "24BIT"}
        own["records"] = frames if frames <= _MOST_RECORDS else -1
        own["duration"] = 1 / self._channels[0].fs
        full_scale = f"{self._full_scale_uv:.0f}"
        scale = {"unit": "uV", "least": f"-{full_scale}", "most": full_scale}
        signals = [
            {"label": channel.name, "count": 1, **scale}
            | dict(zip(("low", "high"), channel.limits or (), strict=True))
            for channel in self._channels
        ]
        return header.dumped(own, signals)
