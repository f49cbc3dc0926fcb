"""WAV and other sound files, through libsndfile."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from unhum_host.formats import storage
from unhum_host.formats.interface import Codec
from unhum_host.formats.kit import sizes
from unhum_host.formats.kit.copies import patching, saving
from unhum_host.formats.kit.views import Fetched
from unhum_host.formats.recording import Channel, Hints, Recording, numbered
from unhum_host.formats.storage import Records, Rows, Samples

_TYPES = {"PCM_U8": "u1", "PCM_16": "<i2", "PCM_24": "i3", "PCM_32": "<i4", "FLOAT": "<f4"}
_TYPES["DOUBLE"] = "<f8"
_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_24": 24, "PCM_32": 32}  # the others decode to 16
_MOST_CHANNELS = 1024  # libsndfile's
_UNKNOWN = 0x7FFF0000  # a writer that cannot seek leaves a size of this or more, or of 0


def read(path: Path, hints: Hints) -> Recording:
    with path.open("rb") as file, soundfile.SoundFile(file) as sound:
        plain = sound.format in ("WAV", "WAVEX", "RF64") and sound.endian != "BIG"
        if not plain or sound.subtype not in _TYPES:
            return _decoded(path, sound)
        sound.seek(0)
        offset, dtype = file.tell(), _TYPES[sound.subtype]
        count, frames = sound.channels, sound.frames
        limits = (-(2**23), 2**23 - 1) if dtype == "i3" else None
        channels = [Channel(name, sound.samplerate, limits=limits) for name in numbered(count)]
        cut = re.search(r"data : (\d+) \(should be", sound.extra_info)

    notes, size = list[str](), count * (3 if dtype == "i3" else np.dtype(dtype).itemsize)
    with path.open("rb") as file:
        chunks_end = 8 + int.from_bytes(file.read(8)[4:], "little")
    if not frames or (cut and int(cut[1]) < _UNKNOWN):
        frames = sizes.whole_records(path, size, int(cut[1]) // size if cut else 0, notes, offset)
    elif (rest := path.stat().st_size - max(chunks_end, offset + frames * size)) > 1:
        notes.append(f"the last {rest:,} bytes lie beyond its stated length, and are left")

    def stored(file: Path) -> Samples:
        return Records(file, offset, dtype, [1] * count, frames)

    return Recording(channels, stored(path), patching(path, stored), notes=notes)


def _decoded(path: Path, sound: Any) -> Recording:
    """Any other kind is written anew, with its tags."""
    dtype = {"FLOAT": "float32", "DOUBLE": "float64"}.get(sound.subtype, "int32")
    top = 2 ** (_BITS.get(sound.subtype, 16) - 1)
    step, limits = (2**31 // top, (-top, top - 1)) if dtype == "int32" else (1, None)
    layout = sound.samplerate, sound.channels, sound.subtype, sound.endian, sound.format
    tags, seekable = sound.copy_metadata(), sound.seekable()
    whole = None if seekable else sound.read(sound.frames, dtype, always_2d=True)

    def fetch(channels: list[int], start: int, stop: int) -> Rows:
        if whole is not None:
            return np.asarray(whole[start:stop].T[channels] / step)
        x = soundfile.read(path, start=start, stop=stop, dtype=dtype, always_2d=True)[0]
        return np.asarray(x.T[channels] / step)

    def save(target: Path, cleaned: Samples) -> None:
        rows = range(len(cleaned.lengths))
        with soundfile.SoundFile(target, "w", *layout) as out:
            for name, text in tags.items():
                setattr(out, name, text)
            for start, stop in storage.spans(len(rows), 0, cleaned.lengths[0]):
                out.write(cleaned.read(rows, start, stop).T * step)

    samples = Fetched(path, dtype, [sound.frames] * sound.channels, fetch)
    channels = [Channel(name, sound.samplerate, limits=limits) for name in numbered(sound.channels)]
    lossy = sound.subtype not in (*_TYPES, *_BITS)
    notes = [f"{sound.subtype} is lossy, so writing it again adds noise"] if lossy else []
    return Recording(channels, samples, saving(samples, save), notes=notes)


def write(path: Path, recording: Recording) -> list[str]:
    count, fs = len(recording.channels), round(recording.fs)
    if count > _MOST_CHANNELS:
        raise ValueError(f"a WAV file holds at most {_MOST_CHANNELS} channels, got {count}")
    subtypes = {"int16": "PCM_16", "int32": "PCM_32", "float32": "FLOAT", "float64": "DOUBLE"}
    own = recording.physical(stop=1).dtype.name
    dtype = np.dtype(own if own in subtypes else "float64")
    container = "RF64" if count * recording.length * dtype.itemsize > 2**32 - 2**16 else "WAV"
    with soundfile.SoundFile(path, "w", fs, count, subtypes[dtype.name], format=container) as out:
        for start, stop in storage.spans(count, 0, recording.length):
            out.write(recording.physical(None, start, stop).T.astype(dtype))
    return [f"the exact rate ({recording.fs:g} Hz becomes {fs})"] if fs != recording.fs else []


WAV = Codec(read, write)
OTHER_SOUND = Codec(read)
