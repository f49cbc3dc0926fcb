"""Holds every output of a one-channel core, at every sample, to the model."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.interface.program import Outputs
from unhum_rtl.core import Core
from unhum_sim.benches import bench_log, stimuli
from unhum_sim.benches.checker import Checker
from unhum_sim.benches.segments import Columns, Run, Segment
from unhum_sim.benches.single import bench, wrapper

_STALL_CYCLES = 30  # is more than the bench's stalls add to a sample
_TICK_CYCLES = 4  # is more than a tick takes on average, when a clock generator pauses at random
_SPARE_SAMPLES = 8  # for a segment's reset, and for pushing its last results out


class Watched(NamedTuple):
    """A register inside the core, which is compared as the outputs are."""

    name: str
    verilog: str  # its value in the wrapper, as a word of `bench_log.BITS` bits
    lead: int  # how many samples it runs ahead of the core's outputs


class SingleChecker(Checker):
    """For any core without frames. A subclass may have registers `watched` too."""

    bench = bench.__name__

    def __init__(self, core: Core, watched: Sequence[Watched] = ()) -> None:
        self._core, self._watched = core, watched
        self.wrapper = wrapper.wrapper(core, [register.verilog for register in watched])
        self.test = "streams" if core.handshakes else "periods"

    def suite(self) -> Iterator[Run]:
        fs, bits = self._core.program.design.fs, self._core.program.bits
        corners = [*stimuli.single(fs, 600, bits), stimuli.flat_spell(fs, bits)]
        yield Run(corners, stalls=True)
        yield Run([Segment(stimuli.moving_hum(fs, 10_000 / fs, bits, 1, (50, 60)))], stalls=False)

    def timeout_cycles(self, samples: int) -> int:
        core = self._core
        each = core.pace + _STALL_CYCLES if core.handshakes else _TICK_CYCLES * core.pace
        return each * (samples + _SPARE_SAMPLES)

    def compare(self, folder: Path, columns: list[Columns]) -> list[Outputs]:
        names = [register.name for register in self._watched] + list(wrapper.PORTS)
        leads = [register.lead for register in self._watched] + [0] * len(wrapper.PORTS)
        delay = self._core.delay
        rows = bench_log.words(folder / "observed.txt", len(names))
        outputs, start = [], 0
        for segment in columns:
            seen, rows = np.split(rows, [len(segment) + delay])
            length = max(len(seen) - delay, 0)  # short if the bench stopped early
            got = np.stack([seen[delay - lead :][:length, i] for i, lead in enumerate(leads)], 1)
            model, inside = self._expected(segment[:length])
            wanted = np.column_stack([inside, model.saturated, model.frequency, model.sample])
            bench_log.check(got, wanted, names, start)
            registers, ports = np.split(got, [len(self._watched)], axis=1)
            saturated, frequency, sample = ports.T
            outputs.append(
                Outputs(sample, frequency, saturated != 0, model.locked, inside=registers)
            )
            start += len(segment)
        return outputs

    def _expected(self, segment: Columns) -> tuple[Outputs, NDArray[np.int32]]:
        """The model's outputs, and its watched registers as [sample, register]."""
        x, bypass, hold, _ = segment.T
        return self._core.program.model().run(x, bypass, hold), np.empty((len(x), 0), np.int32)
