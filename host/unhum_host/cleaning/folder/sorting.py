"""Which files of a folder are recordings, and what is said of those that are only copied."""

import mimetypes
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unhum.mains.spectrum import LINE_NATS, Spectrum
from unhum_host import formats
from unhum_host.cleaning import bids
from unhum_host.formats import selection
from unhum_host.formats.binary import raw
from unhum_host.formats.interface import Carries, Support
from unhum_host.formats.recording import Hints

_SMALLEST = 4096  # bytes, of a file that may be a recording
_DOCUMENTS = ("image/", "video/", "text/", "application/pdf", "application/vnd.o", "application/ms")
_DOCUMENT_SUFFIXES = (".nii", ".nii.gz", ".mgz", ".docx", ".pptx", ".pyc", ".fig")
_SEGMENT, _SEGMENTS = 1000, 64  # in which a line is sought at an unknown rate
_CLEAR = LINE_NATS + 5  # nats that noise does not reach in any bin


class Left(NamedTuple):
    reason: str
    warn: bool  # it may hold hum


def left(path: Path, root: Path) -> Left | None:
    """Why a file is copied without a try; or None."""
    relative, kind = path.relative_to(root), formats.lookup(path)
    folders = [root / part for part in relative.parents]
    if whole := next((f for f in folders if formats.is_one_recording(f)), None):
        # One warning is enough, for its largest file.
        files = [file for file in whole.rglob("*") if file.is_file()]
        return Left(_foreign(whole), path == max(files, key=lambda file: file.stat().st_size))
    if path.name.startswith(".") or bids.TABLES.search(path.name):
        return Left("", False)
    if kind is None:
        if _may_hold_samples(path):
            return Left("unhum does not read this kind of file", True)
        return Left("", False)
    if path.is_file() and path.stat().st_size < _SMALLEST and formats.is_bare(path):
        return Left("it is too small for raw samples", False)
    if kind.support is Support.READ:
        return Left(_foreign(path), True)
    if any((folder / bids.DESCRIPTION).exists() for folder in folders):
        # A format that states no rate, such as text, mostly holds other things than signals here.
        signals = Carries.RATE in kind.carries or kind.support is Support.REWRITE
        if "sourcedata" in relative.parts:
            return Left("it is among the data set's originals", signals)
        if not bids.SIGNALS.search(path.name):
            return Left("BIDS does not name it as EEG, iEEG, MEG or EMG", signals)
    elif raw.is_open_ephys_metadata(path, folders):
        return Left("it describes Open Ephys's samples", False)
    return None


def _foreign(path: Path) -> str:
    title = formats.format_of(path).title
    return f"unhum cannot write this {title}; unhum clean {path.name} -o NAME.fif converts it"


def _may_hold_samples(path: Path) -> bool:
    """It is binary, not small, and no known document."""
    kind = mimetypes.guess_type(path.name)[0] or ""
    if kind.startswith(_DOCUMENTS) or path.name.lower().endswith(_DOCUMENT_SUFFIXES):
        return False
    if not path.is_file() or path.stat().st_size < _SMALLEST:
        return False
    with path.open("rb") as file:
        start = file.read(16 * _SMALLEST)
    text = start.decode(errors="replace")
    digits = sum(map(text.count, "0123456789"))
    return b"\0" in start or text.count("\ufffd") > len(text) / 10 or digits > len(text) / 2


def shows_a_line(path: Path, hints: Hints) -> bool:
    """Without one, a file holds no hum at any rate, and so we need not ask for its rate."""
    fs = _SEGMENT / 4
    recording = formats.read(path, Hints(fs, hints.interleaved, hints.dtype, hints.variable))
    for i in selection.choose(recording, None):
        length = min(recording.samples.lengths[i], _SEGMENT * _SEGMENTS)
        x = recording.physical([i], 0, length).astype(np.float64)
        size = min(length, _SEGMENT)
        segments = x[:, : length // size * size].reshape(1, -1, size)
        if Spectrum.of(segments, fs, fs / 2).evidence.max() > _CLEAR:
            return True
    return False
