"""Notices hum that is switched on, so that `track` need not wait for its next look."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.compute.arrays import Array
from unhum.compute.jit import kernel

PREVIOUS, QUICK, SLOW, LOUD, SEEN, SIZE = range(6)

_RISE = 6.0  # in the power of the sample-to-sample change


@kernel
def find(
    x: NDArray[Any], rows: NDArray[np.int64], state: Array, span: int, start: int, stop: int
) -> int:
    """The end of the first half `span` of x[rows] that stays loud; past `stop` if there is none."""
    quick_pace, slow_pace = 20 / span, 0.1 / span
    for n in range(start, stop):
        found = False
        for i in range(len(rows)):
            s = state[i]
            power = (x[rows[i], n] - s[PREVIOUS]) ** 2 if s[SEEN] else 0.0
            s[PREVIOUS], s[SEEN] = x[rows[i], n], s[SEEN] + 1
            if power < np.inf:
                s[QUICK] += quick_pace * (power - s[QUICK])
                loud = s[QUICK] > _RISE * s[SLOW] and s[SEEN] > span
                s[LOUD] = s[LOUD] + 1 if loud else 0
                if not 0 < s[LOUD] <= span // 2:
                    s[SLOW] += (1 / s[SEEN] if s[SEEN] < 10 * span else slow_pace) * (
                        power - s[SLOW]
                    )
                found |= s[LOUD] == span // 2
        if found:
            return n + 1
    return stop + 1
