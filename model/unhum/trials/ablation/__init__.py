"""What each heuristic of `track` buys: the same recordings, with its guard on and with it off.

`cases` has one case for each guard, built from `situations`. A case is chosen to call on its guard,
so it shows that the guard works, and not how often that matters. `gains_on` shows that.
"""

from collections.abc import Sequence

import numpy as np

from unhum.compute.arrays import Array
from unhum.interface.cleaner import Block, Result
from unhum.track.guards import ALL_ON, Guards
from unhum.track.stream import Stream
from unhum.trials.ablation.cases import CASES
from unhum.trials.scenes import Scene


def errors(guard: str, seeds: Sequence[int]) -> tuple[float, float]:
    """Return the mean error of the guard's case in decibels: with the guard on, and off."""
    _, situation, error = CASES[guard]
    on, off = [], []
    for seed in seeds:
        truth = situation.draw(seed)
        noisy = truth.clean + truth.hum
        on.append(error(situation, truth, _track(noisy, situation.fs, ALL_ON)))
        off.append(error(situation, truth, _track(noisy, situation.fs, _without(guard))))
    return float(np.mean(on)), float(np.mean(off))


def gains_on(scene: Scene) -> dict[str, float]:
    """Return how many decibels of SNRout each guard gains on this recording."""
    noisy = scene.noisy

    def snr(guards: Guards) -> float:
        return scene.snr(_track(noisy, scene.fs, guards).cleaned)

    with_all = snr(ALL_ON)
    return {guard: with_all - snr(_without(guard)) for guard in Guards._fields}


def _without(guard: str) -> Guards:
    return ALL_ON._replace(**{guard: False})


def _track(x: Array, fs: float, guards: Guards) -> Result:
    stream = Stream(fs, len(x), mains=None, harmonics=None, guards=guards)
    return stream.run(Block(x, frequency=True))
