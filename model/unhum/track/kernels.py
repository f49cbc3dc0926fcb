"""The compiled part of `track`, with one channel in each lane of a vector.

For each sample, channel and harmonic there are four multiply-adds: two subtract the hum, and two
correlate the high-passed error with the oscillator. Everything else happens once a block, which
is about one cycle of the mains.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.search import Array
from unhum.simd import (
    LANES,
    Vector,
    finite,
    inline,
    kernel,
    load,
    prefetch_tile,
    read_tile,
    spread,
    store,
    total,
    where,
    write_tile,
)
from unhum.track import phase

Complex = NDArray[np.complex128]

# A channel's variables.
LEVEL, SLOPE, PREVIOUS, ENERGY, MOVED, MISSING, USUAL, UNREST, CHANNEL_SIZE = range(9)
# A line's variables, for each channel. The first ten are the two parts of five complex numbers.
USED, SUM, WEIGHT, LAG, LAST = range(0, 10, 2)
GAIN, VARIANCE, NOISE, AGE, OPEN, RUN, ALONG, ACROSS, FLOOR, LINE_SIZE = range(10, 20)
# Between `_measure` and `_adapt`, SUM holds these instead.
PRECISION, SURE = SUM, SUM + 1
# The oscillator: its phase at the start of the block, its step, and the samples done of the block.
PHASE, STEP, DONE = range(3)

_OPENS, _CLOSES = 7.0, 2.0  # a weight's power over its variance, at which its line is subtracted
_JUMP = 20.0  # an error's power over the noise's, at which the hum may have jumped
_COLOURED = 1.6  # the errors' power over the noise's, at which they are more than noise
_SLOWEST, _CAUTIOUS = 1e-4, 0.018  # gains: the least, and the most beside a real oscillation


class Constants(NamedTuple):
    block: int  # samples
    pole: float  # the share of the error that enters the high-pass's level at each sample
    orders: Array
    most_gain: Array  # for each line


class State(NamedTuple):
    channels: Array  # [group, variable, lane]
    lines: Array  # [group, line · LINE_SIZE + variable, lane]
    oscillator: Array
    filters: Array
    references: Complex  # [sample of the block, line]
    responses: Complex  # [line]: of the high-pass's level
    tile: Array  # [group, time, lane], and one more to work in


@inline
def _pair(s: Array, at: int) -> tuple[Vector, Vector]:
    return load(s, at), load(s, at + 1)


@inline
def _put(s: Array, at: int, real: Vector, imaginary: Vector) -> None:
    store(s, at, real)
    store(s, at + 1, imaginary)


@kernel
def begin_block(p: Constants, state: State) -> None:
    for i, k in enumerate(p.orders):
        turn = cmath.exp(1j * k * state.oscillator[STEP])
        now = cmath.exp(1j * k * state.oscillator[PHASE])
        state.responses[i] = p.pole / (turn - 1 + p.pole)
        for n in range(p.block + 1):
            state.references[n, i] = now
            now *= turn


@inline
def _samples(
    pole: float,
    s: Array,
    lines: Array,
    tile: Array,
    work: Array,
    references: Complex,
    hum_only: bool,
) -> None:
    """Clean tile[time, lane] in place, with the weights as they stand."""
    for i in range(references.shape[1]):
        a, b = _pair(lines, i * LINE_SIZE + USED)
        for n in range(len(tile)):
            so_far = load(work, n) if i else spread(0)
            store(work, n, so_far + a * references[n, i].real - b * references[n, i].imag)

    (level, slope), (previous, energy) = _pair(s, LEVEL), _pair(s, PREVIOUS)
    moved, missing = _pair(s, MOVED)
    for n in range(len(tile)):
        x, hum = load(tile, n), load(work, n)
        store(tile, n, hum if hum_only else x - hum)
        error = x - hum - level
        valid = finite(error)
        # After a gap, or a flat spell, the level starts again from the signal.
        level = where(valid, level + pole * error, x - hum)
        moved, previous, missing = where(x != previous, 1, moved), x, where(valid, missing, 1)
        error = where(valid, error - slope, 0)
        slope, energy = slope + pole * error, energy + error * error
        store(work, n, error)
    _put(s, LEVEL, level, slope)
    _put(s, PREVIOUS, previous, energy)
    _put(s, MOVED, moved, missing)

    for i in range(references.shape[1]):
        a, b = _pair(lines, i * LINE_SIZE + SUM)
        for n in range(len(tile)):
            error = load(work, n)
            a, b = a + error * references[n, i].real, b - error * references[n, i].imag
        _put(lines, i * LINE_SIZE + SUM, a, b)


@inline
def _least(a: Vector, b: Vector) -> Vector:
    return where(a < b, a, b)


@inline
def _most(a: Vector, b: Vector) -> Vector:
    return where(a > b, a, b)


@inline
def _forecast(line: Array) -> tuple[Vector, Vector, Vector]:
    """The weight, plus its lag when it moves fast enough to have one; and the share of that lag."""
    (wr, wi), (gr, gi) = _pair(line, WEIGHT), _pair(line, LAG)
    lead = _least(load(line, GAIN) * 50, 1)
    return wr + lead * gr, wi + lead * gi, lead


@inline
def _unrest(s: Array, lines: Array, count: int, block: int, good: Vector) -> tuple[Vector, Vector]:
    """How much louder than usual the error is apart from the lines; and whether they dominate."""
    explained = spread(0)
    for i in range(count):
        a, b = _pair(lines, i * LINE_SIZE + SUM)
        explained = explained + (a * a + b * b) * (2 / block)
    energy, (usual, before) = load(s, ENERGY), _pair(s, USUAL)
    rest = _most(energy - explained, 0.02 * energy)
    now = where(usual > 0, rest / usual, 1)
    usual = where(usual > 0, usual * (0.95 + 0.05 * _least(now, 3)), rest)
    _put(s, USUAL, where(good, usual, load(s, USUAL)), now)
    return _most(_most(now, before * 0.1) * (1 / 3), 1), explained > 8 * rest


@inline
def _measure(
    line: Array, scale: complex, good: Vector, unrest: Vector, tonal: Vector
) -> tuple[Vector, Vector, Vector]:
    """Turn a line's sum into its envelope, and follow a jump at once.

    Returns, for the shared phase: the line's pull, the rotation in its lag, and its information.
    """
    (sr, si), (ur, ui), (lr, li) = _pair(line, SUM), _pair(line, USED), _pair(line, LAST)
    zr, zi = ur + sr * scale.real - si * scale.imag, ui + sr * scale.imag + si * scale.real
    age, noise, along, across = (
        load(line, AGE),
        load(line, NOISE),
        load(line, ALONG),
        load(line, ACROSS),
    )
    # The noise is judged by the change from block to block, in which the hum takes no part.
    jitter = ((zr - lr) * (zr - lr) + (zi - li) * (zi - li)) * 0.5
    limited = where((age > 3) & (noise > 0), _least(jitter, 4 * noise), jitter)
    pace = where(good & (age > 0), _most(1 / (age + 1e-9), 0.02), 0)
    noise = noise + pace * (limited - noise)

    fr, fi, _ = _forecast(line)
    power, er, ei = fr * fr + fi * fi, zr - fr, zi - fi
    miss, tangent = er * er + ei * ei, ei * fr - er * fi
    sideways = tangent * (tangent / (power + 1e-300))
    usual = _most(noise, _most(along, across))
    # An artefact does not repeat itself, nor cancel the hum. Hum that jumps does.
    repeats = jitter * 20 < miss
    stops = (zr * zr + zi * zi) * 16 < power
    jumped = good & (age > 5) & (miss > _JUMP * usual) & tonal & (repeats | stops)
    settling = good & (load(line, RUN) < 2) & (age > 5)
    (wr, wi), (gr, gi), restart = _pair(line, WEIGHT), _pair(line, LAG), jumped | settling
    _put(line, WEIGHT, where(restart, zr, wr), where(restart, zi, wi))
    _put(line, LAG, where(restart, 0, gr), where(restart, 0, gi))
    store(line, RUN, where(jumped, 0, load(line, RUN)))

    pace = where(good & (age > 3), _most(1 / (age - 2.5), 0.02) / unrest, 0)
    along = along + pace * (_least(2 * (miss - sideways), 6 * usual) - along)
    across = across + pace * (_least(2 * sideways, 6 * usual) - across)
    now = _most(noise * unrest, jitter * (1 / 3)) + 1e-20 * power + 1e-290
    sure = good & (age > 2) & (power > 3 * load(line, VARIANCE)) & (miss < power + 8 * usual)
    # An oscillation near the line disturbs far more than white noise of its power would.
    excess = _most(_least(along, across) / now - _COLOURED, 0)
    sure = where(restart, 0, where(sure, 1 / (now * (1 + excess * 5)), 0))
    store(line, NOISE, noise)
    _put(line, ALONG, along, across)
    _put(line, LAST, where(good, zr, lr), where(good, zi, li))
    _put(line, PRECISION, 1 / now, sure)
    return sure * tangent, sure * (gi * fr - gr * fi), sure * power


@inline
def _adapt(
    line: Array, turn: float, lag_turn: float, good: Vector, alive: Vector, most: float
) -> tuple[Vector, Vector]:
    """Move a line's weight, and the gain with which it moves. Returns the weight to subtract."""
    (zr, zi), (wr, wi), (gr, gi) = _pair(line, LAST), _pair(line, WEIGHT), _pair(line, LAG)
    precision, noise, gain = load(line, PRECISION), load(line, NOISE), load(line, GAIN)
    age, run, variance = load(line, AGE), load(line, RUN), load(line, VARIANCE)
    # What the shared phase explains is none of this line's business.
    fr, fi, lead = _forecast(line)
    shared = where(load(line, SURE) > 0, 1, 0)
    er, ei = zr - fr + shared * turn * fi, zi - fi - shared * turn * fr
    gr, gi = gr + shared * lag_turn * fi, gi - shared * lag_turn * fr
    vr, vi = er + lead * gr, ei + lead * gi

    # The gain rises while errors point the way in which the weight lags, and otherwise falls.
    along, across = load(line, ALONG), load(line, ACROSS)
    trend = (er * gr + ei * gi) / _most(1 / precision, (along + across) * 0.5)
    expected = (1 + 2 * gain) * _most(noise, across)  # a fast weight adds noise of its own
    behind = (age > 40) & (along > 1.9 * expected) & (er * er + ei * ei > 2 * noise)
    # Hum that changes fast does so in size. Errors across it as well mean a real oscillation.
    oscillation = (across > _COLOURED * noise) & (2 * across > along)
    pace = where(oscillation, 0.1, _least(0.01 / (gain + 1e-9), 1))
    trend = pace * _least(_most(trend, -0.3), 0.3)
    decay = _most(where(run < 250, 1 / (run + 2), 0), 0.1 * pace * gain)
    gain = gain * (1 + where(behind, 0.15, trend - decay))
    # Hum that has outrun the weight once will do so again, after a turn that argues for less gain.
    outrun = behind & (run > 50) & (along > 2.3 * expected)
    floor = _most(
        where(oscillation, 0.98, 0.998) * load(line, FLOOR), where(outrun, _least(gain, 0.1), 0)
    )
    store(line, FLOOR, floor)
    gain = _least(_most(gain, floor), where(oscillation, _CAUTIOUS, most))
    gain = _most(gain, _most(_least(1 / (run + 1), where(run < 1, 1, most)), _SLOWEST))
    gain = where(good, gain, load(line, GAIN))
    step = where(
        good,
        gain * where(age > 2, _least((noise + 1e-290) * precision + where(noise > 0, 0, 1), 1), 1),
        0,
    )
    wr, wi = wr + step * vr, wi + step * vi
    lagging = where(run > 5, step, 0)
    gr, gi = gr + lagging * (vr * (1 - step) - gr), gi + lagging * (vi * (1 - step) - gi)
    spoiling = _most(noise, _least(along, across))
    variance = where(
        run > 3, variance + step * (step * (variance + spoiling) - 2 * variance), noise / (run + 1)
    )

    _put(line, WEIGHT, where(alive, wr, 0), where(alive, wi, 0))
    _put(line, LAG, where(alive, gr, 0), where(alive, gi, 0))
    _put(line, GAIN, gain, variance)
    fr, fi, lead = _forecast(line)
    threshold = where(load(line, OPEN) > 0, _CLOSES, _OPENS) * (1 + 1.5 * lead)
    is_open = where(
        good, where((age > 2) & (fr * fr + fi * fi > threshold * variance), 1, 0), load(line, OPEN)
    )
    counted = where(good, 1, 0)
    _put(line, AGE, where(alive, age + counted, 0), where(alive, is_open, 0))
    store(line, RUN, where(alive, run + counted, 0))
    _put(line, SUM, spread(0), spread(0))
    return is_open * fr, is_open * fi


