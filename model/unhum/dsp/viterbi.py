"""Viterbi's algorithm, for a ridge through a spectrogram."""

import numpy as np
from numpy.typing import NDArray

from unhum.compute.arrays import Array
from unhum.compute.jit import compiled


@compiled()
def best_path(score: Array, cost: float, max_move: int) -> NDArray[np.int64]:
    """The state at each time, on the path with the greatest sum of score[time, state].

    A move across d states, of which there may be `max_move`, takes cost·d² from that sum.
    """
    times, states = score.shape
    total, previous = score[0].copy(), score[0].copy()
    came_from = np.empty((times, states), np.int64)
    for t in range(1, times):
        total, previous = previous, total
        for s in range(states):
            total[s] = -np.inf
            for source in range(max(s - max_move, 0), min(s + max_move + 1, states)):
                value = previous[source] - cost * (s - source) ** 2
                if value > total[s]:
                    total[s], came_from[t, s] = value, source
            total[s] += score[t, s]
    path = np.empty(times, np.int64)
    path[-1] = total.argmax()
    for t in range(times - 1, 0, -1):
        path[t - 1] = came_from[t, path[t]]
    return path
