"""Runs exported Verilog under cocotb, and holds every sample and register to the model."""

import shutil
import tempfile
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import cocotb
import numpy as np
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner
from numpy.typing import ArrayLike, NDArray

from unhum.fixed.machine import WORD_BITS
from unhum.fixed.model import Model, Outputs, as_samples
from unhum.fixed.program import Program
from unhum_rtl import export
from unhum_rtl.errors import CheckError, failure
from unhum_rtl.multiclock import Multiclock
from unhum_sim import benches, tools, wrapper

_VERILATOR_OPTIONS = [*tools.VERILATOR_OPTIONS, "--timing", "--no-public-flat-rw"]
_VERILATOR_OPTIONS += ["--trace-max-array", "1024"]  # the RAM
_NEVER = 1 << 62
_UNKNOWN = 1 << WORD_BITS  # stands for a word with an X or Z in it


@dataclass(frozen=True)
class Segment:
    """What a core is given between two resets. `bypass` and `hold` are as for `Model.run`."""

    x: ArrayLike
    bypass: ArrayLike = False
    hold: ArrayLike = False

    def columns(self) -> NDArray[np.int16]:
        return np.column_stack(
            np.broadcast_arrays(as_samples(self.x), self.bypass, self.hold)
        ).astype(np.int16)


class MismatchError(CheckError):
    """The first place at which the Verilog left the model or its protocol."""

    def __init__(self, sample: int, register: str | None, detail: str) -> None:
        super().__init__(sample, register, detail)
        self.sample = sample  # counted across segments
        self.register = register  # None when it was a rule of the ports that broke
        self.detail = detail
        self.waveform: Path | None = None

    def __str__(self) -> str:
        return f"at sample {self.sample}, {self.detail}; waveform: {self.waveform}"


