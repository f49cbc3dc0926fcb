"""The `board` engine: the core behind a link, as a `Cleaner`."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from unhum.interface.cores import Cores
from unhum.interface.program import HERTZ_FRACTION, Outputs
from unhum_boards.driver import Connection
from unhum_rtl.cores import CORES


def cleaner(link: Connection, advance: Callable[[int], object] = int) -> Cores:
    """`advance` is told of the samples as they come back."""
    identity = link.identity
    return Cores(
        identity.program(), partial(_BoardMachine, link, advance), alone=True, delay=identity.delay
    )


class _BoardMachine:
    def __init__(self, link: Connection, advance: Callable[[int], object]) -> None:
        self._link, self._advance = link, advance
        link.reset()

    def run(self, x: ArrayLike) -> Outputs:
        link, samples, parts, readings = self._link, np.asarray(x), [], []
        for at in range(0, len(samples), link.batch):
            parts.append(link.process(samples[at : at + link.batch]))
            readings.append(
                (link.last.hertz * 2**HERTZ_FRACTION, link.last.saturated, link.last.locked)
            )
            self._advance(len(parts[-1]))
        each = np.repeat(np.array(readings, np.int32), [len(part) for part in parts], axis=0)
        frequency, saturated, locked = each.T
        # The link's own lock, for a core that has none, is stricter than the other engines' view.
        known = (locked != 0) | (not CORES[link.identity.core].tells_lock)
        return Outputs(np.concatenate(parts), frequency, saturated != 0, known)