@kernel
def _end_block(p: Constants, state: State) -> None:
    pulls = lags = informations = spread(0)
    for group in range(len(state.channels)):
        s, lines = state.channels[group], state.lines[group]
        good = (load(s, MOVED) > 0) & (load(s, MISSING) < 1)
        unrest, tonal = _unrest(s, lines, len(p.orders), p.block, good)
        for i, k in enumerate(p.orders):
            response = (1 - state.responses[i]) * (1 - state.responses[i])
            scale = response.conjugate() * (2 / p.block / (response.real**2 + response.imag**2))
            pull, lag, information = _measure(lines[i * LINE_SIZE :], scale, good, unrest, tonal)
            pulls, lags = pulls + k * pull, lags + k * lag
            informations = informations + k * k * information
    information = min(2 * total(informations), 1e12)
    error = total(pulls) / (total(informations) + 1e-9)
    # The weights give up their common rotation only as far as it is well measured.
    turn, lag_turn = (
        total(pulls) / (total(informations) + 4),
        total(lags) / (total(informations) + 4),
    )
    shift, faster = phase.advance(state.filters, error, information)

    # The filters speak of a block's middle, and the oscillator of its start.
    oscillator = state.oscillator
    jump = shift - faster / 2
    oscillator[PHASE] = (oscillator[PHASE] + p.block * oscillator[STEP] + jump) % (2 * math.pi)
    oscillator[STEP] += faster / p.block
    oscillator[DONE] = 0
    for group in range(len(state.channels)):
        s = state.channels[group]
        (moved, missing), (level, slope) = _pair(s, MOVED), _pair(s, LEVEL)
        for i, k in enumerate(p.orders):
            line = state.lines[group, i * LINE_SIZE :]
            ur, ui = _pair(line, USED)
            fr, fi = _adapt(
                line, k * turn, k * lag_turn, (moved > 0) & (missing < 1), moved > 0, p.most_gain[i]
            )
            _put(line, USED, fr, fi)
            # The level takes the value that it would have had with the new weight all along.
            dr, di = fr - k * jump * fi - ur, fi + k * jump * fr - ui
            effect = state.references[p.block, i] * state.responses[i]
            level = level - dr * effect.real + di * effect.imag
            effect *= 1 - state.responses[i]
            slope = slope - dr * effect.real + di * effect.imag
        _put(s, LEVEL, where(moved > 0, level, math.nan), slope)
        store(s, ENERGY, spread(0))
        _put(s, MOVED, spread(0), spread(0))
    begin_block(p, state)


