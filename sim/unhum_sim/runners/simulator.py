"""Compiles Verilog for cocotb, once, and runs benches on it."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path

import cocotb
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from unhum_rtl.errors import failure
from unhum_sim.runners import builds

TOP = "bench"
WAVEFORM = "waves.vcd"
LOG = "run.log"
RECORDER = f"""\
  reg record /*verilator public_flat_rw*/;
  initial begin
    wait (record);
    $dumpfile("{WAVEFORM}");
    $dumpvars(0, {TOP});
  end"""

_VERILATOR_OPTIONS = [*builds.VERILATOR_OPTIONS, "--timing", "--no-public-flat-rw"]
_VERILATOR_OPTIONS += ["--trace-max-array", "1024"]  # the RAM


class Simulator:
    """`options` are the compiler's. `run` may be called from several threads."""

    def __init__(
        self,
        name: str,
        sources: Mapping[str, str],
        top: str = TOP,
        options: Sequence[str] = (),
        step: str = "1ns",
    ) -> None:
        self.name, self._sources, self._top, self._step = name, sources, top, step
        self._version = builds.require(name)
        self._options = [*_VERILATOR_OPTIONS, *options] if name == "verilator" else list(options)

    def run(
        self,
        module: str,
        testcase: str,
        folder: Path,
        waves: bool = False,
        plusargs: Sequence[str] = (),
    ) -> bool:
        """Whether the bench passed. It runs in `folder`, and leaves LOG there."""
        results = folder / "results.xml"
        try:
            get_runner(self.name).test(
                test_module=module,
                testcase=testcase,
                hdl_toplevel=self._top,
                hdl_toplevel_lang="verilog",
                build_dir=self.compiled(waves).parent,
                test_dir=folder,
                plusargs=plusargs,
                # Or cocotb parses all of NumPy for its asserts, which takes longer than most runs.
                extra_env={"COCOTB_REWRITE_ASSERTION_FILES": "*/unhum_sim/*.py"},
                waves=waves and self.name == "icarus",
                results_xml=str(results),
                log_file=folder / LOG,
            )
            return get_results(results) == (1, 0)
        except (RuntimeError, SystemExit):  # the second is how the runner fails under pytest
            return False

    def compiled(self, waves: bool = False) -> Path:
        verilator = self.name == "verilator"
        name = self._top if verilator else "sim.vvp"
        traced = waves and verilator  # Icarus can always write a waveform
        kind = [self._version, cocotb.__file__, cocotb.__version__, f"{traced}", *self._options]

        def build(folder: Path) -> Path:
            log = folder / "build.log"
            try:
                with builds.shared_runtime(folder) if verilator else nullcontext():
                    get_runner(self.name).build(
                        sources=builds.write_sources(folder, self._sources),
                        hdl_toplevel=self._top,
                        build_args=self._options,
                        build_dir=folder,
                        timescale=(self._step, self._step),
                        waves=traced,
                        log_file=log,
                    )
            except RuntimeError:
                raise failure("compiling the bench", log.read_text()) from None
            return folder / name

        return builds.cached(name, [*kind, self._step, *self._sources.values()], build)
