"""NumPy's .npy: (channels, samples), or one channel."""

from pathlib import Path

import numpy as np

from unhum_host.formats import storage
from unhum_host.formats.interface import Codec
from unhum_host.formats.kit.copies import patching
from unhum_host.formats.kit.guard import NotARecordingError, UncleanableError
from unhum_host.formats.recording import Channel, Hints, Recording, check_shape, numbered
from unhum_host.formats.storage import Planes, Records, Samples


def read(path: Path, hints: Hints) -> Recording:
    try:
        # Mapping checks the header against the file's size, and refuses pickled objects.
        array = np.lib.format.open_memmap(path, "r")
    except ValueError as error:
        if "Python objects" in str(error):
            raise UncleanableError("it holds Python objects, which unhum does not load") from None
        if "file size" in str(error):
            raise ValueError("it is cut short") from None
        raise
    if array.dtype.kind not in "iuf" or array.ndim == 0:
        raise NotARecordingError(f"it must be an array of real numbers, got {array.dtype}")
    if array.ndim > 2:
        raise UncleanableError(
            f"the array must be (channels, samples) or 1-D, got shape {array.shape}"
        )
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


NPY = Codec(read, write)
