"""Algorithm 1, compiled, with one channel in each lane of a vector.

`estimate` finds the frequency in each channel, `oscillate` makes the references and RLS gains that
all channels share, and `cancel` subtracts. The first and last work on groups of LANES channels
that know nothing of each other, with state of shape (groups, variables, LANES).
"""

import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from unhum.compiler.simd import (
    LANES,
    Vector,
    finite,
    lane_maximum,
    load,
    maximum,
    minimum,
    spread,
    store,
    where,
)
from unhum.compiler.tiles import prefetch_tile, read_tile, write_tile
from unhum.compute.arrays import Array
from unhum.compute.jit import inline, kernel

_GAP_PACE = 1 / 20  # a gap may last this much longer than a flat spell, before a restart
TILE = 64  # samples that are transposed at once

# The variables of both stages, then of `estimate`, then of `cancel` (b and c for each harmonic).
PREVIOUS, FLAT, LAMBDA = range(3)
X1, X2, Y1, Y2, Z1, Z2, F1, F2, C, D, KAPPA, ALPHA, POWER, ESTIMATOR_SIZE = range(3, 17)
LEVEL, WEIGHTS = range(3, 5)


class Constants(NamedTuple):
    """A `Design` in the form that Numba takes."""

    second_harmonic: bool
    zero_sign: float
    bandpass: tuple[float, ...]  # a1 and a2 of each section
    kappa: tuple[float, float, float]  # at the start, least, greatest
    alpha: tuple[float, float, float]
    lambda_f: tuple[float, float, float]
    lambda_a: float
    gamma: float
    flat_samples: float
    prior_samples: float
    least_kappa: Array  # for each harmonic: below this κf it has passed Nyquist


