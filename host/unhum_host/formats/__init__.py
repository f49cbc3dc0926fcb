"""The table of file formats. Each is a module, loaded when it is needed, with:

read(path, hints) -> Recording
write(path, recording) -> list[str]: converts to the format, and names what else that lost.
companions(path) -> list[Path]: its other files, for a format that has any.
"""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from unhum_host.formats.kit import guard
from unhum_host.formats.kit.copies import sibling
from unhum_host.formats.recording import Hints, Recording


@dataclass(frozen=True)
class Format:
    module: str
    title: str
    suffixes: tuple[str, ...]
    carries: str = ""  # what a conversion to it keeps; see `_holdings`
    companions: tuple[str, ...] = ()

    @property
    def code(self) -> ModuleType:
        return import_module(f"{__name__}.{self.module}")


# These are read, rewritten and converted to.
FORMATS = (
    Format("binary.npy", ".npy array", (".npy",)),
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
    Format("binary.raw", "raw binary file", (".bin", ".dat", ".raw")),
)
# These are read and rewritten.
KEPT = (
    Format("ephys.nwb", "NWB file", (".nwb",)),
    Format("ephys.intan", "Intan RHD file", (".rhd",)),
    Format("ephys.intan", "Intan RHS file", (".rhs",)),
    Format("tabular.workbook", "Excel workbook", (".xlsx",)),
    Format("binary.wav", "FLAC file", (".flac",)),
    Format("binary.wav", "AIFF file", (".aiff", ".aif")),
    Format("binary.wav", "Wave64 file", (".w64",)),
)
# These are only read.
_NEURALYNX = Format("foreign.by_neo", "Neuralynx recording", (".ncs",))
FOREIGN = (
    Format("foreign.by_pyxdf", "XDF file", (".xdf", ".xdfz")),
    Format("foreign.by_bioread", "AcqKnowledge file", (".acq",)),
    Format("foreign.by_neo", "Axon file", (".abf",)),
    Format("foreign.by_neo", "Blackrock file", tuple(f".ns{n}" for n in range(1, 7))),
    _NEURALYNX,
    Format("foreign.by_neo", "Plexon file", (".plx",)),
    Format("foreign.by_neo", "Spike2 file", (".smr",)),
    Format("foreign.by_mne", "GDF file", (".gdf",)),
    Format("foreign.by_mne", "CNT file", (".cnt",)),
    Format("foreign.by_mne", "EGI recording", (".mff",)),
    Format("foreign.by_mne", "CTF recording", (".ds",), companions=(".meg4", ".res4")),
    Format("foreign.by_mne", "KIT file", (".sqd", ".con")),
    Format("foreign.by_mne", "Neuroelectrics file", (".nedf",)),
    Format("foreign.by_mne", "Persyst file", (".lay",), companions=(".dat",)),
)
_FOLDERS = (".mff", ".ds")


def lookup(path: Path) -> Format | None:
    name = path.name.lower()
    return next((f for f in FORMATS + KEPT + FOREIGN if name.endswith(f.suffixes)), None)


def is_one_recording(folder: Path) -> bool:
    return folder.suffix.lower() in _FOLDERS


def format_of(path: Path) -> Format:
    """Of a file that is to be read."""
    if path.is_dir() and not is_one_recording(path):
        if any(lookup(file) is _NEURALYNX for file in path.iterdir()):
            return _NEURALYNX
        raise ValueError(f"{path} is a folder, and not one recording")
    if (found := lookup(path)) is None:
        path.stat()
        raise ValueError(
            f"{path}: unhum does not know this kind of file. Export it from the recorder's "
            "software as EDF or text; or, if it is raw samples, name it .bin and give --fs, "
            f"--interleaved and --dtype. unhum reads {_suffixes(FORMATS + KEPT + FOREIGN)}"
        )
    return found


def target_format(path: Path, source: Path | None = None) -> Format:
    """Of a file that is to be written."""
    found, own = lookup(path), source and format_of(source)
    if found is not None and (found in FORMATS or (found is own and own in KEPT)):
        return found
    if own and own in FOREIGN and found in (None, own):
        raise ValueError(
            f"unhum reads this {own.title}, but cannot write one: give the output a name that ends "
            f"in one of {_suffixes(FORMATS)}"
        )
    raise ValueError(f"{path}: the name must end in one of {_suffixes(FORMATS)}")


def _suffixes(formats: tuple[Format, ...]) -> str:
    return ", ".join(suffix for f in formats for suffix in f.suffixes)


def header_of(path: Path) -> Path:
    """The file that describes `path`, if that is a companion; or else `path`."""
    if is_one_recording(path.parent):
        return path.parent
    for f in FORMATS + FOREIGN:
        if path.suffix.lower() in f.companions and (header := sibling(path, f.suffixes[0])):
            return header
    if path.suffix == ".dat" and path.name.startswith("amp"):  # Intan's
        return next(path.parent.glob("info.rh[ds]"), path)
    return path


def is_bare(path: Path) -> bool:
    """Whether `path` holds raw samples that no other file describes."""
    found = lookup(path := header_of(path))
    return found is not None and found.module == "binary.raw" and not found.code.described(path)


def parts(path: Path) -> list[Path]:
    """All the files of the recording that `path` heads."""
    kind = _readable(path)
    with guard.reading(path, kind.title):
        return [path, *(kind.code.companions(path) if hasattr(kind.code, "companions") else [])]


def read(path: Path, hints: Hints) -> Recording:
    kind = _readable(path)
    with guard.reading(path, kind.title):
        recording: Recording = kind.code.read(path, hints)
    if hints.fs is not None and abs(recording.fs / hints.fs - 1) > 1e-4:
        recording.notes.append(f"--fs is ignored: the file gives its rate as {recording.fs:g} Hz")
    return recording


def _readable(path: Path) -> Format:
    kind = format_of(path)
    if not path.is_dir():
        path.open("rb").close()
    return kind


def check_conversion(path: Path, recording: Recording) -> None:
    kind = target_format(path)
    shapes = {(n, c.fs) for n, c in zip(recording.samples.lengths, recording.channels, strict=True)}
    if len(shapes) > 1 and "rates" not in kind.carries.split():
        raise ValueError(
            f"the channels differ in rate or length, which a {kind.title} cannot hold; write the "
            "input's own format, .edf or .bdf"
        )


def convert(path: Path, recording: Recording) -> list[str]:
    """Write the recording in another format. Returns what that could not carry."""
    target = target_format(path)
    lost = [what for key, what in _holdings(recording).items() if key not in target.carries.split()]
    with guard.writing(path.name):
        return [*lost, *target.code.write(path, recording)]


def _holdings(recording: Recording) -> dict[str, str]:
    broken = recording.breaks or any(channel.breaks for channel in recording.channels)
    held = {
        "rate": f"the sampling rate ({recording.fs:g} Hz)",
        "names": "channel names" * recording.named,
        "units": "units" * any(channel.unit for channel in recording.channels),
        "start": "the start time" * (recording.start is not None),
        "events": "annotations and events" * (recording.events is not None),
        "breaks": "the breaks in time" * bool(broken),
        "extras": recording.extras,
    }
    return {key: what for key, what in held.items() if what}
