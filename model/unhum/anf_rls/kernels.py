"""Algorithm 1, compiled, with one channel in each lane of a vector.

`bandpass` and `cancel` work on groups of LANES channels that know nothing of each other.
`estimate` lies between them, and does what all channels share: the frequency, the oscillators and
the RLS gains. A stage's state is an array of shape (groups, variables, LANES).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.simd import (
    LANES,
    Vector,
    finite,
    greatest,
    inline,
    kernel,
    load,
    load_column,
    spread,
    store,
    store_column,
    where,
)

Array = NDArray[np.float64]

# The variables of `bandpass`, `cancel` (then b and c for each harmonic) and `estimate`.
PREVIOUS, FLAT, X1, X2, Y1, Y2, Z1, Z2, BANDPASS_SIZE = range(9)
LEVEL, WEIGHTS = 2, 3  # after PREVIOUS and FLAT
F1, F2, C, D, KAPPA, POWER, LATTICE_SIZE = range(7)
# The state that channels share: two scalars, then u, u′, r1 and r4 for each harmonic.
ALPHA, LAMBDA, OSCILLATORS = range(3)
# What `estimate` hands to `cancel` for each sample: two scalars, then five for each harmonic.
LEVEL_GAIN, KAPPA_F, REFERENCES = range(3)


class Constants(NamedTuple):
    """A `Design` in the form that Numba takes."""

    harmonics: int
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
def _watch(p: Constants, s: Array, x: Vector) -> tuple[Vector, Vector, Vector]:
    """The last valid sample, whether x is valid, and whether the lane is live.

    A lane is not live at its first sample, nor once it has been flat or missing for a while.
    """
    previous, flat, valid = load(s, PREVIOUS), load(s, FLAT), finite(x)
    store(s, PREVIOUS, where(valid, x, previous))
    store(s, FLAT, where(valid & (x != previous), 0, flat + 1))
    return previous, valid, flat < p.flat_samples


@kernel
def bandpass(
    p: Constants, state: Array, x: NDArray[Any], start: int, count: int, xd: Array
) -> None:
    """Equation (4) from x[channel, time] to xd[group, time, lane]; NaN where a lane is not live."""
    a1, a2, b1, b2 = p.bandpass
    for group in range(len(state)):
        s, rows, out = state[group], x[group * LANES :, start:], xd[group]
        x1, x2, y1, y2 = load(s, X1), load(s, X2), load(s, Y1), load(s, Y2)
        z1, z2 = load(s, Z1), load(s, Z2)
        for n in range(count):
            sample = load_column(rows, n)
            previous, valid, live = _watch(p, s, sample)
            # (4b) comes first. It commutes with H, and no offset reaches the filter that way.
            x0 = where(valid & live, sample - previous, 0)
            # (4a). Each section's zeros are (1 - 1/z)(1 + zero_sign/z).
            y0 = where(live, x0 - x1 + p.zero_sign * (x1 - x2) - a2 * y2 - a1 * y1, 0)
            z0 = where(live, y0 - y1 + p.zero_sign * (y1 - y2) - b2 * z2 - b1 * z1, 0)
            x1, x2, y1, y2, z1, z2 = x0, x1, y0, y1, z0, z1
            store(out, n, where(live, z0, math.nan))
        store(s, X1, x1)
        store(s, X2, x2)
        store(s, Y1, y1)
        store(s, Y2, y2)
        store(s, Z1, z1)
        store(s, Z2, z2)


@inline
def _lattice(p: Constants, s: Array, xd: Vector, alpha: float, lam: float) -> tuple[Vector, Vector]:
    """One sample of (5) and (6). Returns κ, and a measure of its lock that is -1 unless live."""
    live, f1, f2, kappa = finite(xd), load(s, F1), load(s, F2), load(s, KAPPA)
    f = where(live, xd - alpha * f2 + kappa * (1 + alpha) * f1, 0)  # (5)
    c = where(live, lam * load(s, C) + f1 * (f + f2), 0)  # (6b)
    d = where(live, lam * load(s, D) + 2 * f1 * f1, 0)  # (6c)
    start, least, most = p.kappa
    kappa_t = where(d > 0, c / d, kappa)  # (6d)
    kappa_t = where(kappa_t > least, where(kappa_t < most, kappa_t, most), least)  # (6e)
    kappa = where(live, kappa + (1 - p.gamma) * (kappa_t - kappa), start)  # (6f)
    # How much of the power in the band passes the resonator: most for the cleanest line, whatever
    # the unit. 1 - κ² takes out the resonator's own gain, down to the width of its peak.
    power = where(live, max(alpha, lam) * load(s, POWER) + xd * xd, 0)
    lock = where(power > 0, d * (1 + (1 - alpha) ** 2 - kappa * kappa) / power, 0)
    store(s, F1, f)
    store(s, F2, f1)
    store(s, C, c)
    store(s, D, d)
    store(s, KAPPA, kappa)
    store(s, POWER, power)
    return kappa, where(live, lock, -1)


@inline
def _oscillator(u: float, u_prime: float, kappa: float, sigma: float) -> tuple[float, float]:
    """One step of (9), with u′ scaled by tan(kω/2) to the amplitude of u, and that amplitude 1.

    The scale turns κ - 1 and κ + 1 in (9a) into ∓σ, where σ = sin kω, and removes the division
    from (9b). Unscaled, u′ vanishes towards Nyquist and grows without bound towards 0 Hz.
    """
    u, u_prime = kappa * u - sigma * u_prime, sigma * u + kappa * u_prime
    gain = 1.5 - (u * u + u_prime * u_prime) / 2
    return gain * u, gain * u_prime


@inline
def _harmonics(p: Constants, shared: Array, kappa_f: float, restart: bool, out: Array) -> None:
    """Each harmonic's two references, their RLS gains, and whether it is in use."""
    kappa, kappa_before = kappa_f, 1.0
    sigma, sigma_before = math.sqrt((1 - kappa_f) * (1 + kappa_f)), 0.0
    prior = p.prior_samples / 2
    for k in range(p.harmonics):
        at, to = OSCILLATORS + 4 * k, REFERENCES + 5 * k
        if restart:
            u, u_prime, r1, r4 = 1.0, 0.0, prior, prior
        else:
            u, u_prime = _oscillator(shared[at], shared[at + 1], kappa, sigma)
            # (13), with a floor: at Nyquist one of the two references can stay at zero.
            r1 = max(p.lambda_a * shared[at + 2] + u * u, prior)
            r4 = max(p.lambda_a * shared[at + 3] + u_prime * u_prime, prior)
        shared[at], shared[at + 1], shared[at + 2], shared[at + 3] = u, u_prime, r1, r4
        out[to], out[to + 1], out[to + 2], out[to + 3] = u, u_prime, u / r1, u_prime / r4
        out[to + 4] = 1.0 if kappa_f >= p.least_kappa[k] else 0.0
        kappa, kappa_before = 2 * kappa_f * kappa - kappa_before, kappa  # (8a)
        sigma, sigma_before = 2 * kappa_f * sigma - sigma_before, sigma


