"""The table of file formats, and the functions that choose a file's format and use it.

`interface.py` says what a format is. A format's module is imported only when such a file is opened.
"""

import os
from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import Path

from unhum_host.formats.interface import Carries, FixedNames, Format, Support
from unhum_host.formats.kit import guard
from unhum_host.formats.kit.copies import sibling
from unhum_host.formats.recording import Hints, Recording

_READ, _REWRITE, _CONVERT = Support.READ, Support.REWRITE, Support.CONVERT
_CHANNELS = Carries.RATE | Carries.NAMES | Carries.UNITS
_TIMES = Carries.START | Carries.EVENTS
_EVERYTHING = _CHANNELS | _TIMES | Carries.MIXED_RATES

FORMATS = (
    Format("binary.npy:NPY", ".npy array", (".npy",), _CONVERT),
    Format("tabular.text:TEXT", "text table", (".csv", ".tsv", ".txt"), _CONVERT, Carries.NAMES),
    Format("biosignal.edf:EDF", "EDF file", (".edf", ".rec"), _CONVERT, _EVERYTHING),
    Format("biosignal.edf:BDF", "BDF file", (".bdf",), _CONVERT, _EVERYTHING),
    Format(
        "biosignal.brainvision:BRAINVISION",
        "BrainVision file",
        (".vhdr",),
        _CONVERT,
        _CHANNELS | _TIMES,
        companion_suffixes=(".eeg", ".vmrk"),
    ),
    Format("biosignal.fif:FIF", "FIF file", (".fif", ".fif.gz"), _CONVERT, _CHANNELS | _TIMES),
    Format(
        "matlab.eeglab:EEGLAB",
        "EEGLAB file",
        (".set",),
        _CONVERT,
        _CHANNELS | Carries.EVENTS,
        companion_suffixes=(".fdt",),
    ),
    Format(
        "biosignal.physionet:WFDB",
        "WFDB record",
        (".hea",),
        _CONVERT,
        _CHANNELS | Carries.START,
        companion_suffixes=(".dat", ".atr"),
    ),
    Format("binary.wav:WAV", "WAV file", (".wav",), _CONVERT, Carries.RATE),
    Format("matlab.mat:MAT", "MAT file", (".mat",), _CONVERT, _CHANNELS),
    Format(
        "binary.raw:RAW", "raw binary file", (".bin", ".dat", ".raw"), _CONVERT, headerless=True
    ),
    Format("ephys.nwb:NWB", "NWB file", (".nwb",), _REWRITE),
    Format(
        "ephys.intan:RHD",
        "Intan RHD file",
        (".rhd",),
        _REWRITE,
        fixed_names=FixedNames("info.rhd", "amp*.dat"),
    ),
    Format(
        "ephys.intan:RHS",
        "Intan RHS file",
        (".rhs",),
        _REWRITE,
        fixed_names=FixedNames("info.rhs", "amp*.dat"),
    ),
    Format("tabular.workbook:XLSX", "Excel workbook", (".xlsx",), _REWRITE),
    Format("binary.wav:OTHER_SOUND", "FLAC file", (".flac",), _REWRITE),
    Format("binary.wav:OTHER_SOUND", "AIFF file", (".aiff", ".aif"), _REWRITE),
    Format("binary.wav:OTHER_SOUND", "Wave64 file", (".w64",), _REWRITE),
    Format("foreign.by_pyxdf:XDF", "XDF file", (".xdf", ".xdfz"), _READ),
    Format("foreign.by_bioread:ACQKNOWLEDGE", "AcqKnowledge file", (".acq",), _READ),
    Format("foreign.by_neo:AXON", "Axon file", (".abf",), _READ),
    Format(
        "foreign.by_neo:BLACKROCK", "Blackrock file", tuple(f".ns{n}" for n in range(1, 7)), _READ
    ),
    Format(
        "foreign.by_neo:NEURALYNX", "Neuralynx recording", (".ncs",), _READ, file_per_channel=True
    ),
    Format("foreign.by_neo:PLEXON", "Plexon file", (".plx",), _READ),
    Format("foreign.by_neo:SPIKE2", "Spike2 file", (".smr",), _READ),
    Format("foreign.by_mne:GENERIC", "GDF file", (".gdf",), _READ),
    Format("foreign.by_mne:CNT", "CNT file", (".cnt",), _READ),
    Format("foreign.by_mne:EGI", "EGI recording", (".mff",), _READ, is_folder=True),
    Format(
        "foreign.by_mne:GENERIC",
        "CTF recording",
        (".ds",),
        _READ,
        companion_suffixes=(".meg4", ".res4"),
        is_folder=True,
    ),
    Format("foreign.by_mne:GENERIC", "KIT file", (".sqd", ".con"), _READ),
    Format("foreign.by_mne:GENERIC", "Neuroelectrics file", (".nedf",), _READ),
    Format(
        "foreign.by_mne:GENERIC", "Persyst file", (".lay",), _READ, companion_suffixes=(".dat",)
    ),
)


