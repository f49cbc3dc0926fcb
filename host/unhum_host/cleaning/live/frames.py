"""Cleans frames of interleaved samples in place."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.interface.cleaner import Block, Cleaner, Time
from unhum.methods import Job
from unhum_host.cleaning import tiling
from unhum_host.formats.recording import store
from unhum_host.output import console


class Live:
    def __init__(self, job: Job, cleaner: Cleaner, chosen: list[int], dtype: np.dtype[Any]) -> None:
        needs = cleaner.needs
        if needs.time is not Time.STATE:
            raise ValueError("a pipe or a stream needs a causal method: --method track or anf-rls")
        groups = [[chosen[i] for i in rows] for rows in tiling.groups(needs, len(chosen), 1)]
        if needs.alone and len(groups) > 1:
            raise ValueError(
                f"the core takes {needs.channels} of the {len(chosen)} channels at a time, and a "
                "pipe cannot wait; choose fewer with --channels"
            )
        self._floats, self._warned = np.float32 if dtype == np.float32 else np.float64, False
        # Kernels load when hum first appears. That must not stall the stream.
        tone = np.sin(2 * np.pi * (job.mains or 50) / job.fs * np.arange(4 * job.least_length))
        cleaner.clean(Block(tone[None].astype(self._floats)))
        self._cleaner, self._groups = cleaner, groups
        self.restart()

    def restart(self) -> None:
        self._runners = [(columns, self._cleaner.start(len(columns))) for columns in self._groups]

    def clean(self, frames: NDArray[Any], ahead: int) -> None:
        """In place, but for the frames ahead."""
        kept = len(frames) - ahead
        for columns, runner in self._runners:
            stored = np.ascontiguousarray(frames[:, columns].T)
            result = runner.run(Block(stored.astype(self._floats), ahead=ahead))
            if store(result.cleaned, stored[:, :kept]) and not self._warned:
                console.warn(f"cleaned samples did not fit {frames.dtype.name}, and are saturated")
                self._warned = True
            frames[:, columns] = stored.T
