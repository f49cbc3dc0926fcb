"""Peak resident memory, each job in a process of its own."""

import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import unhum
from unhum.methods import METHODS
from unhum_host.output import console
from unhum_host.studies.bench import Facts
from unhum_host.studies.bench.speed import recording

_CHANNELS, _SECONDS, _FS = 54, 1800, 2048


def measure() -> Facts:
    data_bytes = _CHANNELS * _SECONDS * _FS * np.dtype(np.float64).itemsize
    ratios = {}
    for method in METHODS:
        console.progress(f"memory: {method}")
        ratios[method] = peak(partial(_clean, method, _SECONDS)) / data_bytes
    return {"peak_over_data": ratios}


def lines(facts: Facts) -> list[str]:
    return [
        f"Peak memory over the data's size, the data included: {_CHANNELS} channels, "
        f"{_SECONDS} s at {_FS} Hz",
        *(f"  {name:18}{ratio:7.2f}" for name, ratio in facts["peak_over_data"].items()),
    ]


def _clean(method: str, seconds: float) -> None:
    unhum.clean(recording(_CHANNELS, seconds, _FS, 3), _FS, method=method)


def peak(job: Callable[[], object]) -> int:
    """The peak resident bytes of a new process that runs the job."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run_and_read_peak, job).result()


def _run_and_read_peak(job: Callable[[], object]) -> int:
    job()
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        _, _, after_label = Path("/proc/self/status").read_text().partition("VmHWM:")
        return 1024 * int(after_label.split()[0])  # it is given in KiB
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
