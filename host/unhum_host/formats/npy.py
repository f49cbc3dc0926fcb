"""NumPy's .npy: (channels, samples), or one channel."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from unhum import checks
from unhum_host.formats.recording import Recording


def read(path: Path) -> Recording:
    try:
        # Mapping checks the header against the file's size before any memory is taken.
        array = np.lib.format.open_memmap(path, "r")
    except (ValueError, EOFError, OverflowError) as error:
        reason = "it is cut short" if "file size" in str(error) else error
        raise ValueError(f"not a readable .npy array of numbers: {reason}") from None
    samples = checks.samples("the array", array)
    if samples.ndim not in (1, 2):
        raise ValueError(f"the array must be (channels, samples) or 1-D, got shape {array.shape}")
    rows = np.atleast_2d(samples)
    return Recording(
        rows, [str(i) for i in range(min(len(rows), checks.MAX_CHANNELS))], array.shape
    )


def write(file: BinaryIO, recording: Recording, suffix: str) -> None:
    shape = recording.layout if isinstance(recording.layout, tuple) else recording.samples.shape
    np.save(file, recording.samples.reshape(shape), allow_pickle=False)
