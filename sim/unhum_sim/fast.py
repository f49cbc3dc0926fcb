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
from unhum_rtl.folded import Folded
from unhum_sim import tools

_RESULT = np.dtype([("frequency", np.int32), ("sample", np.int16), ("saturated", np.int16)])


class Runner:
    """Compiles the core once for each setting. `run` may be called from several threads."""

    def __init__(self, program: Program) -> None:
        core = Folded(program)
        harness = (files(__package__) / "harness.cpp").read_text(encoding="utf-8")

        def build(folder: Path) -> Path:
            sources = export.sources(Folded(program)) | {"harness.cpp": harness}
            tools.write_sources(folder, sources)
            command = ["verilator", "--cc", "--exe", "--build", "-j", "0", "--prefix", "Vcore"]
            command += [*tools.VERILATOR_OPTIONS, "-MAKEFLAGS", "OPT_FAST=-O2", *sources]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            if done.returncode:
                raise tools.failure("compiling the core", done.stdout + done.stderr)
            return folder / "obj_dir" / "Vcore"

        # The netlist stands for the Verilog, which takes longer to write.
        inputs = [tools.require("verilator"), rtlil.convert(core, emit_src=False), harness]
        self._command = [str(tools.cached("folded", inputs, build)), str(core.latency)]

    def run(self, x: ArrayLike) -> Outputs:
        """Process one channel of 16-bit samples, from reset."""
        samples = as_samples(x)
        done = subprocess.run(self._command, input=samples.tobytes(), capture_output=True)
        if done.returncode:
            raise tools.failure("simulating the core", done.stderr.decode(errors="replace"))
        results = np.frombuffer(done.stdout, _RESULT)
        return Outputs(
            results["sample"].copy(),
            results["frequency"].copy(),
            results["saturated"] != 0,
            np.empty((len(results), 0), np.int32),
        )
