"""The compiled part of `track`, with one channel in each lane of a vector.

For each sample, channel and harmonic there are four multiply-adds: two subtract the hum, and two
correlate the high-passed error with the oscillator. Everything else happens once a block, which
is about one cycle of the mains.
"""

import cmath
import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import inline, kernel
from unhum.compute.simd import (
    LANES,
    Vector,
    finite,
    greater,
    lesser,
    load,
    load_pair,
    prefetch_tile,
    read_tile,
    spread,
    store,
    store_pair,
    total,
    where,
    write_tile,
)
from unhum.track import phase
from unhum.track.line import LINE_SIZE, SUM, USED, adapt, measure

# A channel's variables.
LEVEL, SLOPE, PREVIOUS, ENERGY, MOVED, MISSING, USUAL, UNREST, CHANNEL_SIZE = range(9)
# The oscillator: its phase at the start of the block, its step, and the samples done of the block.
PHASE, STEP, DONE = range(3)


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
        a, b = load_pair(lines, i * LINE_SIZE + USED)
        for n in range(len(tile)):
            so_far = load(work, n) if i else spread(0)
            store(work, n, so_far + a * references[n, i].real - b * references[n, i].imag)

    (level, slope), (previous, energy) = load_pair(s, LEVEL), load_pair(s, PREVIOUS)
    moved, missing = load_pair(s, MOVED)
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
    store_pair(s, LEVEL, level, slope)
    store_pair(s, PREVIOUS, previous, energy)
    store_pair(s, MOVED, moved, missing)

    for i in range(references.shape[1]):
        a, b = load_pair(lines, i * LINE_SIZE + SUM)
        for n in range(len(tile)):
            error = load(work, n)
            a, b = a + error * references[n, i].real, b - error * references[n, i].imag
        store_pair(lines, i * LINE_SIZE + SUM, a, b)


@inline
def _unrest(s: Array, lines: Array, count: int, block: int, good: Vector) -> tuple[Vector, Vector]:
    """How much louder than usual the error is apart from the lines; and whether they dominate."""
    explained = spread(0)
    for i in range(count):
        a, b = load_pair(lines, i * LINE_SIZE + SUM)
        explained = explained + (a * a + b * b) * (2 / block)
    energy, (usual, before) = load(s, ENERGY), load_pair(s, USUAL)
    rest = greater(energy - explained, 0.02 * energy)
    now = where(usual > 0, rest / usual, 1)
    usual = where(usual > 0, usual * (0.95 + 0.05 * lesser(now, 3)), rest)
    store_pair(s, USUAL, where(good, usual, load(s, USUAL)), now)
    return greater(greater(now, before * 0.1) * (1 / 3), 1), explained > 8 * rest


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
            pull, lag, information = measure(lines[i * LINE_SIZE :], scale, good, unrest, tonal)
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
        (moved, missing), (level, slope) = load_pair(s, MOVED), load_pair(s, LEVEL)
        for i, k in enumerate(p.orders):
            line = state.lines[group, i * LINE_SIZE :]
            ur, ui = load_pair(line, USED)
            fr, fi = adapt(
                line, k * turn, k * lag_turn, (moved > 0) & (missing < 1), moved > 0, p.most_gain[i]
            )
            store_pair(line, USED, fr, fi)
            # The level takes the value that it would have had with the new weight all along.
            dr, di = fr - k * jump * fi - ur, fi + k * jump * fr - ui
            effect = state.references[p.block, i] * state.responses[i]
            level = level - dr * effect.real + di * effect.imag
            effect *= 1 - state.responses[i]
            slope = slope - dr * effect.real + di * effect.imag
        store_pair(s, LEVEL, where(moved > 0, level, math.nan), slope)
        store(s, ENERGY, spread(0))
        store_pair(s, MOVED, spread(0), spread(0))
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
    for channel in range(len(amplitude) if amplitude.shape[1] else 0):
        for i, k in enumerate(p.orders):
            if k <= amplitude.shape[1]:
                used = state.lines[channel // LANES, i * LINE_SIZE + USED :, channel % LANES]
                for n in range(start, stop):
                    amplitude[channel, int(k) - 1, n] = math.hypot(used[0], used[1])
