"""A recording that is on the disk as it comes, and can be opened whenever it breaks off."""

import os
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path

from unhum_boards.adc import ads1299
from unhum_boards.link.protocol import Identity
from unhum_host import formats
from unhum_host.formats.biosignal.edf import header, writer
from unhum_host.formats.recording import Channel, Recording
from unhum_host.formats.storage import Records
from unhum_host.output import atomic

_SYNCED_EVERY = 1.0  # seconds
_MOST_RECORDS = 10**8 - 1  # that the header can state; -1 then says to count them


def place(target: Path) -> Path:
    return target if target.suffix.lower() == ".bdf" else target.with_name(f"{target.name}.bdf")


class Journal:
    """A BDF file in which each frame is a record. It is made when the first one comes."""

    def __init__(self, target: Path, identity: Identity, inputs: Sequence[int]) -> None:
        self._target, self.path, self.frames = target, place(target), 0
        self._size, self._synced = len(inputs) * identity.width, time.monotonic()
        full, self._reach = 2 ** (identity.bits - 1), 1e6 * ads1299.REFERENCE_VOLTS / identity.gain
        # As a file's header can state it: the span over the steps between the rails.
        gain = 2 * self._reach / (2 * full - 1)
        self._channels = [
            Channel(f"EEG {n}", identity.fs, "uV", gain, gain / 2, (-full, full - 1))
            for n in inputs
        ]
        self._start, self._offset = datetime.min, header.BLOCK * (len(inputs) + 1)

    def add(self, frames: bytes) -> None:
        if not self.frames:
            self._start = datetime.now().replace(microsecond=0)
        with self.path.open("r+b" if self.frames else "wb") as file:
            file.seek(self._offset + self.frames * self._size)
            file.write(frames)
            file.seek(0)
            file.write(self._header(count := self.frames + len(frames) // self._size))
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
        scale = {"unit": "uV", "least": f"{-self._reach:.0f}", "most": f"{self._reach:.0f}"}
        signals = [
            {"label": channel.name, "count": 1, **scale}
            | dict(zip(("low", "high"), channel.limits or (), strict=True))
            for channel in self._channels
        ]
        return header.dumped(own, signals)
