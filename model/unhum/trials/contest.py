"""A method against its rivals, on recordings drawn at random.

With hum, the figure is the lead: the method's SNRout less the best rival's, in dB. Leaving the
recording as it is counts as a rival too. Without hum, the figure is how many draws are harmed.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from unhum.trials import draws, peers
from unhum.trials.ours import Clean
from unhum.trials.scenes import Scene

EACH_TROUBLE, EACH_RHYTHM = 20, 10  # the draws of each kind
HARM_DB = 40.0  # without hum, an SNRout under this is harm
_STILL = ("steady", "pulses")  # the troubles in which the hum does not move
_DIVERGED_DB = -99.0  # the lead of an output that holds NaN


class Target(NamedTuple):
    """What is wanted of a method."""

    still_lead_db: float  # the lowest median lead, on hum that holds still
    moving_lead_db: float  # and on hum that moves
    loss_db: float  # a lead under this is a loss
    max_loss_share: float
    max_harmed_share: float


TARGETS = {
    "auto": Target(13, 3, loss_db=-1, max_loss_share=0.08, max_harmed_share=0),
    "track": Target(10, -2, loss_db=-4, max_loss_share=0.20, max_harmed_share=0.05),
}


class Scores(NamedTuple):
    """SNRout in dB on one draw."""

    ours: float
    rivals: dict[str, float]  # each at its best setting for this very draw
    untouched: float

    @property
    def lead(self) -> float:
        best = max(self.untouched, *self.rivals.values())
        return float(np.nan_to_num(self.ours - best, nan=_DIVERGED_DB))


def scores(clean: Clean, causal: bool, scene: Scene) -> Scores:
    rivals = {name: peers.best_snr(name, [scene]) for name in peers.rivals(causal)}
    return Scores(scene.snr(clean(scene.noisy, scene.fs)), rivals, scene.snr(scene.noisy))


def with_hum(first_seed: int = 0) -> Iterator[tuple[str, Scene]]:
    """The contest's draws with hum, each with its trouble."""
    count = EACH_TROUBLE * len(draws.TROUBLES)
    return map(draws.numbered_with_hum, range(first_seed, first_seed + count))


def leads(clean: Clean, causal: bool, first_seed: int = 0) -> dict[str, list[float]]:
    """For each trouble, the method's lead on each of its draws."""
    found: dict[str, list[float]] = {trouble: [] for trouble in draws.TROUBLES}
    for trouble, scene in with_hum(first_seed):
        found[trouble].append(scores(clean, causal, scene).lead)
    return found


def harms(clean: Clean, scene: Scene) -> bool:
    """Whether the method spoils a recording that has no hum. An output with NaN in it does."""
    return not scene.snr(clean(scene.noisy, scene.fs)) >= HARM_DB


def harmed(clean: Clean, first_seed: int = 0) -> dict[str, int]:
    """For each rhythm, how many of its `EACH_RHYTHM` hum-free draws the method harms."""
    counts = dict.fromkeys(draws.NUMBERED_RHYTHMS, 0)
    for seed in range(first_seed, first_seed + EACH_RHYTHM * len(draws.NUMBERED_RHYTHMS)):
        rhythm, scene = draws.numbered_without_hum(seed)
        if harms(clean, scene):
            counts[rhythm] += 1
    return counts


def losses(found: dict[str, list[float]], loss_db: float) -> int:
    """How many of all the leads are under `loss_db`."""
    return sum(lead < loss_db for of_trouble in found.values() for lead in of_trouble)


def shortfalls(method: str, found: dict[str, list[float]], counts: dict[str, int]) -> list[str]:
    """The targets that a method misses, in words, given its `leads` and what it `harmed`."""
    target, missed = TARGETS[method], []
    for trouble, of_trouble in found.items():
        wanted = target.still_lead_db if trouble in _STILL else target.moving_lead_db
        if (median := np.median(of_trouble)) < wanted:
            missed.append(f"{trouble}: a median lead of {median:+.1f} dB")
    lost, drawn = losses(found, target.loss_db), sum(map(len, found.values()))
    if lost / drawn > target.max_loss_share:
        missed.append(f"{lost} losses in {drawn}")
    harmed_count, hum_free = sum(counts.values()), EACH_RHYTHM * len(counts)
    if harmed_count / hum_free > target.max_harmed_share:
        missed.append(f"{harmed_count} harmed of {hum_free}")
    return missed
