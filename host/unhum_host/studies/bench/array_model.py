"""`track` through the fixed-point model of the `array` core, as the scoreboard runs a method."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from unhum import Track
from unhum.compute.arrays import Array
from unhum_host.cleaning import one_file
from unhum_host.cleaning.request import Request
from unhum_host.formats.recording import Hints
from unhum_host.output import console


def clean(x: Array, fs: float) -> Array:
    """As `unhum clean --method track --engine fixed`, which also chooses the core's shape."""
    request = Request(Track(), engine="fixed", hints=Hints(fs))
    with TemporaryDirectory() as folder:
        source, target = Path(folder, "in.npy"), Path(folder, "out.npy")
        np.save(source, x)
        one_file.clean(request, source, target, False, console.Progress(shown=False))
        return np.asarray(np.load(target))
