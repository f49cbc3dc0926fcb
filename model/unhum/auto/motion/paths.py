"""The hum in each band, as a few components that stand out of the background.

A few paths lead from the mains to the electrodes, and each moves all its channels and harmonics
alike. A row is one side of one line in one mixture of channels; a pattern has a weight for each.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from unhum.auto import noise
from unhum.auto.motion.loudness import variance
from unhum.auto.motion.sidebands import NEAR, RESOLVED, Band, Sidebands, squared
from unhum.compute.arrays import Array, Complex

_MARGIN = 1.5  # on the largest eigenvalue that noise gives, for the error in its level
_PAYS = 20.0  # times the noise in all rows: a pattern with less energy is too rough to hand on
_TAKES_PART = 1.5  # times its noise, from which a row's weight in a pattern is more than chance
_DRIFTS = 12.0  # nats for one row's own drift: noise gives it in none of a night's bands and rows
_OVERFIT = 0.05  # nats a sample that a variance which changes gains on noise alone
_ONE_SIDED = 6.0  # by which a sideband may exceed its twin for a while, and be hum
_LOCAL = 4  # independent samples that show this
_SKIRT = 0.4  # of the hum in the band before it, which a skirt carries on: a step's has a half
_PEAK = 4.0  # times that hum, or its own mean, which the hum in a band never exceeds for a while
_DOUBTED = 1.2  # times the background: a heartbeat, which all rows share, gives a pattern so much
_SHOWN = 1.5  # times the excess that the whole recording's spectrum shows, at most


class Rows(NamedTuple):
    """A band, in units of its background at quiet times."""

    band: Band
    scale: Array  # [row, 1]: that background's rms; infinite for a row that is not used
    white: Complex  # [row, time]
    mean: Array  # [row]: the background's power over all times
    background: Array  # [row, time]: 1, or more while it is loud
    lone: Array  # [row, time]: the power that the other side has no twin of

    @classmethod
    def of(cls, seen: Sidebands, level: Array, mean: Array, louder: Array) -> "Rows":
        band, scale = seen.band, np.sqrt(level).reshape(-1, 1)
        local = np.abs(noise.smooth(squared(seen.sides), _LOCAL * band.oversampling / 1.5))
        lone = np.maximum(local - _ONE_SIDED * local[::-1], 0) * (band.centre > RESOLVED)
        lone *= np.isfinite(level[::-1, ..., None])
        mean = (np.nan_to_num(mean, posinf=0) / level).ravel()
        # The loudness must add up to what the row's spectrum shows.
        extra = louder.reshape(len(scale), -1) - 1
        allowed = np.maximum(mean - 1, 0) / (extra.mean(1) + 1e-100)
        background = 1 + extra * np.minimum(allowed, 1)[:, None]
        if RESOLVED < band.centre < NEAR:  # further out, it may show the skirts themselves
            background += np.maximum(mean - background.mean(1), 0)[:, None]
        if band.centre <= RESOLVED:  # so slow a band has no quiet times between the loud ones
            usual = background.mean(1, keepdims=True)
            scale, mean, background = scale * np.sqrt(usual), mean / usual[:, 0], background / usual
        white = np.asarray(seen.sides.reshape(len(scale), -1) / scale)
        return cls(band, scale, white, mean, background, lone.reshape(white.shape) / scale**2)


def find(bands: list[Rows], swell: Complex, doubt: float) -> list[Complex]:
    """[row, time] for each band. `swell` is the pattern of hum that only grows and shrinks.

    A band has too few samples to tell its patterns well. So a first pass finds the hum near the
    lines, and the patterns of all that together start the second.
    """
    near = [rows for rows in bands if rows.band.centre < NEAR]
    first = _outwards(near, swell[:, None], doubt)
    return _outwards(bands, np.c_[_patterns(near, first), swell], doubt)


def _patterns(bands: list[Rows], hum: list[Complex]) -> Complex:
    """Each path's gain is a real course in time, which makes its two sidebands' weights mirror."""
    scale = np.min([rows.scale for rows in bands], axis=0)
    scale = np.tile(np.minimum(*np.split(scale, 2)), (2, 1))
    white = np.hstack([h / rows.band.oversampling**0.5 for rows, h in zip(bands, hum, strict=True)])
    white = white[:, white.any(0)] / scale
    mirrored = np.roll(white, len(white) // 2, axis=0).conj()
    vectors = _leading(np.hstack([white, mirrored]), _PAYS * np.isfinite(scale).sum(), 1)
    return np.asarray(vectors * np.nan_to_num(scale, posinf=0))


def _outwards(bands: list[Rows], known: Complex, doubt: float) -> list[Complex]:
    """Each band starts from the `known` patterns, and from those that the band before it used."""
    found: list[Complex] = []
    handed = known
    for rows in bands:
        band, scale = rows.band, rows.scale
        nearer = _stretched(squared(found[-1] / scale), band) if found else np.zeros((1, 1))
        background = rows.background + np.maximum(rows.lone - _SKIRT * nearer, 0)
        weighted = rows.white / np.sqrt(background.mean(0) * band.length)
        if band.centre < NEAR:
            basis = _span(known / scale)
            new = _unexplained(weighted, background, basis, band, doubt)
            basis = _span(np.hstack([basis, new, handed / scale]))
        elif handed.size:
            basis = _span(handed / scale)
        else:
            found.append(np.zeros_like(rows.white))
            continue
        within = basis.conj().T @ weighted
        vectors = basis @ np.linalg.eigh(within @ within.conj().T)[1]
        courses = vectors.conj().T @ rows.white
        shares = squared(vectors).T
        gains = _gains(
            squared(courses), shares @ background, shares @ rows.mean, nearer.sum(0), band
        )
        active = gains.any(1)
        handed = vectors[:, active] * np.nan_to_num(scale, posinf=0)
        found.append(handed @ (gains * courses)[active])
    return found


def _stretched(power: Array, band: Band) -> Array:
    """Another band's power[row, time], at this one's times."""
    places = (np.arange(band.length) + 0.5) * power.shape[1] / band.length
    return np.asarray(np.abs(noise.smooth(power, 3))[:, places.astype(int)])


def _span(vectors: Complex) -> Complex:
    if not vectors.any():
        return vectors[:, :0]
    return np.asarray(linalg.orth(vectors / (np.linalg.norm(vectors, axis=0) + 1e-150), 1e-6))


def _unexplained(
    weighted: Complex, background: Array, basis: Complex, band: Band, doubt: float
) -> Complex:
    """The patterns outside `basis` that are stronger than any that noise would seem to have."""
    aspect = (np.count_nonzero(weighted.any(1)) - basis.shape[1]) / band.count
    edge = (1 + math.sqrt(max(aspect, 0)) + band.count**-0.5) ** 2  # Marchenko and Pastur's
    margin = _MARGIN if band.centre > RESOLVED else 1  # with few samples, the edge has enough
    rest = weighted - basis @ (basis.conj().T @ weighted)
    shared = _leading(rest, margin * doubt * edge, band.count)
    if band.centre > RESOLVED:
        return shared
    # Each electrode also drifts by itself. One row shows that sooner than all rows together.
    rest -= _span(shared) @ (_span(shared).conj().T @ rest)
    power = (squared(rest) * background.mean(0) / background).sum(1)  # over its own background
    both_sides = np.tile(power.reshape(2, -1).mean(0), 2)
    drifting = noise.evidence(np.maximum(both_sides, 1), 2 * band.count) > _DRIFTS
    return np.hstack([shared, np.eye(len(rest))[:, drifting]])


def _leading(rows: Complex, least: float, count: float) -> Complex:
    """The eigenvectors of rows·rowsᴴ whose values exceed `least`, from its smaller side.

    The rows are worth `count` independent samples.
    """
    if squared(rows).sum() <= least:
        return rows[:, :0]
    tall = len(rows) > rows.shape[1]
    values, vectors = np.linalg.eigh(rows.conj().T @ rows if tall else rows @ rows.conj().T)
    strong = values > max(least, 1e-14 * values[-1])
    values, vectors = values[strong], vectors[:, strong]
    vectors = rows @ vectors / np.sqrt(values) if tall else vectors
    # A row's weight is measured in noise too. One that takes no part must not get some.
    evidence = squared(vectors) * values * count
    return np.asarray(vectors * (1 - _TAKES_PART / np.maximum(evidence, _TAKES_PART)))


def _gains(power: Array, background: Array, mean: Array, nearer: Array, band: Band) -> Array:
    """[component, time]: Wiener's, or zeros for a component that the background explains.

    mean[component] is as in `Rows`, and nearer[time] is the hum in the band before.
    """
    weights = background**-2
    usual = np.maximum(((power - background) * weights).sum(1) / weights.sum(1), 0)[:, None]
    hum = variance(power, background + usual, background, band) - background
    near = band.centre < NEAR
    if band.centre > RESOLVED:
        # Near the line, hum that moves all the time may have a peak of its own, as at the pulse.
        hum = np.minimum(hum, _PEAK * (nearer + usual * near))
    # No model foresees every artefact. What the plain spectrum does not show is not taken.
    error = np.sqrt(band.oversampling * (background**2).sum(1)) / background.sum(1)
    doubted = _DOUBTED if band.centre > RESOLVED else 1
    shown = _SHOWN * np.maximum(power.mean(1) - mean * (doubted + error), 0)
    most = shown if near else np.maximum(shown, _SKIRT * nearer.mean())
    hum *= np.minimum(most / (hum.mean(1) + 1e-100), 1)[:, None]

    gains = hum / (hum + background)
    gained = power / background * gains - np.log1p(hum / background)
    worth_it = band.count * gained.mean(1) > 1 + _OVERFIT * band.count
    return np.asarray(gains * worth_it[:, None])