@inline
def _watch(p: Constants, s: Array, x: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """The last valid sample, whether x is valid, whether the lane is live, and λf.

    A lane is not live at its first sample, nor once it has been flat or missing for a while.
    """
    previous, flat, lam, valid = load(s, PREVIOUS), load(s, FLAT), load(s, LAMBDA), finite(x)
    live, (first, last, rate) = flat < p.flat_samples, p.lambda_f
    store(s, PREVIOUS, where(valid, x, previous))
    store(s, FLAT, where(valid, where(x != previous, 0, flat + 1), flat + _GAP_PACE))
    store(s, LAMBDA, where(live, rate * lam + (1 - rate) * last, first))  # (7b)
    return previous, valid, live, lam


@inline
def _bandpass(p: Constants, s: Array, difference: Vector, live: Vector) -> Vector:
    """(4). The difference comes first: it commutes with H, and keeps any offset out."""
    a1, a2, b1, b2 = p.bandpass
    x1, x2, y1, y2 = load(s, X1), load(s, X2), load(s, Y1), load(s, Y2)
    z1, z2 = load(s, Z1), load(s, Z2)
    # Each section's zeros are (1 - 1/z)(1 + zero_sign/z).
    y = where(live, difference - x1 + p.zero_sign * (x1 - x2) - a2 * y2 - a1 * y1, 0)
    z = where(live, y - y1 + p.zero_sign * (y1 - y2) - b2 * z2 - b1 * z1, 0)
    store(s, X1, difference)
    store(s, X2, x1)
    store(s, Y1, y)
    store(s, Y2, y1)
    store(s, Z1, z)
    store(s, Z2, z1)
    return z


@inline
def _lattice(
    p: Constants, s: Array, xd: Vector, live: Vector, lam: Vector
) -> tuple[Vector, Vector]:
    """(5) to (7a). Returns κ, and a measure of its lock."""
    f1, f2, kappa, alpha = load(s, F1), load(s, F2), load(s, KAPPA), load(s, ALPHA)
    f = where(live, xd - alpha * f2 + kappa * ((1 + alpha) * f1), 0)  # (5)
    c = where(live, lam * load(s, C) + f1 * (f + f2), 0)  # (6b)
    d = where(live, lam * load(s, D) + 2 * f1 * f1, 0)  # (6c)
    start, least, most = p.kappa
    kappa_t = where(d > 0, c / d, kappa)  # (6d)
    kappa_t = minimum(maximum(kappa_t, least), most)  # (6e)
    # How much of the power in the band passes the resonator: most for the cleanest line, whatever
    # the unit. 1 - κ² takes out the resonator's own gain, down to the width of its peak.
    power = where(live, maximum(alpha, lam) * load(s, POWER) + xd * xd, 0)
    lock = where(power > 0, d * (1 + (1 - alpha) * (1 - alpha) - kappa * kappa) / power, 0)
    kappa = where(live, kappa + (1 - p.gamma) * (kappa_t - kappa), start)  # (6f)
    alpha = p.alpha[2] * alpha + (1 - p.alpha[2]) * p.alpha[1]  # (7a)
    store(s, F1, f)
    store(s, F2, f1)
    store(s, C, c)
    store(s, D, d)
    store(s, KAPPA, kappa)
    store(s, POWER, power)
    store(s, ALPHA, where(live, alpha, p.alpha[0]))
    return kappa, lock


@kernel
def estimate(
    p: Constants, state: Array, x: NDArray[Any], start: int, scratch: Array, best: Array
) -> None:
    """Fill best[time] with the lock and κ of the best-locked channel of x[channel, time]."""
    locks, kappas = scratch[1], scratch[2]
    for first in range(0, len(best), TILE):
        tile = scratch[0, : min(TILE, len(best) - first)]
        for group in range(len(state)):
            s, rows = state[group], x[group * LANES :]
            read_tile(rows, start + first, tile)
            for n in range(len(tile)):
                prefetch_tile(rows, start + first + TILE, n)
                sample = load(tile, n)
                previous, valid, live, lam = _watch(p, s, sample)
                xd = _bandpass(p, s, where(valid & live, sample - previous, 0), live)
                kappa, lock = _lattice(p, s, xd, live, lam)
                lock = where(live, where(valid, lock, 0), -1)
                so_far = load(locks, n) if group else spread(-2)
                store(locks, n, maximum(lock, so_far))
                store(kappas, n, where(lock > so_far, kappa, load(kappas, n)))
        for n in range(len(tile)):
            top = best[first + n, 0] = lane_maximum(load(locks, n))
            best[first + n, 1] = lane_maximum(where(load(locks, n) < top, -1, load(kappas, n)))


@inline
def _oscillator(u: float, u_prime: float, kappa: float, sigma: float) -> tuple[float, float]:
    """One step of (9), with u′ scaled by tan(kω/2) to the amplitude of u, and that amplitude 1.

    The scale turns κ - 1 and κ + 1 in (9a) into ∓σ, where σ = sin kω, and removes the division
    from (9b). Unscaled, u′ vanishes towards Nyquist and grows without bound towards 0 Hz.
    """
    u, u_prime = kappa * u - sigma * u_prime, sigma * u + kappa * u_prime
    gain = 1.5 - (u * u + u_prime * u_prime) / 2
    return gain * u, gain * u_prime


@kernel
def oscillate(p: Constants, state: Array, best: Array, kappa_f: Array, references: Array) -> None:
    """From best[part, time], fill kappa_f[time] and references[time, harmonic].

    A reference is u, u′, their two RLS gains, and 1 if the harmonic is in use.
    state[harmonic] is u, u′, r1 and r4.
    """
    prior = p.prior_samples / 2
    for n in range(len(references)):
        lock, followed = best[0, n, 0], best[0, n, 1]
        for part in range(1, len(best)):
            if best[part, n, 0] > lock:
                lock, followed = best[part, n, 0], best[part, n, 1]
        kappa_1 = kappa_f[n] = math.sqrt((followed + 1) / 2) if p.second_harmonic else followed
        kappa, kappa_before = kappa_1, 1.0
        sigma, sigma_before = math.sqrt((1 - kappa_1) * (1 + kappa_1)), 0.0
        for k in range(len(state)):
            s, out = state[k], references[n, k]
            if lock < 0:  # no channel is live
                u, u_prime, r1, r4 = 1.0, 0.0, prior, prior
            else:
                u, u_prime = _oscillator(s[0], s[1], kappa, sigma)
                # (13), with a floor: at Nyquist one of the two references can stay at zero.
                r1 = max(p.lambda_a * s[2] + u * u, prior)
                r4 = max(p.lambda_a * s[3] + u_prime * u_prime, prior)
            s[0], s[1], s[2], s[3] = u, u_prime, r1, r4
            out[0], out[1], out[2], out[3] = u, u_prime, u / r1, u_prime / r4
            out[4] = 1.0 if kappa_1 >= p.least_kappa[k] else 0.0
            kappa, kappa_before = 2 * kappa_1 * kappa - kappa_before, kappa  # (8a)
            sigma, sigma_before = 2 * kappa_1 * sigma - sigma_before, sigma


@inline
def _rls(p: Constants, s: Array, weights: Array, sample: Vector, references: Array) -> Vector:
    """(12) and (13), for one sample. Returns the hum."""
    _, valid, live, lam = _watch(p, s, sample)
    # The paper wants zero-mean input. We follow the level instead, and keep it from the RLS.
    level = where(live, load(s, LEVEL), sample)
    e, hum, running = where(valid, sample - level, 0), spread(0), where(live, 1, 0)
    learning = where(valid, running, 0)
    for k in range(len(references)):
        reference = references[k]
        kept = running * reference[4]
        b, c = kept * load(weights, 2 * k), kept * load(weights, 2 * k + 1)
        h = b * reference[0] + c * reference[1]  # (12)
        e, hum = e - h, hum + h
        step = learning * reference[4] * e
        store(weights, 2 * k, b + reference[2] * step)  # (13)
        store(weights, 2 * k + 1, c + reference[3] * step)
    store(s, LEVEL, level + (1 - lam) * learning * e)
    return hum


@kernel
def cancel(
    p: Constants,
    state: Array,
    x: NDArray[Any],
    y: NDArray[Any],
    start: int,
    scratch: Array,
    references: Array,
    amplitude: Array,
    hum_only: bool,
) -> None:
    """Clean x[channel, time] into y, or put its hum there. Fill amplitude[channel, k, time]."""
    for group in range(len(state)):
        weights, rows = state[group, WEIGHTS:], slice(group * LANES, (group + 1) * LANES)
        s = state[group]
        source, target, traced = x[rows], y[rows], amplitude[rows]
        for first in range(0, len(references), TILE):
            tile = scratch[0, : min(TILE, len(references) - first)]
            read_tile(source, start + first, tile)
            for n in range(len(tile)):
                prefetch_tile(source, start + first + TILE, n)
                prefetch_tile(target, start + first, n)
                sample = load(tile, n)
                hum = _rls(p, s, weights, sample, references[first + n])
                store(tile, n, hum if hum_only else sample - hum)  # (14)
                for k in range(traced.shape[1]):
                    for lane in range(len(traced)):
                        b, c = weights[2 * k, lane], weights[2 * k + 1, lane]
                        traced[lane, k, start + first + n] = math.sqrt(b * b + c * c)
            write_tile(tile, target, start + first)