@kernel
def run(
    p: Constants,
    state: State,
    x: NDArray[Any],
    y: NDArray[Any],
    start: int,
    stop: int,
    omega: Array,
    amplitude: Array,
    hum_only: bool,
) -> None:
    """Clean x[channel, start:stop] into y. Fill omega[time] and amplitude unless they are empty."""
    tiles, work = state.tile[:-1], state.tile[-1]
    for first in range(start, stop, tiles.shape[1]):
        count = min(tiles.shape[1], stop - first)
        for group in range(len(tiles)):
            read_tile(x[group * LANES :], first, tiles[group, :count])
        at = 0
        while at < count:
            done = int(state.oscillator[DONE])
            end = min(count, at + p.block - done)
            for group in range(len(tiles)):
                for n in range(at, end):
                    prefetch_tile(x[group * LANES :], first + count, n)
                    prefetch_tile(y[group * LANES :], first, n)
                s, lines, tile = state.channels[group], state.lines[group], tiles[group, at:end]
                _samples(p.pole, s, lines, tile, work, state.references[done:], hum_only)
            _trace(p, state, first + at, first + end, omega, amplitude)
            state.oscillator[DONE] += end - at
            at = end
            if state.oscillator[DONE] == p.block:
                _end_block(p, state)
        for group in range(len(tiles)):
            write_tile(tiles[group, :count], y[group * LANES :], first)


@inline
def _trace(
    p: Constants, state: State, start: int, stop: int, omega: Array, amplitude: Array
) -> None:
    for n in range(start, min(stop, len(omega))):
        omega[n] = state.oscillator[STEP]
    for channel in range(len(amplitude)):
        for i, k in enumerate(p.orders):
            if k <= amplitude.shape[1]:
                used = state.lines[channel // LANES, i * LINE_SIZE + USED :, channel % LANES]
                for n in range(start, stop):
                    amplitude[channel, int(k) - 1, n] = math.hypot(used[0], used[1])
