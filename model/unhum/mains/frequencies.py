"""Where the mains and its harmonics may lie."""

from typing import Any

import numpy as np

NOMINAL = (50.0, 60.0)  # hertz
SEARCH_BAND = (45.0, 65.0)  # hertz: where Keshtkaran & Yang seek the fundamental
MAX_HARMONICS = 128
LOW_HARMONICS = 7  # they vote for the fundamental, and only they are sought beyond Nyquist
GRID_ERROR = 0.25  # hertz from nominal: a true grid, sampled by a crystal
CLOCK_ERROR = 0.03  # of nominal: a cheap clock, or a rate that is misstated
GIVEN_ERROR = 0.04  # of a given frequency, which may itself be rounded
_SWEEP_MARGIN = 0.2  # hertz: a bin to spare, for a line at the very edge of the band
_SWEEP = (SEARCH_BAND[0] - _SWEEP_MARGIN, SEARCH_BAND[1] + _SWEEP_MARGIN)
_NYQUIST_MARGIN = 1.0  # hertz past Nyquist, within which a line wanders to both sides of it
_ALWAYS_FITTED = 3  # harmonics: hum nearly always has these, if too faint for the spectrum
_CLEARANCE = 0.06  # of the mains: an aliased harmonic that is nearer to a line merges with it


def search_range(fs: float, mains: float | None) -> tuple[float, float]:
    """The lowest and the highest fundamental that are sought, in Hz."""
    if mains is None:
        low, high, min_fs = _SWEEP[0], min(_SWEEP[1], fs / 2), 2 * _SWEEP[0]
    else:
        low, high, min_fs = mains * (1 - GIVEN_ERROR), mains * (1 + GIVEN_ERROR), 4 * mains / 3
    if fs <= min_fs:
        raise ValueError(f"fs must be above {min_fs:.4g} Hz to find this hum, got {fs:g}")
    return low, high


def is_nominal(hertz: Any, mains: float | None, tolerance: float) -> Any:
    """Whether `hertz` is within `tolerance` hertz of the given mains, or else of 50 or 60 Hz."""
    return np.abs(np.subtract.outer(hertz, [mains] if mains else NOMINAL)).min(-1) < tolerance


def is_expected(hertz: Any, mains: float | None) -> Any:
    """Whether a poor clock could have put the mains at `hertz`."""
    errors = np.abs(np.divide.outer(hertz, [mains] if mains else NOMINAL) - 1).min(-1)
    return errors <= (GIVEN_ERROR if mains else CLOCK_ERROR)


def aliased(hertz: Any, fs: float) -> Any:
    """Where sampling puts a frequency."""
    return np.abs((hertz + fs / 2) % fs - fs / 2)


def is_aliased(order: int, hertz: float, fs: float) -> bool:
    """Whether a harmonic lies beyond Nyquist. The fundamental never counts as such."""
    return order > 1 and order * hertz > fs / 2 + _NYQUIST_MARGIN


def low_orders(hertz: float, fs: float) -> list[int]:
    """The low harmonics that are not aliased."""
    return [k for k in range(1, LOW_HARMONICS + 1) if not is_aliased(k, hertz, fs)]


def usable(hertz: float, fs: float, highest: int = MAX_HARMONICS) -> list[int]:
    """Harmonics up to Nyquist, and the low aliased ones that land clear of 0 Hz and the rest."""
    orders: list[int] = []
    for k in range(1, highest + 1):
        if is_aliased(k, hertz, fs):
            if k > LOW_HARMONICS:
                break
            taken = aliased(np.array([0, *orders]) * hertz, fs)
            if np.abs(taken - aliased(k * hertz, fs)).min() < _CLEARANCE * hertz:
                continue
        orders.append(k)
    return orders


def worth_fitting(seen: list[int], hertz: float, fs: float, harmonics: int | None) -> list[int]:
    """(M12): the harmonics asked for, or those seen and any that may hide in the noise."""
    unaliased = [k for k in seen if not is_aliased(k, hertz, fs)]
    highest = max([_ALWAYS_FITTED, *unaliased])
    if len(unaliased) > _ALWAYS_FITTED:  # a long series fades into the noise, and goes on there
        highest += highest // 3
    return [
        k
        for k in usable(hertz, fs, harmonics or MAX_HARMONICS)
        if k in seen or (k <= (harmonics or highest) and not is_aliased(k, hertz, fs))
    ]
