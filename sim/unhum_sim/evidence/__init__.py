"""Evidence that the benches bite. Each module is a program, which the Makefile runs."""

from unhum.methods import Job, Shape
from unhum_rtl.core import Core
from unhum_rtl.cores import CORES
from unhum_sim.benches.checker import checker_class


def core(name: str) -> Core:
    """The core of that name, with its checker's example of a program."""
    kind = CORES[name]
    example = checker_class(kind).example()
    return kind(example or Job.of(kind.method, fs=1000, mains=50).program(Shape()))
