"""NumPy's .npy: (channels, samples), or one channel."""

from pathlib import Path

import numpy as np

from unhum.compute import checks
from unhum_host.formats import storage
from unhum_host.formats.recording import Channel, Hints, Recording, check_shape, numbered, patching
from unhum_host.formats.storage import Planes, Records, Samples


def read(path: Path, hints: Hints) -> Recording:
    try:
        # Mapping checks the header against the file's size, and refuses pickled objects.
        array = np.lib.format.open_memmap(path, "r")
    except (ValueError, EOFError, OverflowError) as error:
        reason = "it is cut short" if "file size" in str(error) else error
        raise ValueError(f"not a readable .npy array of numbers: {reason}") from None
    if checks.samples("the array", array).ndim not in (1, 2):
        raise ValueError(f"the array must be (channels, samples) or 1-D, got shape {array.shape}")
    count, length = np.atleast_2d(array).shape
    check_shape(count, length)
    offset, dtype, planar = array.offset, array.dtype, array.flags.c_contiguous

    def stored(file: Path) -> Samples:
        if planar:
            return Planes(file, offset, dtype, [length] * count)
        return Records(file, offset, dtype, [1] * count, length)

    channels = [Channel(name, hints.rate()) for name in numbered(count)]
    return Recording(channels, stored(path), patching(path, stored))


def write(path: Path, recording: Recording) -> list[str]:
    channels, length = range(len(recording.channels)), recording.length
    dtype = recording.physical(stop=1).dtype
    with path.open("wb") as file:
        header = {"descr": dtype.str, "fortran_order": False, "shape": (len(channels), length)}
        np.lib.format.write_array_header_1_0(file, header)
        planes = Planes(path, file.tell(), dtype, [length] * len(channels))
    for start, stop in storage.spans(len(channels), 0, length):
        planes.write(channels, start, recording.physical(channels, start, stop))
    return []
