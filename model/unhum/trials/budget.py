"""How far the fixed-point canceller may be from the float one, with a locked line."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from unhum.anf_rls.design import Design
from unhum.api import clean
from unhum.compute.arrays import Array
from unhum.trials import table_b1

SHARE_OF_RMS, COUNTS = 0.005, 1.0  # at any sample: this share of the input's rms, and these counts
SETTLING_TIMES = 4  # from this many times W on; the two models start by different paths


def float_output(design: Design, x: ArrayLike) -> Array:
    settings, fs, harmonics = design.settings, design.fs, design.harmonics
    y = clean(
        np.asarray(x, np.float64), fs, method=settings, mains=design.mains, harmonics=harmonics
    )
    return np.asarray(y, np.float64)


def used(design: Design, x: ArrayLike, output: ArrayLike) -> float:
    """The worst sample's distance from the float model, as a share of the budget."""
    first = round(SETTLING_TIMES * design.settings.amplitude_settling * design.fs)
    distance = np.abs(np.asarray(output) - float_output(design, x))[first:]
    return float(distance.max() / (SHARE_OF_RMS * np.std(np.asarray(x)) + COUNTS))


class Budget(NamedTuple):
    """On Table B1: how far SNRout may be from the float model's, and the limit for each sample."""

    below_db: float
    above_db: float = math.inf
    share_used: Callable[[ArrayLike, ArrayLike], float] | None = None  # of the input and the output


BUDGETS = {"anf-rls": Budget(0.5, 0.5, partial(used, table_b1.DESIGN)), "track": Budget(1.0)}
