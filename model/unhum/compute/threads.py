"""One job a core."""

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

import numba
from threadpoolctl import ThreadpoolController

Value = TypeVar("Value")

_WORKER = "unhum worker"
_SMALL = 50_000  # numbers: such a job is mostly Python, so that threads queue for the GIL

_lock, _limit = threading.Lock(), ExitStack()
_users: list[object] = []
_blas = cache(ThreadpoolController)


def count() -> int:
    return int(numba.config.NUMBA_NUM_THREADS)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS's own threads would queue with ours, and take longer to wake than small matrices need.

    That limit is the whole process's, so the first caller in sets it and the last out lifts it.
    """
    with _lock:
        if not _users:
            _limit.enter_context(_blas().limit(limits=1, user_api="blas"))
        _users.append(None)
    try:
        yield
    finally:
        with _lock:
            _users.pop()
            if not _users:
                _limit.close()


def for_each(job: Callable[[int], Value], jobs: int, size: float = math.inf) -> list[Value]:
    """Each job handles `size` numbers. Small ones run one by one, as do those within a job."""
    if jobs == 1 or size < _SMALL or threading.current_thread().name.startswith(_WORKER):
        return [job(i) for i in range(jobs)]
    with one_blas_thread():
        pool = ThreadPoolExecutor(count(), _WORKER)
        try:
            return list(pool.map(job, range(jobs)))
        finally:
            pool.shutdown(cancel_futures=True)
