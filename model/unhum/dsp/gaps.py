"""Finds the runs of samples in which a channel has no signal, and draws lines across them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.compute.jit import allocating_kernel


@allocating_kernel
def long_runs(marked: NDArray[np.bool_], longest: float) -> NDArray[np.bool_]:
    """Which samples lie in a run of more than `longest` marked ones."""
    found, start = np.zeros(len(marked), np.bool_), 0
    for n in range(len(marked) + 1):
        if n == len(marked) or not marked[n]:
            if n - start > longest:
                for inside in range(start, n):
                    found[inside] = True
            start = n + 1
    return found


def absent(x: NDArray[Any], flat_run: int) -> NDArray[np.bool_]:
    """Which samples are not finite, or lie in a run of at least `flat_run` equal ones."""
    # A run of n equal samples is a run of n - 1 equal pairs.
    flat_pairs = long_runs(x[1:] == x[:-1], float(flat_run - 2))
    found: NDArray[np.bool_] = ~np.isfinite(x)
    found[1:] |= flat_pairs
    found[:-1] |= flat_pairs
    return found


def interpolated(values: NDArray[Any], missing: NDArray[np.bool_]) -> NDArray[Any]:
    """A copy in double precision, with straight lines across the missing values.

    At least one value must be there. A gap at either end repeats the nearest one.
    """
    filled, gaps = values.astype(np.result_type(values, np.float64)), np.flatnonzero(missing)
    if len(gaps):
        beside = np.flatnonzero(~missing & (np.roll(missing, 1) | np.roll(missing, -1)))
        filled[gaps] = np.interp(gaps, beside, filled[beside])
    return filled
