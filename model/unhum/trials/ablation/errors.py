"""The measures by which a case is judged. Each is in decibels, and less is better."""

import math
from collections.abc import Callable

import numpy as np
from scipy import signal

from unhum.interface.cleaner import Result
from unhum.trials.ablation.situations import Situation, Truth

Error = Callable[[Situation, Truth, Result], float]

_FLOOR = 1e-6  # of the background's power: so that a perfect output does not swamp a mean
_FAR_BAND = (10.0, 30.0)  # hertz: alpha and beta, which lie far from every line
_FINE_FLOOR = 1e-9  # for the two measures whose usual values are near `_FLOOR`


def output(situation: Situation, truth: Truth, result: Result) -> float:
    """Return the power of the hum that is left and the signal that is lost, together."""
    error = (result.cleaned - truth.clean)[:, situation.judged]
    return 10 * math.log10(np.nanmean(error**2) + _FLOOR)


def far_band(situation: Situation, truth: Truth, result: Result) -> float:
    """Return the part of that power which lies from 10 to 30 Hz."""
    error = (result.cleaned - truth.clean)[:, situation.judged]
    hertz, density = signal.welch(error, situation.fs, "blackmanharris", round(situation.fs))
    low, high = _FAR_BAND
    power = density[:, (hertz > low) & (hertz < high)].mean(0).sum() * hertz[1]
    return 10 * math.log10(power + _FINE_FLOOR)


def frequency(situation: Situation, truth: Truth, result: Result) -> float:
    """Return the mean square error of the NCO while it is locked, over 1 Hz²."""
    assert result.frequency is not None
    error = (result.frequency[0] - truth.hertz)[situation.judged]
    locked = error[np.isfinite(error)]
    return 10 * math.log10(np.sum(locked**2) / max(len(locked), 1) + _FINE_FLOOR)
