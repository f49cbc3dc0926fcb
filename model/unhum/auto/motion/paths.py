"""The hum in each band, as a few components that stand out of the background.

A few paths lead from the mains to the electrodes, and each moves all its channels and harmonics
alike. A row is one side of one line in one mixture of channels; a pattern has a weight for each.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from unhum.arrays import Array, Complex
from unhum.auto import noise
from unhum.auto.motion.loudness import variance
from unhum.auto.motion.sidebands import NEAR, SLOW, Band, Sidebands, squared

_MARGIN = 1.5  # on the largest eigenvalue that noise gives, for the error in its level
_OVERFIT = 0.05  # nats a sample that a variance which changes gains on noise alone
_RESOLVED = 2 * SLOW  # from here, a band has enough samples to tell when something happens
_ONE_SIDED = 6.0  # by which a sideband may exceed its twin for a while, and be hum
_LOCAL = 4  # independent samples that show this
_SKIRT = 2.5  # times the hum in the band before it, which the hum never exceeds for a while
_PAYS = 20.0  # times the noise in all rows: a pattern with less energy is too rough to hand on


class Rows(NamedTuple):
    """A band, in units of its background."""

    band: Band
    scale: Array  # [row, 1]: the background's rms; infinite for a row that is not used
    white: Complex  # [row, time]
    background: Array  # [row, time]: 1, or more while it is loud
    lone: Array  # [row, time]: the power that the other side has no twin of

    @classmethod
    def of(cls, seen: Sidebands, level: Array, louder: Array) -> "Rows":
        band, scale = seen.band, np.sqrt(level).reshape(-1, 1)
        local = np.abs(noise.smooth(squared(seen.sides), _LOCAL * band.oversampling / 1.5))
        lone = np.maximum(local - _ONE_SIDED * local[::-1], 0) * (band.centre > _RESOLVED)
        lone *= np.isfinite(level[::-1, ..., None])
        sides, louder, lone = (a.reshape(len(scale), -1) for a in (seen.sides, louder, lone))
        return cls(band, scale, sides / scale, louder, lone / scale**2)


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
    vectors = _leading(np.hstack([white, mirrored]), _PAYS * np.isfinite(scale).sum())
    return np.asarray(vectors * np.nan_to_num(scale, posinf=0))


def _outwards(bands: list[Rows], known: Complex, doubt: float) -> list[Complex]:
    """Each band starts from the `known` patterns, and from those that the band before it used."""
    found: list[Complex] = []
    handed = known
    for rows in bands:
        band, scale = rows.band, rows.scale
        nearer = _stretched(squared(found[-1] / scale), band) if found else np.zeros((1, 1))
        background = rows.background + np.maximum(rows.lone - nearer, 0)
        weighted = rows.white / np.sqrt(background.mean(0) * band.length)
        if band.centre < NEAR:
            basis = _span(known / scale)
            new = _unexplained(weighted, basis, band, doubt)
            basis = _span(np.hstack([basis, new, handed / scale]))
        elif handed.size:
            basis = _span(handed / scale)
        else:
            found.append(np.zeros_like(rows.white))
            continue
        most = _SKIRT * nearer.sum(0) if band.centre > _RESOLVED else np.array(np.inf)
        within = basis.conj().T @ weighted
        vectors = basis @ np.linalg.eigh(within @ within.conj().T)[1]
        courses = vectors.conj().T @ rows.white
        gains = _gains(squared(courses), squared(vectors).T @ background, most, band)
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


def _unexplained(weighted: Complex, basis: Complex, band: Band, doubt: float) -> Complex:
    """The patterns outside `basis` that are stronger than any that noise would seem to have."""
    aspect = (np.count_nonzero(weighted.any(1)) - basis.shape[1]) / band.count
    edge = (1 + math.sqrt(max(aspect, 0)) + band.count**-0.5) ** 2  # Marchenko and Pastur's
    return _leading(weighted - basis @ (basis.conj().T @ weighted), _MARGIN * doubt * edge)


def _leading(rows: Complex, least: float) -> Complex:
    """The eigenvectors of rows·rowsᴴ whose values exceed `least`, from its smaller side."""
    if squared(rows).sum() <= least:
        return rows[:, :0]
    tall = len(rows) > rows.shape[1]
    values, vectors = np.linalg.eigh(rows.conj().T @ rows if tall else rows @ rows.conj().T)
    strong = values > max(least, 1e-14 * values[-1])
    values, vectors = values[strong], vectors[:, strong]
    return np.asarray(rows @ vectors / np.sqrt(values) if tall else vectors)


def _gains(power: Array, background: Array, most: Array, band: Band) -> Array:
    """[component, time]: Wiener's, or zeros for a component that the background explains."""
    weights = background**-2
    excess = np.maximum(((power - background) * weights).sum(1) / weights.sum(1), 0)[:, None]
    total = variance(power, background + excess, background, band)
    # Near the line, hum that moves all the time may have a peak of its own, as at the pulse rate.
    total = np.minimum(total, background + most + _SKIRT * excess * (band.centre < NEAR))
    gained = power / background - power / total - np.log(total / background)
    worth_it = band.count * gained.mean(1) > 1 + _OVERFIT * band.count
    return np.asarray((1 - background / total) * worth_it[:, None])
