"""`unhum bench`"""

import os
import time
from argparse import Namespace
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import signal

import unhum
from unhum import signals, table_b1
from unhum.fixed.program import Program
from unhum_host import console, engines
from unhum_rtl.errors import ToolError

_CHANNELS, _SECONDS, _FS, _MAINS, _HARMONICS = 64, 300, 1000, 50, 3
_PEER = "scipy sosfilt, 3 notches"


def run(arguments: Namespace) -> None:
    throughput, real_time = _throughput(), _real_time()
    ratios = {name: rate / throughput[_PEER] for name, rate in throughput.items()}
    facts = {
        "cores": os.cpu_count(),
        "samples_per_second": throughput,
        "ratio_to_sosfilt": ratios,
        "times_real_time": real_time,
    }
    lines = [
        f"{_CHANNELS} channels, {_SECONDS} s at {_FS} Hz, {_HARMONICS} harmonics, "
        f"{os.cpu_count()} cores",
        *(
            f"  {name:26}{rate / 1e6:6.0f} M samples/s {ratios[name]:6.2f} x sosfilt"
            for name, rate in throughput.items()
        ),
        f"One channel at {table_b1.FS} Hz",
        *(f"  {'engine ' + name:26}{speed:6.0f} x real time" for name, speed in real_time.items()),
    ]
    console.result(arguments.json, facts, "\n".join(lines))


def _best_times(jobs: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """The jobs take turns, so that a busy moment of the machine falls on all alike."""
    best = dict.fromkeys(jobs, np.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def _throughput() -> dict[str, float]:
    rng, length = np.random.default_rng(0), _SECONDS * _FS
    x = rng.standard_normal((_CHANNELS, length)) + signals.hum(rng, np.full(length, _MAINS), _FS)
    notches = [signal.iirnotch(k * _MAINS, 30, _FS) for k in range(1, _HARMONICS + 1)]
    sections = np.array([np.concatenate(notch) for notch in notches])
    jobs: dict[str, Callable[[], object]] = {
        _PEER: lambda: signal.sosfilt(sections, x),
        "unhum anf-rls": lambda: unhum.clean(x, _FS, method="anf-rls", harmonics=_HARMONICS),
        "a copy (the limit)": x.copy,
    }
    return {name: x.size / seconds for name, seconds in _best_times(jobs, 10).items()}


def _real_time() -> dict[str, float]:
    samples, program = next(table_b1.runs(table_b1.synthetic(1))).samples, Program(table_b1.DESIGN)
    jobs: dict[str, Callable[[], object]] = {}
    for engine in ("fixed", "rtl"):
        try:
            jobs[engine] = partial(engines.core(engine, program), samples)
        except (ModuleNotFoundError, ToolError) as error:
            console.warn(f"the {engine} engine is left out: {error}")
    return {name: table_b1.SECONDS / seconds for name, seconds in _best_times(jobs, 2).items()}
