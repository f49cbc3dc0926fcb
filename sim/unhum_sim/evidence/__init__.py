"""Evidence that the benches bite. Each module is a program, which the Makefile runs."""

from unhum.methods import Job, Shape
from unhum.trials import table_b1
from unhum_rtl.core import Core
from unhum_rtl.cores import CORES

_JOBS = {"anf-rls": table_b1.JOBS["anf-rls"], "track": Job.of("track", 500, harmonics=2)}


def core(name: str) -> Core:
    """As one of the tests has it."""
    kind = CORES[name]
    return kind(_JOBS[kind.method].program(Shape(channels=3)))
