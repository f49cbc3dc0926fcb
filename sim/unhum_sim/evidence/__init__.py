"""Evidence that the benches bite. Each module is a program, which the Makefile runs."""

from unhum.anf_rls.fixed.program import Program
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.program import ArrayProgram
from unhum.trials import table_b1
from unhum_rtl.array.core import ArrayCore
from unhum_rtl.verilog.export import CORES, AnyCore


def core(name: str) -> AnyCore:
    """As one of the tests has it."""
    if name == "array":
        return ArrayCore(ArrayProgram(ArrayDesign(500, channels=3, harmonics=2)))
    made: AnyCore = CORES[name](Program(table_b1.DESIGN))
    return made
