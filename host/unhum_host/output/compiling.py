"""Tells the user why the first run on a machine is slow."""

import threading
from typing import Protocol

from numba.core import event

from unhum_host.output import console


class Once(Protocol):
    """A lock that is never released, of threads or of processes."""

    def acquire(self, blocking: bool, /) -> bool: ...


def announce(once: Once | None = None) -> None:
    """From now on, say when Numba starts to compile. What it has cached is loaded in silence."""
    event.register("numba:compile", _Listener(once or threading.Lock()))


class _Listener(event.Listener):
    def __init__(self, once: Once) -> None:
        self._once = once

    def on_start(self, _: object) -> None:
        if self._once.acquire(False):
            console.progress("compiling for this machine: some seconds, the first time only")

    def on_end(self, _: object) -> None:
        pass
