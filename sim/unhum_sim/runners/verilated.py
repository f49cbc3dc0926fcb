"""The `rtl` engine: an exported core under Verilator, with no Python in the loop."""

import subprocess
import tempfile
import weakref
from contextlib import ExitStack, suppress
from functools import partial

import numpy as np
from amaranth.back import rtlil
from numpy.typing import ArrayLike, NDArray

from unhum.interface.cores import Cores
from unhum.interface.program import Outputs, Program, as_stream
from unhum_rtl.cores import CORES, cores_where
from unhum_rtl.errors import failure
from unhum_rtl.verilog import export
from unhum_sim.runners import builds

_PORTS = ("sample", "frequency", "locked", "saturated")
_RESULT = np.dtype([("clock", np.int64), *((name, np.int32) for name in _PORTS)])  # see blocks.h


def cleaner(method: str, program: Program) -> Cores:
    return Cores(program, partial(Verilated, compiled(method, program), program))


def compiled(method: str, program: Program) -> str:
    """The executable of the method's first core that has handshakes. Each setting's is kept."""
    name, *_ = cores_where(lambda kind: kind.method == method and kind.handshakes)
    core = CORES[name](program)
    harness = builds.harness("blocks.h", *core.harness)
    wrapped = any(file.endswith(".v") for file in harness)
    top = "harness" if wrapped else core.module
    # The netlist stands for the Verilog, which takes longer to write.
    inputs = [rtlil.convert(core, emit_src=False), *harness.values()]
    return str(builds.executable(top, inputs, lambda: export.sources(core) | harness))


class Verilated:
    """One core from its reset on, in a process that ends when this is dropped.

    Attributes:
        clocks: At which each sample of the last run was taken, if the harness counts them.
    """

    def __init__(self, executable: str, program: Program) -> None:
        self._bits, pipe = program.bits, subprocess.PIPE
        with ExitStack() as stack:
            self._log = stack.enter_context(tempfile.TemporaryFile())
            command = [executable, str(program.channels)]
            self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=self._log)
            stack.callback(_end, self._process)
            weakref.finalize(self, stack.pop_all().close)
        self.clocks: NDArray[np.int64] = np.empty(0, np.int64)

    def run(self, x: ArrayLike) -> Outputs:
        samples, process = as_stream(x, self._bits) % 2**self._bits, self._process
        assert process.stdin
        assert process.stdout
        with suppress(BrokenPipeError):  # the missing results tell of that
            process.stdin.write(np.uint64(len(samples)).tobytes() + samples.tobytes())
            process.stdin.flush()
        data = process.stdout.read(size := len(samples) * _RESULT.itemsize)
        if len(data) < size:
            self._log.seek(0)
            raise failure("simulating the core", self._log.read().decode(errors="replace"))
        got, spare = np.frombuffer(data, _RESULT), 32 - self._bits
        self.clocks, signed = got["clock"], (got["sample"] << spare) >> spare
        return Outputs(signed, got["frequency"], got["saturated"] != 0, got["locked"] != 0)


def _end(process: subprocess.Popen[bytes]) -> None:
    with suppress(BrokenPipeError), process:
        process.kill()
