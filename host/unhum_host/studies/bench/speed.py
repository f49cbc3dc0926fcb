"""Throughput and memory, with the peers in the same run."""

import os
import time
import tracemalloc
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

import unhum
from unhum.compute.arrays import Array
from unhum.interface.cleaner import Block
from unhum.methods import METHODS
from unhum.trials import peers, signals, table_b1
from unhum_host.cleaning import engines
from unhum_host.output import console
from unhum_host.studies.bench import Facts, optional
from unhum_rtl.errors import ToolError

Jobs = dict[str, Callable[[], object]]

# The load for throughput, and the heavier one, a Neuropixels probe's, for real time.
_CHANNELS, _SECONDS, _FS, _MAINS, _HARMONICS = 64, 300, 1000, 50, 3
_SPIKE_CHANNELS, _SPIKE_SECONDS, _SPIKE_FS, _SPIKE_HARMONICS = 384, 10, 30_000, 8
_CHUNK_SECONDS, _PERCENTILES = 1e-3, (50, 99, 99.9, 100)
# For each classic method, the function of MNE's that its users would otherwise call.
_RIVALS = {
    "dft": "MNE notch",
    "interpolate": "MNE notch",
    "stransform": "MNE notch",
    "cleanline": "MNE spectrum_fit",
}


def measure() -> Facts:
    console.progress("speed: throughput")
    rates = _throughput()
    console.progress("speed: growth with length, and real time")
    return {
        "cores": os.cpu_count(),
        "samples_per_second": rates,
        "ratio_to_sosfilt": {name: rate / rates["sosfilt"] for name, rate in rates.items()},
        "auto_over": {name: rates["auto"] / rate for name, rate in rates.items() if "MNE" in name},
        "ratio_to_mne": {
            name: rates[name] / rates[peer] for name, peer in _RIVALS.items() if peer in rates
        },
        "ten_times_longer": _growth(),
        "times_real_time": _real_time(),
        "live_calls": _live_calls(),
    }


def lines(facts: Facts) -> list[str]:
    loads = dict.fromkeys(("fixed", "rtl"), f"engine, one channel at {table_b1.FS} Hz")
    loads["track"] = (
        f"on {_SPIKE_CHANNELS} channels at {_SPIKE_FS} Hz, {_SPIKE_HARMONICS} harmonics"
    )
    ratios = facts["ratio_to_sosfilt"]
    load = f"{_CHANNELS} channels, {_SECONDS} s at {_FS} Hz, {_HARMONICS} harmonics"
    return [
        f"{load}, {facts['cores']} cores",
        *(
            f"  {name:18}{rate / 1e6:7.1f} M samples/s {ratios[name]:6.2f} x sosfilt"
            for name, rate in facts["samples_per_second"].items()
        ),
        *(f"  auto is {ratio:.1f} x {name}" for name, ratio in facts["auto_over"].items()),
        *(f"  {name} is {r:.1f} x {_RIVALS[name]}" for name, r in facts["ratio_to_mne"].items()),
        "At ten times that length",
        *(
            f"  {name:18}{grown['time']:7.1f} x the time {grown['memory']:6.1f} x the memory"
            for name, grown in facts["ten_times_longer"].items()
        ),
        "Times real time",
        *(
            f"  {speed:7.1f}  {name} {loads[name]}"
            for name, speed in facts["times_real_time"].items()
        ),
        f"A live call's CPU time over its chunk's {1000 * _CHUNK_SECONDS:g} ms, from a cold start",
        *(f"  {share:7.2f}  at {place} %" for place, share in facts["live_calls"].items()),
    ]


def recording(
    channels: int, seconds: float, fs: int, harmonics: int, dtype: type = np.float64
) -> Array:
    """White noise with steady hum, as [channel, sample]."""
    rng, length = np.random.default_rng(0), round(seconds * fs)
    x: Any = rng.standard_normal((channels, length), dtype)
    x += signals.hum(rng, np.full(length, _MAINS), fs, [1 / (k + 1) for k in range(harmonics)])
    return np.asarray(x)


