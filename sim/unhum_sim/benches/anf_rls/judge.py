"""Holds every output and every register, at every sample, to the model."""

from pathlib import Path

import numpy as np

from unhum.anf_rls.fixed.model import Model, Outputs
from unhum_rtl.anf_rls.multiclock import Multiclock
from unhum_rtl.core import Core
from unhum_sim.benches import bench_log
from unhum_sim.benches.anf_rls import bench, wrapper
from unhum_sim.benches.segments import Columns


class SingleJudge:
    bench, channels = bench.__name__, 1

    def __init__(self, core: Core) -> None:
        self._core, self.wrapper = core, wrapper.wrapper(core)

    def most_cycles(self, samples: int) -> int:
        core = self._core
        each = (
            32 * core.program.design.harmonics
            if isinstance(core, Multiclock)
            else core.latency + 32
        )
        return each * (samples + 8)

    def compare(self, folder: Path, columns: list[Columns]) -> list[Outputs]:
        state, core = self._core.state, self._core
        kept = [core.program.state.index(word) for word in state]
        names = [*(word.name for word in state), *wrapper.PORTS]
        leads = [*(core.probe(word).lead for word in state), *[0] * len(wrapper.PORTS)]
        filling = core.latency if isinstance(core, Multiclock) else 0
        rows = bench_log.words(folder / "observed.txt", len(names))
        outputs, start = [], 0
        for segment in columns:
            seen, rows = np.split(rows, [len(segment) + filling])
            length = max(len(seen) - filling, 0)  # short if the bench stopped early
            got = np.stack([seen[filling - lead :][:length, i] for i, lead in enumerate(leads)], 1)
            x, bypass, hold, _ = segment[:length].T
            model = Model(core.program).run(x, bypass, hold, probe=True)
            wanted = np.column_stack(
                [model.registers[:, kept], model.saturated, model.frequency, model.sample]
            )
            bench_log.check(got, wanted, names, start)
            registers, (saturated, frequency, sample) = got[:, : len(state)], got[:, len(state) :].T
            outputs.append(Outputs(sample.astype(np.int16), frequency, saturated != 0, registers))
            start += len(segment)
        return outputs
