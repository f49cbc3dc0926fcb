"""Steps 10 and 11: Wiener's gain, band by band, for time courses as [row, DCT coefficient].

Here the signal is what is kept, so the gain that gives the hum is 1 - signal / total.
"""

import math
from collections.abc import Sequence

import numpy as np

from unhum.auto.motion import variance
from unhum.auto.motion.bands import FilterBank
from unhum.auto.motion.components import Components
from unhum.auto.motion.locking import QUADRATURE_LIMIT, LockTest, Subband
from unhum.auto.motion.variance import TINY
from unhum.compute.arrays import Array
from unhum.dsp.statistics import power

_SIDEBAND_CYCLES = 0.05  # nearer the line, a band has too few samples to compare its two sides
_SIDEBAND_SAMPLES = 4  # independent ones, over which they are compared
_SIDEBAND_MARGIN = 6.0  # by which chance may put one side of the hum over the other for so long
_DRIFT_SIGMAS = 2.0  # beyond the most that noise gives any of the rows
# Wiener's gain takes the signal with the hum. At these two offsets, at least these shares of the
# signal's power are left: on the line, a hole in the spectrum shows most and costs least to fill.
_FILL_CYCLES, _FILL_SHARES = (0.003, 0.0065), (1.0, 0.1)
_MAX_DRIFT = 30.0  # times the energy of the steady hum. A narrow rhythm would bring far more


def locked_hum(components: Components, lock: LockTest, bank: FilterBank) -> Array:
    """The hum in components of which some are locked: equations (10) and (11)."""
    hum, signals = np.zeros(components.time_courses.shape), list[Array]()
    outermost = lock.subbands[-1]  # half way to the next line, all is taken for signal
    signal = variance.estimate((outermost.power + outermost.quadrature_power) / 2, outermost.band)
    for part, bound in zip(lock.subbands[::-1], lock.hum_bounds()[::-1], strict=True):
        band = part.band
        # The signal is what the band further out had, but no more than either quadrature holds.
        signal = variance.resampled(signal, band)
        weaker = np.minimum(part.level, part.quadrature_level)
        signal *= np.minimum(weaker / signal.mean(1), 1)[:, None]
        total = variance.estimate(part.power, band, signal)
        within = band.centre < QUADRATURE_LIMIT * components.half_spacing[:, None]
        signal = np.maximum(signal, total - bound * within * _sideband_balance(part))
        band.synthesise((1 - signal / total) * part.time_course, hum)
        signals.insert(0, signal)
    hum += _slow_hum(components.time_courses, bank, signals[: len(bank.beside)])
    return hum


def drift(rows: Array, bank: FilterBank, steady: Array) -> Array:
    """The hum in rows that drift each by itself. steady[row] is its channel's steady energy."""
    floor = _geometric_mean(np.array([band.power(rows) for band in bank.beside]), bank) + 1e-290
    degrees = np.array([[np.sum(band.window**2)] for band in bank.slow])
    energies = np.cumsum(np.array([band.power(rows) for band in bank.slow]) * degrees, axis=0)
    # The root of a chi-squared variable exceeds the root of its degrees by a normal one at most.
    sigmas = (np.sqrt(energies / floor) - np.sqrt(np.cumsum(degrees, axis=0))).max(0)
    drifting = sigmas > math.sqrt(2 * math.log(len(rows))) + _DRIFT_SIGMAS
    hum = np.zeros_like(rows)
    if drifting.any():
        scale = np.sqrt(floor + TINY**2 * energies[-1])[drifting, None]
        white = rows[drifting] / scale
        beside = [variance.estimate(power(b.analyse(white)) + TINY, b) for b in bank.beside]
        limit = np.minimum(_MAX_DRIFT * steady[drifting] / energies[-1, drifting], 1)[:, None]
        hum[drifting] = limit * scale * _slow_hum(white, bank, beside)
    return hum


def _slow_hum(rows: Array, bank: FilterBank, beside: Sequence[Array]) -> Array:
    """The hum in the slow bands, where the signal has the variance that it has `beside` them."""
    level = _geometric_mean(np.array([signal.mean(1) for signal in beside]), bank)[:, None]
    parts = [variance.resampled(signal, bank.slow[-1]) for signal in beside]
    envelope = np.average(parts, axis=0, weights=[band.count for band in bank.beside])
    underlying, hum = level * envelope / envelope.mean(1, keepdims=True), np.zeros_like(rows)
    for band in bank.slow:
        time_course, signal = band.analyse(rows), variance.resampled(underlying, band)
        kept = signal / variance.estimate(power(time_course) + TINY, band, signal)
        min_kept = np.sqrt(np.interp(band.centre, _FILL_CYCLES, _FILL_SHARES) * kept)
        band.synthesise((1 - np.maximum(kept, min_kept)) * time_course, hum)
    return hum


def _geometric_mean(levels: Array, bank: FilterBank) -> Array:
    """The mean over the bands of levels[band beside, row]. A tone in one hardly moves it."""
    counts = [band.count for band in bank.beside]
    return np.asarray(np.exp(np.average(np.log(levels + 1e-290), axis=0, weights=counts)))


def _sideband_balance(part: Subband) -> Array | float:
    """1 at each [component, time], or less where one sideband is alone, as a tone's is."""
    if part.band.centre < _SIDEBAND_CYCLES:
        return 1.0
    sides = power(part.time_course + np.array([1j, -1j])[:, None, None] * part.quadrature)
    sides = variance.local_mean(sides, part.band, _SIDEBAND_SAMPLES)
    return np.asarray(np.minimum(_SIDEBAND_MARGIN * sides.min(0) / sides.max(0), 1) ** 2)