def best_times(jobs: Jobs, rounds: int) -> dict[str, float]:
    """Each job's shortest time in seconds. They take turns, so a busy moment falls on all alike."""
    best = dict.fromkeys(jobs, np.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def _ours(x: Array, methods: Iterable[str]) -> Jobs:
    return {method: partial(unhum.clean, x, _FS, method=method) for method in methods}


def _throughput() -> dict[str, float]:
    """Samples a second, of each method and peer."""
    x = recording(_CHANNELS, _SECONDS, _FS, _HARMONICS)
    hertz = _MAINS * np.arange(1.0, _HARMONICS + 1)
    jobs = _ours(x, METHODS) | {"sosfilt": partial(signal.sosfilt, peers.notches(_FS, hertz), x)}
    slow: Jobs = {"cleanline": jobs.pop("cleanline")}
    # A gain that is drawn anew every tenth of a second, and interpolated in between.
    gains = np.random.default_rng(0).uniform(0.8, 1.2, 10 * _SECONDS)
    moving = x * np.interp(np.linspace(0, len(gains) - 1, x.shape[1]), range(len(gains)), gains)
    slow["auto, moving hum"] = partial(unhum.clean, moving, _FS)
    if optional.installed("mne"):
        jobs["MNE notch"] = partial(peers.mne_notch, x, _FS, hertz, "fir")
        slow["MNE spectrum_fit"] = partial(peers.mne_notch, x, _FS, hertz, "spectrum_fit")
    times = (
        best_times(jobs, 8) | best_times(slow, 2) | best_times({"a copy (the limit)": x.copy}, 8)
    )
    return {name: x.size / seconds for name, seconds in times.items()}


class _Cost(NamedTuple):
    seconds: float
    peak_bytes: int


def _growth() -> dict[str, dict[str, float]]:
    """The factors by which time and memory grow when the recording is ten times as long."""

    def cost(seconds: float) -> dict[str, _Cost]:
        x = recording(_CHANNELS, seconds, _FS, _HARMONICS)
        jobs, peaks = _ours(x, ("auto", "track", "anf-rls")), {}
        for name, job in jobs.items():
            tracemalloc.start()
            job()
            peaks[name] = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        return {name: _Cost(taken, peaks[name]) for name, taken in best_times(jobs, 2).items()}

    short, long = cost(_SECONDS), cost(10 * _SECONDS)
    return {
        name: {
            "time": long[name].seconds / short[name].seconds,
            "memory": long[name].peak_bytes / short[name].peak_bytes,
        }
        for name in short
    }


def _real_time() -> dict[str, float]:
    """Seconds of signal cleaned in a second: by two engines of `anf-rls`, and by `track` live."""
    block = Block(next(table_b1.runs(table_b1.synthetic(1))).samples[None].astype(np.float64))
    jobs: Jobs = {}
    for engine in ("fixed", "rtl"):
        try:
            with engines.opened(engine, table_b1.JOBS["anf-rls"], table_b1.SHAPE) as cleaner:
                jobs[engine] = partial(cleaner.clean, block)
        except (ModuleNotFoundError, ToolError) as error:
            console.warn(f"the {engine} engine is left out: {error}")
    speeds = {name: table_b1.SECONDS / seconds for name, seconds in best_times(jobs, 2).items()}
    spikes = recording(_SPIKE_CHANNELS, _SPIKE_SECONDS, _SPIKE_FS, _SPIKE_HARMONICS, np.float32)

    def live() -> None:
        canceller = unhum.Canceller(_SPIKE_FS, _SPIKE_CHANNELS, harmonics=_SPIKE_HARMONICS)
        for chunk in np.array_split(spikes, round(10 * _SPIKE_SECONDS), axis=1):
            canceller.process(chunk)

    return speeds | {"track": _SPIKE_SECONDS / best_times({"track": live}, 2)["track"]}


def _live_calls() -> dict[str, float]:
    """Percentiles of the time that `process` takes, as shares of the time that its chunk lasts."""
    spikes = recording(_SPIKE_CHANNELS, _SPIKE_SECONDS, _SPIKE_FS, _SPIKE_HARMONICS, np.float32)
    canceller, shares = unhum.Canceller(_SPIKE_FS, _SPIKE_CHANNELS), []
    for part in np.array_split(spikes, round(_SPIKE_SECONDS / _CHUNK_SECONDS), axis=1):
        chunk, start = part.copy(), time.thread_time()
        canceller.process(chunk)
        shares.append((time.thread_time() - start) / _CHUNK_SECONDS)
    return {f"{place:g}": float(np.percentile(shares, place)) for place in _PERCENTILES}
