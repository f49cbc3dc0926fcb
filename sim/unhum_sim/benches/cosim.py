"""Runs exported Verilog under cocotb, and holds every sample and register to the model."""

import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from unhum.interface.cores import Cores
from unhum.interface.program import Outputs
from unhum_rtl.core import Core
from unhum_rtl.errors import failure
from unhum_rtl.verilog import export
from unhum_sim.benches.checker import checker_class
from unhum_sim.benches.segments import Columns, MismatchError, Segment
from unhum_sim.runners.simulator import LOG, TOP, WAVEFORM, Simulator

_NEVER = 1 << 62


class Cosimulation:
    """One core under one simulator. `run` may be called from several threads.

    Args:
        edit: Changes each file of Verilog, to show that a fault is caught.
        options: For the compiler.
    """

    def __init__(
        self,
        core: Core,
        simulator: str = "verilator",
        edit: Callable[[str], str] = str,
        options: Sequence[str] = (),
    ) -> None:
        self._core = core
        self._checker = checker_class(core)(core)
        sources = {name: edit(text) for name, text in export.sources(core).items()}
        self._simulator = Simulator(
            simulator, sources | {f"{TOP}.v": self._checker.wrapper}, options=options
        )

    def run(
        self,
        segments: Sequence[Segment],
        waveform: Path | None,
        stalls: bool = False,
        seed: int = 0,
        plusargs: Sequence[str] = (),
    ) -> list[Outputs]:
        """The core's outputs for each segment, all of them equal to the model's.

        Raises:
            MismatchError: They were not. The samples around the first are then in `waveform`,
                with the suffix of the simulator's format.
        """
        columns = [s.columns(self._core.program) for s in segments]
        try:
            with tempfile.TemporaryDirectory(prefix="unhum-") as scratch:
                self._simulate(Path(scratch), columns, stalls, seed, plusargs)
                return self._compare(Path(scratch), columns)
        except MismatchError as error:
            if waveform is None:
                raise
            # The same run again, as far as the fault. A waveform of it all could fill a disk.
            starts = np.cumsum([0, *map(len, columns)])[:-1]
            kept = [
                c[: error.sample + 2 - at]
                for c, at in zip(columns, starts, strict=True)
                if at <= error.sample
            ]
            with tempfile.TemporaryDirectory(prefix="unhum-") as scratch:
                self._simulate(
                    Path(scratch), kept, stalls, seed, plusargs, max(error.sample - 2, 0)
                )
                waveform.parent.mkdir(parents=True, exist_ok=True)
                target = waveform.with_suffix(
                    ".fst" if self._simulator.name == "icarus" else ".vcd"
                )
                error.waveform = Path(shutil.copy(Path(scratch, WAVEFORM), target))
            raise

    def cleaner(self, waveform: Callable[[], Path]) -> Cores:
        """For recordings of one block, since a bench always starts from reset."""
        return Cores(self._core.program, lambda: _OneSegment(self, waveform()))

    def _simulate(
        self,
        folder: Path,
        columns: list[Columns],
        stalls: bool,
        seed: int,
        plusargs: Sequence[str],
        record_from: int = _NEVER,
    ) -> None:
        lengths, simulator = [len(c) for c in columns], self._simulator
        np.savez(
            folder / "job.npz",
            samples=np.concatenate(columns),
            starts=np.cumsum([0, *lengths])[:-1],
            latency=self._core.latency,
            cycle_limit=sum(map(self._checker.timeout_cycles, lengths)),
            stalls=stalls,
            seed=seed,
            hurry_until=record_from if simulator.name == "verilator" and not stalls else 0,
            record_from=record_from,
        )
        passed = simulator.run(
            self._checker.bench, self._checker.test, folder, record_from != _NEVER, plusargs
        )
        if not passed and not (folder / "broken.txt").exists():
            raise failure("running the bench", (folder / LOG).read_text())

    def _compare(self, folder: Path, columns: list[Columns]) -> list[Outputs]:
        outputs = self._checker.compare(folder, columns)
        if (broken := folder / "broken.txt").exists():
            index, rule = broken.read_text().split(" ", 1)
            raise MismatchError(max(int(index), 0), None, rule)
        assert [len(out.sample) for out in outputs] == [len(segment) for segment in columns]
        return outputs


class _OneSegment:
    def __init__(self, simulation: Cosimulation, waveform: Path) -> None:
        self._simulation, self._waveform, self._used = simulation, waveform, False

    def run(self, x: ArrayLike) -> Outputs:
        assert not self._used, "a bench cannot carry on where it stopped"
        self._used = True
        return self._simulation.run([Segment(x)], self._waveform)[0]
