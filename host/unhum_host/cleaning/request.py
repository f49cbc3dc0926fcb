"""All that the user asked of a cleaning, but the paths."""

from dataclasses import dataclass, field
from typing import NamedTuple

from unhum.methods import Job, Settings
from unhum_host.formats.recording import Hints


class BoardAddress(NamedTuple):
    """Where a board is."""

    name: str
    baud: int | None = None


@dataclass(frozen=True)
class Request:
    """A folder's `.unhum.json` holds these fields, by these names and in this order."""

    settings: Settings
    mains: float | None = None
    harmonics: int | None = None
    channels: str | None = None
    engine: str = "float"
    hints: Hints = field(default_factory=Hints)
    port: BoardAddress | None = None

    def job(self, fs: float) -> Job:
        return Job.of(self.settings, fs, self.mains, self.harmonics)
