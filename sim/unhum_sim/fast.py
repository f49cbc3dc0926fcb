"""The `rtl` engine: the exported `folded` core under Verilator, with no Python in the loop."""

import subprocess
from importlib.resources import files
from pathlib import Path

import numpy as np
from amaranth.back import rtlil
from numpy.typing import ArrayLike

from unhum.fixed.model import Outputs, as_samples
from unhum.fixed.program import Program
from unhum_rtl import export
from unhum_rtl.errors import failure
from unhum_rtl.folded import Folded
from unhum_sim import tools

_HARNESS = ("harness.v", "harness.cpp")
_RESULT = np.dtype([("frequency", np.int32), ("sample", np.int16), ("saturated", np.int16)])


class Runner:
    """Compiles the core once for each setting. `run` may be called from several threads."""

    def __init__(self, program: Program) -> None:
        harness = {name: (files(__package__) / name).read_text("utf-8") for name in _HARNESS}
        options = ["--cc", "--exe", "--build", "-j", "0", "--top-module", "harness", "-Mdir", "."]
        options += [*tools.VERILATOR_OPTIONS, "-MAKEFLAGS", "OPT_FAST=-O2"]
        kind = [tools.require("verilator"), *options]

        def build(folder: Path) -> Path:
            sources = export.sources(Folded(program)) | harness
            tools.write_sources(folder, sources)
            command = ["verilator", *options, *sources]
            with tools.shared_runtime(folder, kind):
                done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
                if done.returncode:
                    raise failure("compiling the core", done.stdout + done.stderr)
            return folder / "Vharness"

        # The netlist stands for the Verilog, which takes longer to write.
        netlist = rtlil.convert(Folded(program), emit_src=False)
        inputs = [*kind, netlist, *harness.values()]
        self._command = [str(tools.cached("folded", inputs, build))]

    def run(self, x: ArrayLike) -> Outputs:
        """Process one channel of 16-bit samples, from reset."""
        samples = as_samples(x)
        done = subprocess.run(self._command, input=samples.tobytes(), capture_output=True)
        if done.returncode:
            raise failure("simulating the core", done.stderr.decode(errors="replace"))
        results = np.frombuffer(done.stdout, _RESULT)
        return Outputs(
            results["sample"].copy(),
            results["frequency"].copy(),
            results["saturated"] != 0,
            np.empty((len(results), 0), np.int32),
        )
