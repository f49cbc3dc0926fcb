"""The table of file formats. Each is a module, loaded when it is needed, with:

read(path, hints) -> Recording
write(path, recording) -> list[str]: converts to the format, and names what else that lost.
parts(path) -> list[Path]: the companion files, for a format that has any.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from unhum_host.formats.recording import Hints, NotARecordingError, Recording, sibling


@dataclass(frozen=True)
class Format:
    module: str
    title: str
    suffixes: tuple[str, ...]
    carries: str  # what a conversion to it keeps; see `_holdings`
    companions: tuple[str, ...] = ()

    @property
    def code(self) -> ModuleType:
        return import_module(f"{__name__}.{self.module}")


FORMATS = (
    Format("binary.npy", ".npy array", (".npy",), ""),
    Format("tabular.text", "text table", (".csv", ".tsv", ".txt"), "names"),
    Format("biosignal.edf", "EDF file", (".edf", ".rec"), "rate rates names units start events"),
    Format("biosignal.edf", "BDF file", (".bdf",), "rate rates names units start events"),
    Format(
        "biosignal.brainvision",
        "BrainVision file",
        (".vhdr",),
        "rate names units start events",
        (".eeg", ".vmrk"),
    ),
    Format("biosignal.fif", "FIF file", (".fif", ".fif.gz"), "rate names units start events"),
    Format("matlab.eeglab", "EEGLAB file", (".set",), "rate names units events", (".fdt",)),
    Format(
        "biosignal.physionet", "WFDB record", (".hea",), "rate names units start", (".dat", ".atr")
    ),
    Format("binary.wav", "WAV file", (".wav",), "rate"),
    Format("matlab.mat", "MAT file", (".mat",), "rate names units"),
    Format("binary.raw", "raw binary file", (".bin", ".dat", ".raw"), ""),
)
_warnings_lock = threading.RLock()  # the warning filters are the whole process's


def lookup(path: Path) -> Format | None:
    return next((f for f in FORMATS if path.name.lower().endswith(f.suffixes)), None)


def format_of(path: Path) -> Format:
    if (found := lookup(path)) is None:
        suffixes = ", ".join(suffix for f in FORMATS for suffix in f.suffixes)
        raise ValueError(f"{path}: the name must end in one of {suffixes}")
    return found


def header_of(path: Path) -> Path:
    """The file that describes `path`, if that is a companion; or else `path`."""
    for f in FORMATS:
        if path.suffix.lower() in f.companions and (header := sibling(path, f.suffixes[0])):
            return header
    return path


def is_bare(path: Path) -> bool:
    """Whether `path` holds raw samples that no other file describes."""
    found = lookup(path := header_of(path))
    return found is not None and found.module == "binary.raw" and not found.code.described(path)


def parts(path: Path) -> list[Path]:
    """All the files of the recording that `path` heads."""
    code = format_of(path).code
    with reading(path):
        return [path, *(code.parts(path) if hasattr(code, "parts") else [])]


def read(path: Path, hints: Hints) -> Recording:
    code = format_of(path).code
    with reading(path):
        recording: Recording = code.read(path, hints)
    if hints.fs is not None and abs(recording.fs / hints.fs - 1) > 1e-4:
        recording.notes.append(f"--fs is ignored: the file gives its rate as {recording.fs:g} Hz")
    return recording


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Whatever a library raises on a damaged file becomes one line that names the file."""
    with path.open("rb"):
        pass
    try:
        with quiet():
            yield
    except (MemoryError, ModuleNotFoundError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise
        trace = error.__traceback__
        while trace and trace.tb_next:
            trace = trace.tb_next
        ours = trace and trace.tb_frame.f_globals["__name__"].startswith("unhum")
        if isinstance(error, ValueError) and ours:
            kind = NotARecordingError if isinstance(error, NotARecordingError) else ValueError
            raise kind(f"{path}: {error}") from None
        raise ValueError(f"{path}: not a readable {format_of(path).title}: {error}") from None


@contextmanager
def quiet() -> Iterator[None]:
    """The libraries warn of things that we check ourselves, or that change no sample."""
    with _warnings_lock, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def check_conversion(path: Path, recording: Recording) -> None:
    if len(set(recording.samples.lengths)) > 1 and "rates" not in format_of(path).carries.split():
        raise ValueError(
            f"the channels differ in rate, which a {format_of(path).title} cannot hold; write the "
            "input's own format, .edf or .bdf"
        )


def convert(path: Path, recording: Recording) -> list[str]:
    """Write the recording in another format. Returns what that could not carry."""
    target = format_of(path)
    lost = [what for key, what in _holdings(recording).items() if key not in target.carries.split()]
    with quiet():
        return [*lost, *target.code.write(path, recording)]


def _holdings(recording: Recording) -> dict[str, str]:
    held = {
        "rate": f"the sampling rate ({recording.fs:g} Hz)",
        "names": "channel names" * recording.named,
        "units": "units" * any(channel.unit for channel in recording.channels),
        "start": "the start time" * (recording.start is not None),
        "events": "annotations and events" * (recording.events is not None),
        "breaks": "the breaks in time" * bool(recording.breaks),
        "extras": recording.extras,
    }
    return {key: what for key, what in held.items() if what}
