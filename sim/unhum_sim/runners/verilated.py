"""The `rtl` engine: an exported core under Verilator, with no Python in the loop.

A runner compiles its core once for each setting. `run` starts from reset, and may be called from
several threads.
"""

import subprocess
from typing import Any

import numpy as np
from amaranth.back import rtlil
from numpy.typing import ArrayLike, NDArray

from unhum.anf_rls.fixed.model import Outputs, as_samples
from unhum.anf_rls.fixed.program import Program
from unhum.track.fixed.model import ArrayOutputs, as_stream
from unhum.track.fixed.program import ArrayProgram
from unhum_rtl.anf_rls.folded import Folded
from unhum_rtl.array.core import ArrayCore
from unhum_rtl.errors import failure
from unhum_rtl.verilog import export
from unhum_sim.runners import builds

_RESULT = np.dtype([("frequency", np.int32), ("sample", np.int16), ("saturated", np.int16)])
_ARRAY_RESULT = np.dtype(
    [
        ("clock", np.int64),
        *((name, np.int32) for name in ("sample", "frequency", "locked", "saturated")),
    ]
)


class Runner:
    """Of `folded`."""

    def __init__(self, program: Program) -> None:
        self._command = [_compiled(Folded(program), "harness", "folded.v", "folded.cpp")]

    def run(self, x: ArrayLike) -> Outputs:
        results = _stream(self._command, as_samples(x), _RESULT)
        return Outputs(
            results["sample"].copy(),
            results["frequency"].copy(),
            results["saturated"] != 0,
            np.empty((len(results), 0), np.int32),
        )


class ArrayRunner:
    def __init__(self, program: ArrayProgram) -> None:
        core, self._bits = ArrayCore(program), program.design.bits
        self._command = [_compiled(core, core.module, "array.cpp"), str(program.design.channels)]

    def run(self, x: ArrayLike) -> ArrayOutputs:
        return self.timed(x)[0]

    def timed(self, x: ArrayLike) -> tuple[ArrayOutputs, NDArray[np.int64]]:
        """Also the clock at which each sample was taken."""
        samples, spare = as_stream(x, self._bits), 32 - self._bits
        r = _stream(self._command, samples % 2**self._bits, _ARRAY_RESULT)
        flags = np.zeros(len(r), np.bool_), r["saturated"] != 0
        return ArrayOutputs(
            r["sample"] << spare >> spare, *flags, r["frequency"], r["locked"] != 0
        ), r["clock"]


def _compiled(core: Folded | ArrayCore, top: str, *names: str) -> str:
    harness = builds.harness(*names)
    # The netlist stands for the Verilog, which takes longer to write.
    inputs = [rtlil.convert(core, emit_src=False), *harness.values()]
    return str(builds.executable(top, inputs, lambda: export.sources(core) | harness))


def _stream(command: list[str], samples: NDArray[Any], result: np.dtype[Any]) -> NDArray[Any]:
    done = subprocess.run(command, input=samples.tobytes(), capture_output=True)
    if done.returncode:
        raise failure("simulating the core", done.stderr.decode(errors="replace"))
    return np.frombuffer(done.stdout, result)
