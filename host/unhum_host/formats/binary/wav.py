"""WAV, through libsndfile."""

import re
from pathlib import Path

import numpy as np
import soundfile

from unhum_host.formats.recording import Channel, Hints, Recording, numbered, patching
from unhum_host.formats.storage import Records, Samples

_TYPES = {"PCM_U8": "u1", "PCM_16": "<i2", "PCM_24": "i3", "PCM_32": "<i4", "FLOAT": "<f4"}
_TYPES["DOUBLE"] = "<f8"
_MOST_CHANNELS = 1024  # libsndfile's


def read(path: Path, hints: Hints) -> Recording:
    with path.open("rb") as file, soundfile.SoundFile(file) as sound:
        if (
            sound.format not in ("WAV", "WAVEX", "RF64")
            or sound.subtype not in _TYPES
            or sound.endian == "BIG"
        ):
            raise ValueError(
                f"it holds {sound.format} {sound.subtype}; save it as PCM or float WAV"
            )
        # A recorder that streams leaves the size at its largest, which is no damage.
        if cut := re.search(r"data : (?!4294967295)(\d+) \(should be (\d+)", sound.extra_info):
            raise ValueError(f"it is cut short: its header gives {cut[1]} bytes, not {cut[2]}")
        sound.seek(0)
        offset, dtype, count, frames = (
            file.tell(),
            _TYPES[sound.subtype],
            sound.channels,
            sound.frames,
        )
        limits = (-(2**23), 2**23 - 1) if dtype == "i3" else None
        channels = [Channel(name, sound.samplerate, limits=limits) for name in numbered(count)]

    def stored(file: Path) -> Samples:
        return Records(file, offset, dtype, [1] * count, frames)

    return Recording(channels, stored(path), patching(path, stored))


def write(path: Path, recording: Recording) -> list[str]:
    x, fs = recording.physical(), round(recording.fs)
    if len(x) > _MOST_CHANNELS:
        raise ValueError(f"a WAV file holds at most {_MOST_CHANNELS} channels, got {len(x)}")
    if x.dtype not in (np.int16, np.int32, np.float32):
        x = x.astype(np.float64)
    subtype = {"int16": "PCM_16", "int32": "PCM_32", "float32": "FLOAT", "float64": "DOUBLE"}
    container = "RF64" if x.nbytes > 2**32 - 2**16 else "WAV"
    soundfile.write(path, x.T, fs, subtype[x.dtype.name], format=container)
    return [f"the exact rate ({recording.fs:g} Hz becomes {fs})"] * (fs != recording.fs)
