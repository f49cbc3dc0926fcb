"""One job a core."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from typing import TypeVar

import numba
from threadpoolctl import ThreadpoolController

Value = TypeVar("Value")

_lock, _limit = threading.Lock(), ExitStack()
_users: list[object] = []
_blas = cache(ThreadpoolController)


def count() -> int:
    return int(numba.config.NUMBA_NUM_THREADS)


def for_each(job: Callable[[int], Value], jobs: int) -> list[Value]:
    """BLAS is held to one thread meanwhile: its own would queue the jobs, and halve their speed.

    That limit is the whole process's, so the first caller in sets it and the last out lifts it.
    """
    if jobs == 1:
        return [job(0)]
    with _lock:
        if not _users:
            _limit.enter_context(_blas().limit(limits=1, user_api="blas"))
        _users.append(job)
    pool = ThreadPoolExecutor(count())
    try:
        return list(pool.map(job, range(jobs)))
    finally:
        pool.shutdown(cancel_futures=True)
        with _lock:
            _users.pop()
            if not _users:
                _limit.close()
