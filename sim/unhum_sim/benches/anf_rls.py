"""The checker of `folded` and `multiclock`, which also holds every register to the model."""

import numpy as np
from numpy.typing import NDArray

from unhum.anf_rls.fixed.machine import Word
from unhum.interface.program import Outputs, Program
from unhum.trials import table_b1
from unhum_rtl.anf_rls.core import AnfRlsCore, Probe
from unhum_sim.benches import bench_log
from unhum_sim.benches.segments import Columns
from unhum_sim.benches.single.checker import SingleChecker, Watched


class AnfRlsChecker(SingleChecker):
    def __init__(self, core: AnfRlsCore) -> None:
        super().__init__(core, [_watched(word, core.probe(word)) for word in core.state])
        self._program = core.program
        self._places = [core.program.state.index(word) for word in core.state]

    @staticmethod
    def example() -> Program:
        return table_b1.JOBS[AnfRlsCore.method].program(table_b1.SHAPE)

    def _expected(self, segment: Columns) -> tuple[Outputs, NDArray[np.int32]]:
        x, bypass, hold, _ = segment.T
        outputs = self._program.model().run(x, bypass, hold, probe=True)
        assert outputs.inside is not None
        return outputs, outputs.inside[:, self._places]


def _watched(word: Word, probe: Probe) -> Watched:
    verilog = bench_log.sign_extended(f"core.{probe.path}", probe.bits)
    return Watched(word.name, verilog, probe.lead)
