"""What `mne.io.read_raw` opens."""

from pathlib import Path

import mne

from unhum_host.formats.biosignal import mne_raw
from unhum_host.formats.interface import Codec
from unhum_host.formats.recording import Hints, Recording

_ANT_MAGIC = (b"RIFF", b"RF64")  # with which ANT's files begin


def read(path: Path, hints: Hints) -> Recording:
    return mne_raw.recording(path, mne.io.read_raw(path, verbose="ERROR"))


def read_cnt(path: Path, hints: Hints) -> Recording:
    """ANT and Neuroscan use one suffix for two formats."""
    reader = mne.io.read_raw_cnt
    with path.open("rb") as file:
        if file.read(4) in _ANT_MAGIC:
            import antio  # noqa: F401  # so that its absence names the extra

            reader = mne.io.read_raw_ant
    return mne_raw.recording(path, reader(path, verbose="ERROR"))


def read_egi(path: Path, hints: Hints) -> Recording:
    import mffpy  # noqa: F401  # so that its absence names the extra

    return read(path, hints)


GENERIC = Codec(read)
CNT = Codec(read_cnt)
EGI = Codec(read_egi)
