"""`auto` and its peers on recordings drawn at random, with hum that moves and with none."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

import unhum
from unhum.compute.arrays import Array
from unhum.trials import draws
from unhum.trials.scenes import Scene
from unhum_host.output import console
from unhum_host.studies.bench import peers

_EACH = 20  # draws of each kind
_WIDTHS = (0.5, 1.0, 2.0, 4.0)  # hertz, of the spectrum interpolation
_ZAPLINE_CHANNELS = 4  # at least: it removes spatial components
_LOSS = -1.0  # dB of lead
_HARM = 40.0  # dB of SNRout, without hum
_SPATIAL = "ZapLine-plus"

Run = Callable[[Array], ArrayLike]


def measure() -> dict[str, Any]:
    """With hum, the median SNRout and lead of each kind. Without, how many draws were harmed."""
    zapline, mne = peers.installed("mne_denoise"), peers.installed("mne")
    table, harmed = {}, {}
    for trouble in draws.TROUBLES:
        console.progress(f"draws: {trouble}")
        scenes = (draws.with_hum(trouble, np.random.default_rng(seed)) for seed in range(_EACH))
        table[trouble] = _summary([_scores(scene, zapline, mne) for scene in scenes])
    for rhythm in draws.RHYTHMS:
        console.progress(f"draws: {rhythm}")
        scenes = (draws.without_hum(rhythm, np.random.default_rng(seed)) for seed in range(_EACH))
        harms = [
            [s.snr(unhum.clean(s.noisy, s.fs, method=m)) < _HARM for m in ("auto", "track")]
            for s in scenes
        ]
        harmed[rhythm] = dict(zip(("auto", "track"), np.sum(harms, 0).tolist(), strict=True))
    return {"draws_of_each": _EACH, "draws": table, "harmed": harmed}


def _scores(scene: Scene, zapline: bool, mne: bool) -> dict[str, float]:
    """Each peer at its best setting for this very recording."""
    fs, mains = scene.fs, scene.mains
    lines: Array = mains * np.arange(1, scene.harmonics + 1, dtype=np.float64)
    told = partial(unhum.clean, fs=fs, mains=mains, harmonics=scene.harmonics)
    tried: dict[str, list[Run]] = {
        "auto": [partial(unhum.clean, fs=fs)],
        "sosfiltfilt": [partial(signal.sosfiltfilt, peers.notches(fs, lines, q)) for q in peers.QS],
        "interpolate": [partial(told, method=unhum.Interpolate(half_width=w)) for w in _WIDTHS],
    }
    if mne:
        tried["MNE notch"] = [partial(peers.mne_notch, fs=fs, lines=lines, method="fir")]
    if zapline and len(scene.clean) >= _ZAPLINE_CHANNELS:
        tried[_SPATIAL] = [partial(peers.zapline_plus, fs=fs, mains=mains)]
    return {name: max(scene.snr(run(scene.noisy)) for run in runs) for name, runs in tried.items()}


def _summary(scores: list[dict[str, float]]) -> dict[str, Any]:
    names = dict.fromkeys(name for row in scores for name in row)
    leads = [row["auto"] - max(v for name, v in row.items() if name != "auto") for row in scores]
    return {
        "snr_db": {n: float(np.median([row[n] for row in scores if n in row])) for n in names},
        "lead_db": float(np.median(leads)),
        "losses": sum(lead < _LOSS for lead in leads),
    }


def lines(facts: dict[str, Any]) -> list[str]:
    table, each = facts["draws"], facts["draws_of_each"]
    names = list(dict.fromkeys(name for row in table.values() for name in row["snr_db"]))
    head = "".join(f"{name:>14}" for name in (*names, "auto's lead", "losses"))
    text = [f"{f'Median of {each}, dB':20}{head}"]
    for trouble, row in table.items():
        cells = "".join(f"{row['snr_db'].get(name, np.nan):14.1f}" for name in names)
        text.append(f"{trouble:20}{cells}{row['lead_db']:14.1f}{row['losses']:14}")
    if _SPATIAL in names:
        text.append(f"{_SPATIAL} is tried on the draws of {_ZAPLINE_CHANNELS} channels or more.")
    text.append(f"{f'Harmed, of {each}':20}{'auto':>14}{'track':>14}")
    return text + [f"{k:20}{n['auto']:14}{n['track']:14}" for k, n in facts["harmed"].items()]
