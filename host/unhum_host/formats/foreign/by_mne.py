"""What `mne.io.read_raw` opens."""

from pathlib import Path

import mne

from unhum_host.formats.biosignal import mne_raw
from unhum_host.formats.recording import Hints, Recording

_OF_ANT = (b"RIFF", b"RF64")  # Neuroscan's files have the same suffix


def read(path: Path, hints: Hints) -> Recording:
    reader = mne.io.read_raw
    if path.suffix.lower() == ".cnt":
        with path.open("rb") as file:
            if file.read(4) in _OF_ANT:
                import antio  # noqa: F401  # so that its absence names the extra

                reader = mne.io.read_raw_ant
            else:
                reader = mne.io.read_raw_cnt
    elif path.suffix.lower() == ".mff":
        import mffpy  # noqa: F401
    return mne_raw.recording(path, reader(path, verbose="ERROR"))
