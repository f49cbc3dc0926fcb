"""Runs a folder's tasks on the local cores, or on a Dask cluster."""

import multiprocessing
import os
import sys
import threading
from collections import deque
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numba

from unhum_host.cleaning.folder import mirror
from unhum_host.cleaning.folder.mirror import Task
from unhum_host.output import compiling, console

Results = Generator[tuple[Task, dict[str, Any]], None, None]

_CONNECT_SECONDS = 10


def local(tasks: list[Task], jobs: int | None) -> Results:
    cores = numba.config.NUMBA_NUM_THREADS
    heavy = [task for task in tasks if not task.left]
    count = min(jobs or cores, len(heavy))
    yield from ((task, mirror.run(task)) for task in tasks if count < 2 or task.left)
    if count < 2:
        return
    others = multiprocessing.active_children()
    with ExitStack() as stack:
        try:
            yield from _shared_out(heavy, count, max(cores // count, 1), stack)
        except BaseException:  # such as an interrupt, which must not wait for the files in hand
            for worker in set(multiprocessing.active_children()) - set(others):
                worker.terminate()
            raise


def _shared_out(tasks: list[Task], count: int, threads: int, stack: ExitStack) -> Results:
    """A pool fails all its tasks when one process dies, so each process is a pool.

    A file whose process died gets one more try.
    """
    context = multiprocessing.get_context("spawn")
    setup, waiting, retried = (threads, context.Lock()), deque(tasks), set[Path]()
    idle: list[ProcessPoolExecutor] = []
    busy: dict[Future[dict[str, Any]], tuple[Task, ProcessPoolExecutor]] = {}
    while waiting or busy:
        while waiting and len(busy) < count:
            pool = (
                idle.pop()
                if idle
                else stack.enter_context(ProcessPoolExecutor(1, context, _start_worker, setup))
            )
            with suppress(BrokenExecutor):  # it died while it was idle
                busy[pool.submit(mirror.run, waiting[0])] = waiting[0], pool
                waiting.popleft()
        for future in wait(busy, return_when=FIRST_COMPLETED).done:
            task, pool = busy.pop(future)
            if not isinstance(future.exception(), BrokenExecutor):
                idle.append(pool)
            elif task.source not in retried:
                retried.add(task.source)
                waiting.append(task)
                continue
            yield task, _result(future)


def _start_worker(threads: int, told: compiling.Once) -> None:
    sys.stdout = sys.stderr  # which is the command's result
    compiling.announce(told)
    numba.config.NUMBA_NUM_THREADS = threads

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


def connect(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise ValueError(f"no Dask scheduler answers at {address}") from None


def cluster(tasks: list[Task], client: Any) -> Results:
    """The scheduler gives a dead worker's tasks to another."""
    import distributed

    if tasks and not client.nthreads():
        console.progress("waiting for the cluster to get a worker")
    futures = {client.submit(mirror.run, task, pure=False): task for task in tasks}
    for future in distributed.as_completed(list(futures), loop=client.loop):
        yield futures.pop(future), _result(future)
        future.release()  # or the loss of its worker would have it done again


def _result(future: Any) -> dict[str, Any]:
    try:
        return dict(future.result())
    except Exception:
        return {"state": "failed", "reason": "its worker died, perhaps for lack of memory"}