@kernel
def estimate(p: Constants, state: Array, shared: Array, xd: Array, references: Array) -> None:
    """Fill references[time] from xd[group, time, lane], following the best-locked channel."""
    alpha, lam = shared[ALPHA], shared[LAMBDA]
    for n in range(len(references)):
        kappas, locks = spread(p.kappa[0]), spread(-1)
        for group in range(len(state)):
            own, lock = _lattice(p, state[group], load(xd[group], n), alpha, lam)
            kappas, locks = where(lock > locks, own, kappas), where(lock > locks, lock, locks)
        best = greatest(locks)
        kappa, restart = max(greatest(where(locks < best, -1, kappas)), -1.0), best < 0
        references[n, LEVEL_GAIN] = 1 - lam
        if restart:
            alpha, lam = p.alpha[0], p.lambda_f[0]
        else:
            alpha = p.alpha[2] * alpha + (1 - p.alpha[2]) * p.alpha[1]  # (7a)
            lam = p.lambda_f[2] * lam + (1 - p.lambda_f[2]) * p.lambda_f[1]  # (7b)
        kappa_f = math.sqrt((kappa + 1) / 2) if p.second_harmonic else kappa
        references[n, KAPPA_F] = kappa_f
        _harmonics(p, shared, kappa_f, restart, references[n])
    shared[ALPHA], shared[LAMBDA] = alpha, lam


@kernel
def cancel(
    p: Constants,
    state: Array,
    x: NDArray[Any],
    y: NDArray[Any],
    start: int,
    references: Array,
    squared_amplitude: Array,
) -> None:
    """Clean x[channel, time] into y. Fill squared_amplitude[channel, k, time], unless empty."""
    for group in range(len(state)):
        first = group * LANES
        s, rows, out = state[group], x[first:, start:], y[first:, start:]
        level = load(s, LEVEL)
        for n in range(len(references)):
            sample = load_column(rows, n)
            _, valid, live = _watch(p, s, sample)
            # The paper wants zero-mean input. We follow the level, and keep it from the RLS.
            level = where(live, level, sample)
            e, hum = sample - level, spread(0)
            for k in range(p.harmonics):
                reference, at = references[n, REFERENCES + 5 * k :], WEIGHTS + 2 * k
                u, u_prime = reference[0], reference[1]
                in_use = live & (spread(reference[4]) > 0)
                b, c = where(in_use, load(s, at), 0), where(in_use, load(s, at + 1), 0)
                h = b * u + c * u_prime  # (12)
                e, hum = e - h, hum + h
                b = where(in_use & valid, b + reference[2] * e, b)  # (13)
                c = where(in_use & valid, c + reference[3] * e, c)
                store(s, at, b)
                store(s, at + 1, c)
                if len(squared_amplitude):
                    store_column(squared_amplitude[first:, k, start:], n, b * b + c * c)
            store_column(out, n, sample - hum)  # (14)
            level = where(valid, level + references[n, LEVEL_GAIN] * e, level)
        store(s, LEVEL, level)
