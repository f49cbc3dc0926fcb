"""The table of engines. Each makes a `Cleaner` of a job; those that need an extra import it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from unhum.interface.cleaner import Cleaner
from unhum.interface.cores import Cores
from unhum.methods import Job, Shape
from unhum_host.cleaning.request import BoardAddress

Opened = AbstractContextManager[Cleaner]

_SAME_RATE = 1e-4  # as a share


def _float(job: Job, shape: Shape, port: BoardAddress | None) -> Opened:
    return nullcontext(job.cleaner())


def _fixed(job: Job, shape: Shape, port: BoardAddress | None) -> Opened:
    return nullcontext(Cores(job.program(shape)))


def _rtl(job: Job, shape: Shape, port: BoardAddress | None) -> Opened:
    from unhum_sim.runners import verilated

    return nullcontext(verilated.cleaner(job.name, job.program(shape)))


@contextmanager
def _board(job: Job, shape: Shape, port: BoardAddress | None) -> Iterator[Cleaner]:
    from unhum_boards import driver, engine

    assert port
    with driver.connected(*port) as link:
        if abs(job.fs / link.identity.fs - 1) > _SAME_RATE:
            raise ValueError(
                f"the recording has {job.fs:g} samples a second, and the board was built for "
                f"{link.identity.fs:g}; build it with --fs {job.fs:g}"
            )
        yield engine.cleaner(link)


ENGINES: dict[str, Callable[[Job, Shape, BoardAddress | None], Opened]] = {
    "float": _float,
    "fixed": _fixed,
    "rtl": _rtl,
    "board": _board,
}


def opened(engine: str, job: Job, shape: Shape, port: BoardAddress | None = None) -> Opened:
    return ENGINES[engine](job, shape, port)
