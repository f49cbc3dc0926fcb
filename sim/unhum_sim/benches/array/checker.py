"""Holds every output to the model, and every word of memory whenever the bench wrote it down."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from unhum.compiler.sequencer.interpreter import UNWRITTEN
from unhum.interface.program import Outputs, Program
from unhum.methods import Job, Shape
from unhum.track.fixed.model import ArrayModel
from unhum_rtl.array.core import ArrayCore
from unhum_sim.benches import bench_log, stimuli
from unhum_sim.benches.array import bench, state, wrapper
from unhum_sim.benches.checker import Checker
from unhum_sim.benches.segments import Columns, MismatchError, Run, Segment


class ArrayChecker(Checker):
    bench, test = bench.__name__, "array"

    def __init__(self, core: ArrayCore) -> None:
        self._program, self.wrapper = core.program, wrapper.wrapper(core)
        self._core = core

    @staticmethod
    def example() -> Program:
        return Job.of("track", 500, harmonics=2).program(Shape(channels=3))

    def suite(self) -> Iterator[Run]:
        design = self._program.design
        yield Run(stimuli.array(design, blocks=1), stalls=True)
        yield Run(stimuli.array(design, blocks=30), stalls=True)
        x = stimuli.moving_hum(design.fs, 8, design.bits, design.channels, design.nominal)
        yield Run([Segment(x)], stalls=False)

    def timeout_cycles(self, samples: int) -> int:
        design = self._program.design
        each = 2 * self._core.clocks_per_frame / design.channels + 40 * design.harmonics
        return round(each * samples) + 2 * self._core.longest_stall

    def compare(self, folder: Path, columns: list[Columns]) -> list[Outputs]:
        rows = bench_log.words(folder / "observed.txt", len(wrapper.WORDS))
        taken, written = (
            path.read_text().splitlines() if (path := folder / name).exists() else []
            for name in ("snapshots.txt", "states.txt")
        )
        snapshots = dict(zip(map(int, taken), written, strict=False))
        outputs, start = [], 0
        for segment in columns:
            model, at = self._program.model(), start
            end = min(start + len(segment), len(rows))  # short if the bench stopped early
            for stop in [*(n + 1 for n in snapshots if start <= n < end), end]:
                x, bypass, hold, first = segment[at - start : max(stop - start, 0)].T
                out = model.run(x, bypass, hold, first)
                assert out.inside is not None
                assert out.stray is not None
                wanted = np.column_stack(
                    [
                        out.sample,
                        first,
                        out.stray,
                        out.saturated,
                        out.locked,
                        out.frequency,
                        out.inside,
                    ]
                )
                bench_log.check(rows[at:stop], wanted, list(wrapper.WORDS), at)
                if len(x) and stop - 1 in snapshots:
                    self._check_state(model, snapshots[stop - 1], stop - 1)
                at = stop
            sample, _, stray, saturated, locked, frequency, _ = rows[start:end].T
            outputs.append(Outputs(sample, frequency, saturated != 0, locked != 0, stray != 0))
            start += len(segment)
        return outputs

    def _check_state(self, model: ArrayModel, line: str, sample: int) -> None:
        wanted = state.registers(model) | {
            f"{path}[{address}]": word
            for path, words in state.memories(self._program.design, model)
            for address, word in enumerate(words.tolist())
        }
        for (name, word), digits in zip(wanted.items(), line.split(), strict=True):
            if word != UNWRITTEN and digits != f"{word:0{len(digits)}x}":
                got = "X" if set(digits) & set("xXzZ") else int(digits, 16)
                raise MismatchError.of(sample, name, got, word)