def lookup(path: Path) -> Format | None:
    """Find the format that the end of a name stands for. The file need not exist."""
    name = path.name.lower()
    return next((kind for kind in FORMATS if name.endswith(kind.suffixes)), None)


def is_one_recording(folder: Path) -> bool:
    """Say whether a folder's suffix marks it as one recording."""
    return any(kind.is_folder and folder.suffix.lower() in kind.suffixes for kind in FORMATS)


def format_of_channel_files(folder: Path) -> Format | None:
    """Find the format of a folder that holds one file for each channel."""
    kinds = map(lookup, folder.iterdir())
    return next((kind for kind in kinds if kind and kind.file_per_channel), None)


def format_of(path: Path) -> Format:
    """Find the format of a file that is to be read, or tell the user what to do instead."""
    if path.is_dir() and not is_one_recording(path):
        if found := format_of_channel_files(path):
            return found
        raise ValueError(f"{path} is a folder, and not one recording")
    if (found := lookup(path)) is None:
        path.stat()  # a missing file is reported as missing
        raise ValueError(
            f"{path}: unhum does not know this kind of file. Export it from the recorder's "
            "software as EDF or text; or, if it is raw samples, name it .bin and give --fs, "
            f"--interleaved and --dtype. unhum reads {_suffixes(FORMATS)}"
        )
    return found


def target_format(path: Path, source: Path | None = None) -> Format:
    """Find the format of a file that is to be written, and check that unhum can write it."""
    found, own = lookup(path), source and format_of(source)
    if found and (found.support is _CONVERT or (found.support is _REWRITE and found is own)):
        return found
    choices = _suffixes(kind for kind in FORMATS if kind.support is _CONVERT)
    if own and own.support is _READ and found in (None, own):
        raise ValueError(
            f"unhum reads this {own.title}, but cannot write one: give the output a name that ends "
            f"in one of {choices}"
        )
    raise ValueError(f"{path}: the name must end in one of {choices}")


def _suffixes(kinds: Iterable[Format]) -> str:
    return ", ".join(suffix for kind in kinds for suffix in kind.suffixes)


def header_of(path: Path) -> Path:
    """Return the file that describes `path`, if that is a companion, or else `path` itself."""
    if is_one_recording(path.parent):
        return path.parent
    for kind in FORMATS:
        is_companion = path.suffix.lower() in kind.companion_suffixes
        if is_companion and (header := sibling(path, kind.suffixes[0])):
            return header
    for names in (kind.fixed_names for kind in FORMATS if kind.fixed_names):
        header = path.parent / names.header
        if fnmatchcase(path.name, names.samples) and os.path.lexists(header):
            return header
    return path


def is_bare(path: Path) -> bool:
    """Say whether `path` holds raw samples that no other file describes."""
    kind = lookup(path := header_of(path))
    return kind is not None and kind.headerless and not kind.code.is_described(path)


def parts(path: Path) -> list[Path]:
    """List all the files of the recording that `path` heads."""
    kind = _readable(path)
    with guard.reading(path, kind.title):
        return [path, *kind.code.companions(path)]


def read(path: Path, hints: Hints) -> Recording:
    kind = _readable(path)
    with guard.reading(path, kind.title):
        recording = kind.code.read(path, hints)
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
    if len(shapes) > 1 and Carries.MIXED_RATES not in kind.carries:
        raise ValueError(
            f"the channels differ in rate or length, which a {kind.title} cannot hold; write the "
            "input's own format, .edf or .bdf"
        )


def convert(path: Path, recording: Recording) -> list[str]:
    """Write the recording in another format. Returns what that could not carry."""
    kind = target_format(path)
    with guard.writing(path.name):
        write = kind.code.write
        assert write is not None  # a test holds the table to this
        return [*_not_carried(recording, kind.carries), *write(path, recording)]


def _not_carried(recording: Recording, carries: Carries) -> list[str]:
    """Name what the recording holds and a format does not carry."""
    lost = []
    if Carries.RATE not in carries:
        lost.append(f"the sampling rate ({recording.fs:g} Hz)")
    if Carries.NAMES not in carries and recording.named:
        lost.append("channel names")
    if Carries.UNITS not in carries and any(channel.unit for channel in recording.channels):
        lost.append("units")
    if Carries.START not in carries and recording.start is not None:
        lost.append("the start time")
    if Carries.EVENTS not in carries and recording.events is not None:
        lost.append("annotations and events")
    if recording.breaks or any(channel.breaks for channel in recording.channels):
        lost.append("the breaks in time")
    if recording.extras:
        lost.append(recording.extras)
    return lost
