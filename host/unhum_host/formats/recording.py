"""A recording, whatever file it came from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum import checks


@dataclass(frozen=True)
class Recording:
    samples: NDArray[Any]  # (channels, samples), in the type in which they are stored
    names: list[str]
    layout: object = None  # what its format needs to write it as it came

    def __post_init__(self) -> None:
        channels, length = self.samples.shape
        if not channels or not length:
            raise ValueError("it holds no samples")
        if checks.looks_swapped(channels, length):
            raise ValueError(
                f"it reads as {channels} channels of {length} samples: transpose it. An array is "
                "(channels, samples), and a table has one column a channel"
            )

    def signals(self) -> list[int]:
        """The channels that ever fall: not time, a counter, a constant or a column of words."""
        finite = (row[np.isfinite(row)] for row in self.samples)
        return [i for i, row in enumerate(finite) if (row[1:] < row[:-1]).any()]
