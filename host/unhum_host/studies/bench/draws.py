"""`auto` and its peers on recordings drawn at random, with hum that moves and with none."""

import numpy as np

from unhum.trials import contest, draws, ours, peers
from unhum.trials.scenes import Scene
from unhum_host.output import console
from unhum_host.studies.bench import Facts, layout, optional

_METHOD = "auto"
_HARDEST = "on the mains"  # a rhythm that the table shows, though no target counts it
_SPATIAL = "ZapLine-plus"
_MIN_SPATIAL_CHANNELS = 4  # it removes spatial components


def measure() -> Facts:
    """With hum, the median SNRout and lead of each trouble. Without, how many draws were harmed.

    The lead is over the contest's rivals alone, so it does not depend on what is installed.
    """
    packages = {"MNE notch": "mne", _SPATIAL: "mne_denoise"}
    others = [name for name, package in packages.items() if optional.installed(package)]
    snrs: dict[str, list[dict[str, float]]] = {trouble: [] for trouble in draws.TROUBLES}
    leads: dict[str, list[float]] = {trouble: [] for trouble in draws.TROUBLES}
    console.progress("draws: with hum")
    for trouble, scene in contest.with_hum():
        scores = contest.scores(ours.unhinted(_METHOD), ours.IS_CAUSAL[_METHOD], scene)
        snrs[trouble].append({_METHOD: scores.ours} | scores.rivals | _snrs(others, scene))
        leads[trouble].append(scores.lead)
    table = {trouble: _summary(snrs[trouble], leads[trouble]) for trouble in draws.TROUBLES}

    console.progress("draws: without hum")
    harms = {method: contest.harmed(ours.unhinted(method)) for method in ours.IS_CAUSAL}
    harmed = {
        rhythm: {method: counts[rhythm] for method, counts in harms.items()}
        for rhythm in draws.NUMBERED_RHYTHMS
    }
    harmed[_HARDEST] = {method: _harmed_by_the_hardest(method) for method in ours.IS_CAUSAL}
    return {
        "draws_of_each": contest.EACH_TROUBLE,
        "draws": table,
        "hum_free_draws_of_each": contest.EACH_RHYTHM,
        "harmed": harmed,
        "draws_missed": contest.shortfalls(_METHOD, leads, harms[_METHOD]),
    }


def _harmed_by_the_hardest(method: str) -> int:
    generators = map(np.random.default_rng, range(contest.EACH_RHYTHM))
    scenes = (draws.without_hum(_HARDEST, rng) for rng in generators)
    return sum(contest.harms(ours.unhinted(method), scene) for scene in scenes)


def _snrs(names: list[str], scene: Scene) -> dict[str, float]:
    """SNRout of those of the peers that can run on this scene."""
    able = [name for name in names if name != _SPATIAL or len(scene.clean) >= _MIN_SPATIAL_CHANNELS]
    return {name: peers.best_snr(name, [scene]) for name in able}


def _summary(snrs: list[dict[str, float]], leads: list[float]) -> Facts:
    names = dict.fromkeys(name for row in snrs for name in row)
    medians = {name: np.median([row[name] for row in snrs if name in row]) for name in names}
    return {
        "snr_db": {name: float(median) for name, median in medians.items()},
        "lead_db": float(np.median(leads)),
        "losses": sum(lead < contest.TARGETS[_METHOD].loss_db for lead in leads),
    }


def lines(facts: Facts) -> list[str]:
    table = facts["draws"]
    names = list(dict.fromkeys(name for row in table.values() for name in row["snr_db"]))
    text = layout.table(
        [f"Median of {facts['draws_of_each']}, dB", *names, f"{_METHOD}'s lead", "losses"],
        (
            [trouble, *map(row["snr_db"].get, names), row["lead_db"], row["losses"]]
            for trouble, row in table.items()
        ),
    )
    if _SPATIAL in names:
        text.append(f"{_SPATIAL} is tried on draws of {_MIN_SPATIAL_CHANNELS} channels or more.")
    text += layout.table(
        [f"Harmed, of {facts['hum_free_draws_of_each']}", *ours.IS_CAUSAL],
        ([rhythm, *counts.values()] for rhythm, counts in facts["harmed"].items()),
    )
    return [*text, layout.shortfalls(_METHOD, facts["draws_missed"])]
