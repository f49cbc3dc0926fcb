"""Runs a folder's tasks on the local cores, or on a Dask cluster."""

import multiprocessing
import os
import threading
from collections.abc import Generator
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import Any

import numba

from unhum_host.cleaning import folders
from unhum_host.cleaning.folders import Task
from unhum_host.output import compiling, console

Results = Generator[tuple[Task, dict[str, Any]], None, None]

_CONNECT_SECONDS = 10


def local(tasks: list[Task], jobs: int | None) -> Results:
    cores = numba.config.NUMBA_NUM_THREADS
    heavy = [task for task in tasks if task.request]
    count = min(jobs or cores, len(heavy))
    yield from ((task, folders.run(task)) for task in tasks if count < 2 or not task.request)
    if count < 2:
        return
    context, others = multiprocessing.get_context("spawn"), multiprocessing.active_children()
    setup = max(cores // count, 1), context.Lock()
    with ProcessPoolExecutor(count, context, _start_worker, setup) as pool:
        try:
            futures = {pool.submit(folders.run, task): task for task in heavy}
            for future in as_completed(futures):
                yield futures[future], _result(future)
        except BaseException:  # such as an interrupt, which must not wait for the files in hand
            for worker in set(multiprocessing.active_children()) - set(others):
                worker.terminate()
            raise


def _start_worker(threads: int, told: compiling.Once) -> None:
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
    futures = {client.submit(folders.run, task, pure=False): task for task in tasks}
    for future in distributed.as_completed(list(futures), loop=client.loop):
        yield futures.pop(future), _result(future)
        future.release()  # or the loss of its worker would have it done again


def _result(future: Any) -> dict[str, Any]:
    try:
        return dict(future.result())
    except Exception as error:
        return {"state": "failed", "reason": f"its worker failed: {error or type(error).__name__}"}
