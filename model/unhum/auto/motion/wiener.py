"""Wiener's gain for real time courses, band by band. They come and go as [row, coefficient]."""

import math
from collections.abc import Sequence

import numpy as np

from unhum.auto.motion import variance
from unhum.auto.motion.bands import Bank, squared
from unhum.auto.motion.components import Components
from unhum.auto.motion.locking import QUADRATURE_REACH, Lock, Subband
from unhum.auto.motion.variance import TINY
from unhum.compute.arrays import Array

_SIDES_FROM = 0.05  # nearer the line, a band has too few samples to compare its two sides
_SIDES_SAMPLES = 4  # independent ones, over which they are compared
_LOPSIDED = 6.0  # by which chance may put one side of the hum over the other for so long
_DRIFT_SIGMAS = 2.0  # beyond the most that noise gives any of the rows
# Wiener's gain takes the signal with the hum. So much of the signal's power is left at the least,
# from the first of these offsets to the second: on the line a hole shows most and costs least.
_HOLE, _LEFT = (0.003, 0.0065), (1.0, 0.1)
_MAX_DRIFT = 30.0  # times the energy of the steady hum. A narrow rhythm would bring far more


def shared(components: Components, lock: Lock, bank: Bank) -> Array:
    """The hum in components of which some are locked: equations (10) and (11)."""
    hum, beside = np.zeros(components.courses.shape), list[Array]()
    signal = None
    for part, budget in zip(lock.subbands[::-1], lock.budgets()[::-1], strict=True):
        band = part.band
        if signal is None:  # half way to the next line, all is taken for signal
            signal = variance.of((part.power + part.quadrature_power) / 2, band)
        # The signal is what the band further out had, but no more than either quadrature holds.
        signal = variance.resampled(signal, band)
        weaker = np.minimum(part.level, part.quadrature_level)
        signal *= np.minimum(weaker / signal.mean(1), 1)[:, None]
        total = variance.of(part.power, band, signal)
        within = band.centre < QUADRATURE_REACH * components.reach[:, None]
        signal = np.maximum(signal, total - budget * within * _two_sided(part))
        band.add((1 - signal / total) * part.course, hum)
        beside.insert(0, signal)
    hum += _slow(components.courses, bank, beside[: len(bank.beside)])
    return hum


def drift(rows: Array, bank: Bank, steady: Array) -> Array:
    """The hum in rows that each drift by themselves. steady[row] is the energy of its channel's."""
    levels = np.array([band.power(rows) for band in bank.beside])
    unit = _geometric_mean(levels, bank) + 1e-290
    counts = np.array([[np.sum(band.window**2)] for band in bank.slow])
    energies = np.cumsum([band.power(rows) for band in bank.slow] * counts, axis=0)
    # The root of a chi-squared variable exceeds the root of its degrees by a normal one at most.
    sigmas = (np.sqrt(energies / unit) - np.sqrt(np.cumsum(counts, axis=0))).max(0)
    drifting = sigmas > math.sqrt(2 * math.log(len(rows))) + _DRIFT_SIGMAS
    hum = np.zeros_like(rows)
    if drifting.any():
        scale = np.sqrt(unit + TINY**2 * energies[-1])[drifting, None]
        white = rows[drifting] / scale
        beside = [variance.of(squared(band.analyse(white)) + TINY, band) for band in bank.beside]
        bound = np.minimum(_MAX_DRIFT * steady[drifting] / energies[-1, drifting], 1)[:, None]
        hum[drifting] = bound * scale * _slow(white, bank, beside)
    return hum


def _slow(rows: Array, bank: Bank, beside: Sequence[Array]) -> Array:
    """The hum in the slow bands, where the signal has the variance that it has `beside` them."""
    level = _geometric_mean(np.array([signal.mean(1) for signal in beside]), bank)[:, None]
    parts = [variance.resampled(signal, bank.slow[-1]) for signal in beside]
    loudness = np.average(parts, axis=0, weights=[band.count for band in bank.beside])
    under, hum = level * loudness / loudness.mean(1, keepdims=True), np.zeros_like(rows)
    for band in bank.slow:
        course, signal = band.analyse(rows), variance.resampled(under, band)
        share = signal / variance.of(squared(course) + TINY, band, signal)
        least = np.sqrt(np.interp(band.centre, _HOLE, _LEFT) * share)
        band.add((1 - np.maximum(share, least)) * course, hum)
    return hum


def _geometric_mean(levels: Array, bank: Bank) -> Array:
    """Of levels[band beside, row]. A tone in one of the bands hardly moves it."""
    counts = [band.count for band in bank.beside]
    return np.asarray(np.exp(np.average(np.log(levels + 1e-290), axis=0, weights=counts)))


def _two_sided(part: Subband) -> Array | float:
    """[component, time]: 1, or less where one sideband is alone, as a tone's or a heartbeat's."""
    if part.band.centre < _SIDES_FROM:
        return 1.0
    sides = squared(part.course + np.array([1j, -1j])[:, None, None] * part.quadrature)
    sides = variance.local_mean(sides, part.band, _SIDES_SAMPLES)
    return np.asarray(np.minimum(_LOPSIDED * sides.min(0) / sides.max(0), 1) ** 2)
