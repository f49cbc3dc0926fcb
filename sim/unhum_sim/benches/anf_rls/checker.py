"""Holds every output and every register, at every sample, to the model."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from unhum.interface.program import Outputs, Program
from unhum.trials import table_b1
from unhum_rtl.anf_rls.core import AnfRlsCore
from unhum_sim.benches import bench_log, stimuli
from unhum_sim.benches.anf_rls import bench, wrapper
from unhum_sim.benches.checker import Checker
from unhum_sim.benches.segments import Columns, Run, Segment


class AnfRlsChecker(Checker):
    bench = bench.__name__

    def __init__(self, core: AnfRlsCore) -> None:
        self._core, self.wrapper = core, wrapper.wrapper(core)
        self.test = "streams" if core.handshakes else "periods"

    @staticmethod
    def example() -> Program:
        return table_b1.JOBS["anf-rls"].program(table_b1.SHAPE)

    def suite(self) -> Iterator[Run]:
        fs, bits = self._core.program.design.fs, self._core.program.bits
        yield Run([*stimuli.single(fs, 600), stimuli.flat_spell(fs)], stalls=True)
        yield Run([Segment(stimuli.weather(fs, 10_000 / fs, bits, 1, (50, 60)))], stalls=False)

    def timeout_cycles(self, samples: int) -> int:
        core = self._core
        # A generator's ticks pause at random; the streams of the other core stall for some clocks.
        each = core.pace + 30 if core.handshakes else 4 * core.pace
        return each * (samples + 8)

    def compare(self, folder: Path, columns: list[Columns]) -> list[Outputs]:
        state, core = self._core.state, self._core
        kept = [core.program.state.index(word) for word in state]
        names = [*(word.name for word in state), *wrapper.PORTS]
        leads = [*(core.probe(word).lead for word in state), *[0] * len(wrapper.PORTS)]
        filling = core.delay
        rows = bench_log.words(folder / "observed.txt", len(names))
        outputs, start = [], 0
        for segment in columns:
            seen, rows = np.split(rows, [len(segment) + filling])
            length = max(len(seen) - filling, 0)  # short if the bench stopped early
            got = np.stack([seen[filling - lead :][:length, i] for i, lead in enumerate(leads)], 1)
            x, bypass, hold, _ = segment[:length].T
            model = core.program.model().run(x, bypass, hold, probe=True)
            assert model.inside is not None
            wanted = np.column_stack(
                [model.inside[:, kept], model.saturated, model.frequency, model.sample]
            )
            bench_log.check(got, wanted, names, start)
            registers, (saturated, frequency, sample) = got[:, : len(state)], got[:, len(state) :].T
            outputs.append(
                Outputs(sample, frequency, saturated != 0, model.locked, inside=registers)
            )
            start += len(segment)
        return outputs
