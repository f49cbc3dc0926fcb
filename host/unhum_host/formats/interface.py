"""What a file format is: a `Format` holds its facts, and a `Codec` its functions.

The two are apart so that files can be recognised and sorted without importing any format's library.
"""

from dataclasses import dataclass
from enum import Enum, Flag, auto
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple, Protocol

from unhum_host.formats.recording import Hints, Recording


class Reader(Protocol):
    def __call__(self, path: Path, hints: Hints) -> Recording:
        """Open a recording. A ValueError that this raises is shown to the user as it is."""


class Writer(Protocol):
    def __call__(self, path: Path, recording: Recording) -> list[str]:
        """Convert a recording to the format. Return what was lost, beyond `Format.carries`."""


class CompanionFinder(Protocol):
    def __call__(self, path: Path) -> list[Path]:
        """List the other files of the recording whose header is `path`."""


class DescriptionCheck(Protocol):
    def __call__(self, path: Path) -> bool:
        """Say whether another file gives the layout of a file that has no header."""


@dataclass(frozen=True)
class Codec:
    """A format's functions. Each format's module makes one, and mypy checks them there."""

    read: Reader
    write: Writer | None = None  # needed if, and only if, the format has `Support.CONVERT`
    companions: CompanionFinder = lambda path: []
    is_described: DescriptionCheck = lambda path: False  # asked only of a `headerless` format


class Support(Enum):
    """How far unhum goes with a format. Each level includes those before it."""

    READ = auto()  # the output must have another format
    REWRITE = auto()  # `Recording.rewrite` makes a cleaned copy in the same format
    CONVERT = auto()  # `Codec.write` writes any recording in this format


class Carries(Flag):
    """What a conversion keeps beside the samples. The user is warned of all else."""

    NOTHING = 0
    RATE = auto()
    MIXED_RATES = auto()  # channels that differ in rate or length
    NAMES = auto()
    UNITS = auto()
    START = auto()
    EVENTS = auto()


class FixedNames(NamedTuple):
    """The names of a header and its sample files, where these share a folder but no stem."""

    header: str
    samples: str  # a glob pattern


@dataclass(frozen=True)
class Format:
    """One line of the table of formats."""

    location: str  # of its `Codec`, as "module:NAME" within `unhum_host.formats`
    title: str  # as messages call such a file
    suffixes: tuple[str, ...]  # in lower case
    support: Support
    carries: Carries = Carries.NOTHING
    companion_suffixes: tuple[str, ...] = ()  # of the files that share the header's stem
    fixed_names: FixedNames | None = None
    is_folder: bool = False  # a recording is a folder whose name has the suffix
    file_per_channel: bool = False  # a folder of such files may be read as one recording
    headerless: bool = False  # the file holds samples and nothing else

    @property
    def code(self) -> Codec:
        """Import the format's module, and with it any library that it needs."""
        codec: Codec = resolve_name(f"{__package__}.{self.location}")
        return codec
