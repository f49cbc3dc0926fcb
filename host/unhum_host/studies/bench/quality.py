"""SNRout of every method on the project's scenes."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

import unhum
from unhum.compute.arrays import Array
from unhum.methods import METHODS
from unhum.trials.scenes import SCENES, Scene
from unhum_host.output import console
from unhum_host.studies.bench import peers

_SEEDS = 3


def measure() -> dict[str, Any]:
    """dB for each scene and method: the mean over seeds, at a peer's best setting for the scene."""
    mne, meegkit = peers.installed("mne"), peers.installed("meegkit")
    table = {}
    for name, make in SCENES.items():
        console.progress(f"quality: {name}")
        scenes = [make(np.random.default_rng(seed)) for seed in range(_SEEDS)]
        fs, mains = scenes[0].fs, scenes[0].mains
        lines: Array = mains * np.arange(1, scenes[0].harmonics + 1, dtype=np.float64)
        notches = [peers.notches(fs, lines, q) for q in peers.QS]
        tried: dict[str, list[Callable[[Array], ArrayLike]]] = {
            method: [partial(unhum.clean, fs=fs, method=method)] for method in METHODS
        }
        tried["sosfilt"] = [partial(signal.sosfilt, sections) for sections in notches]
        tried["sosfiltfilt"] = [partial(signal.sosfiltfilt, sections) for sections in notches]
        if mne:
            notch = partial(peers.mne_notch, fs=fs, lines=lines)
            tried["MNE notch"] = [partial(notch, method="fir")]
            tried["MNE fit"] = [partial(notch, method="spectrum_fit")]
        if meegkit and len(scenes[0].clean) >= 16:
            tried["ZapLine"] = [
                partial(peers.zapline, fs=fs, mains=mains, components=n) for n in (1, 2, 4, 6)
            ]
        table[name] = {method: _best(scenes, runs) for method, runs in tried.items()}
    return {"snr_db": table}


def _best(scenes: list[Scene], runs: Iterable[Callable[[Array], ArrayLike]]) -> float:
    return max(float(np.mean([scene.snr(run(scene.noisy)) for scene in scenes])) for run in runs)


def lines(facts: dict[str, Any]) -> list[str]:
    table = facts["snr_db"]
    methods = list(dict.fromkeys(method for row in table.values() for method in row))
    text = [f"{'SNRout, dB':20}" + "".join(f"{method:>12}" for method in methods)]
    for name, row in table.items():
        cells = (f"{row[method]:12.1f}" if method in row else " " * 12 for method in methods)
        text.append(f"{name:20}{''.join(cells)}".rstrip())
    return text