class Cosimulation:
    """One core under one simulator. `run` may be called from several threads.

    Args:
        edit: Changes the exported Verilog, to show that a fault is caught.
    """

    def __init__(
        self,
        program: Program,
        core: str = "folded",
        simulator: str = "verilator",
        edit: Callable[[str], str] = str,
    ) -> None:
        self._program, self._simulator = program, simulator
        self._version = tools.require(simulator)
        self._core = export.CORES[core](program)
        self._sources = {name: edit(text) for name, text in export.sources(self._core).items()}
        self._sources[f"{wrapper.TOP}.v"] = wrapper.wrapper(self._core)

    def run(
        self, segments: Sequence[Segment], waveform: Path, stalls: bool = False, seed: int = 0
    ) -> list[Outputs]:
        """The core's outputs for each segment, all of them equal to the model's.

        Raises:
            MismatchError: They were not. The samples around the first are then in `waveform`,
                with the suffix of the simulator's format.
        """
        columns = [segment.columns() for segment in segments]
        try:
            with tempfile.TemporaryDirectory(prefix="unhum-") as scratch:
                self._simulate(Path(scratch), columns, stalls, seed)
                return self._compare(Path(scratch), columns)
        except MismatchError as error:
            # The same run again, as far as the fault. A waveform of it all could fill a disk.
            starts = np.cumsum([0, *map(len, columns)])[:-1]
            kept = [
                c[: error.sample + 2 - at]
                for c, at in zip(columns, starts, strict=True)
                if at <= error.sample
            ]
            with tempfile.TemporaryDirectory(prefix="unhum-") as scratch:
                self._simulate(Path(scratch), kept, stalls, seed, max(error.sample - 2, 0))
                waveform.parent.mkdir(parents=True, exist_ok=True)
                target = waveform.with_suffix(".fst" if self._simulator == "icarus" else ".vcd")
                error.waveform = Path(shutil.copy(Path(scratch, wrapper.WAVEFORM), target))
            raise

    def _compiled(self, waves: bool) -> Path:
        verilator = self._simulator == "verilator"
        name, options = (wrapper.TOP, _VERILATOR_OPTIONS) if verilator else ("sim.vvp", [])
        traced = waves and verilator  # Icarus can always write a waveform
        kind = [self._version, cocotb.__file__, cocotb.__version__, f"{traced}", *options]

        def build(folder: Path) -> Path:
            log = folder / "build.log"
            try:
                with tools.shared_runtime(folder, kind) if verilator else nullcontext():
                    get_runner(self._simulator).build(
                        sources=tools.write_sources(folder, self._sources),
                        hdl_toplevel=wrapper.TOP,
                        build_args=options,
                        build_dir=folder,
                        timescale=("1ns", "1ns"),
                        waves=traced,
                        log_file=log,
                    )
            except RuntimeError:
                raise failure("compiling the bench", log.read_text()) from None
            return folder / name

        return tools.cached(name, [*kind, *self._sources.values()], build)

    def _simulate(
        self,
        folder: Path,
        columns: list[NDArray[np.int16]],
        stalls: bool,
        seed: int,
        record_from: int = _NEVER,
    ) -> None:
        core, lengths = self._core, [len(c) for c in columns]
        cycles = (
            32 * self._program.design.harmonics
            if isinstance(core, Multiclock)
            else core.latency + 32
        )
        np.savez(
            folder / "job.npz",
            samples=np.concatenate(columns),
            starts=np.cumsum([0, *lengths])[:-1],
            latency=core.latency,
            cycle_limit=cycles * (sum(lengths) + 8 * len(lengths)),
            stalls=stalls,
            seed=seed,
            hurry_until=record_from if self._simulator == "verilator" and not stalls else 0,
            record_from=record_from,
        )
        waves, results = record_from != _NEVER, folder / "results.xml"
        try:
            get_runner(self._simulator).test(
                test_module=benches.__name__,
                testcase=core.name,
                hdl_toplevel=wrapper.TOP,
                hdl_toplevel_lang="verilog",
                build_dir=self._compiled(waves).parent,
                test_dir=folder,
                waves=waves and self._simulator == "icarus",
                results_xml=str(results),
                log_file=folder / "run.log",
            )
            passed = get_results(results) == (1, 0)
        except (RuntimeError, SystemExit):  # the second is how the runner fails under pytest
            passed = False
        if not passed and not (folder / "broken.txt").exists():
            raise failure("running the bench", (folder / "run.log").read_text())

    def _compare(self, folder: Path, columns: list[NDArray[np.int16]]) -> list[Outputs]:
        state, core = self._program.state, self._core
        names = [*(word.name for word in state), *wrapper.PORTS]
        leads = [*(core.probe(word).lead for word in state), *[0] * len(wrapper.PORTS)]
        filling = core.latency if isinstance(core, Multiclock) else 0
        rows = _read_words(folder / "observed.txt", len(names))
        outputs, start = [], 0
        for segment in columns:
            seen, rows = np.split(rows, [len(segment) + filling])
            length = max(len(seen) - filling, 0)  # short if the bench stopped early
            got = np.stack([seen[filling - lead :][:length, i] for i, lead in enumerate(leads)], 1)
            x, bypass, hold = segment[:length].T
            model = Model(self._program).run(x, bypass, hold, probe=True)
            wanted = np.column_stack(
                [model.registers, model.saturated, model.frequency, model.sample]
            )
            for n, i in np.argwhere(got != wanted)[:1].tolist():
                value = "X" if got[n, i] == _UNKNOWN else got[n, i]
                detail = f"`{names[i]}` is {value} in the RTL and {wanted[n, i]} in the model"
                raise MismatchError(start + n, names[i], detail)
            registers, (saturated, frequency, sample) = got[:, : len(state)], got[:, len(state) :].T
            outputs.append(Outputs(sample.astype(np.int16), frequency, saturated != 0, registers))
            start += len(segment)
        if (broken := folder / "broken.txt").exists():
            index, rule = broken.read_text().split(" ", 1)
            raise MismatchError(max(int(index), 0), None, rule)
        assert [len(out.sample) for out in outputs] == [len(segment) for segment in columns]
        return outputs


def _read_words(path: Path, count: int) -> NDArray[np.int32]:
    """Lines of binary digits, as [line, word]."""
    lines = np.fromfile(path, np.uint8).reshape(-1, count * WORD_BITS + 1)
    digits = lines[:, :-1].reshape(len(lines), count, WORD_BITS)
    octets = np.packbits(digits == ord("1"), axis=-1).astype(np.int32)
    words = (octets[..., 0] << 24 | octets[..., 1] << 16 | octets[..., 2] << 8) >> 8
    return np.where((digits > ord("1")).any(-1), np.int32(_UNKNOWN), words)
