"""The compiled part of `track`, with one channel in each lane of a vector.

For each sample, channel and harmonic there are four multiply-adds: two subtract the hum, and two
correlate the high-passed error with the oscillator. Everything else happens once a block.
"""

import cmath
import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from unhum.compiler.simd import (
    LANES,
    finite,
    greater,
    greatest,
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
from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import inline, kernel
from unhum.track import lanes, onset
from unhum.track.block.constants import OUTLIER, QUICK, SLOW
from unhum.track.lanes import LINE_SIZE, SUM, TUNING_SIZE, WEIGHT

# The oscillator's phase at the start of the block, its step, and the samples done of the block.
# Then the lines' clarity, now and lately, and whether the kernel has stopped to tell something.
# Last, the phase's error in the block before, and its scatter over what the lines claim.
PHASE, STEP, DONE, CLARITY, USUAL_CLARITY, NEWS, LAST_ERROR, SCATTER, SINGLES = range(9)


class State(NamedTuple):
    singles: Array
    common: Array
    channels: Array  # [group, row, lane]
    lines: Array  # [group, line · LINE_SIZE + row, lane]
    tunings: Array  # [line · TUNING_SIZE + place]
    references: Complex  # [sample of the block, line]
    filters: Array  # [filter, place]
    tile: Array  # [group, time, lane], and one more to work in


@kernel
def begin_block(state: State) -> None:
    phase, step = state.singles[PHASE], state.singles[STEP]
    first, half_turn = cmath.exp(1j * phase), cmath.exp(0.5j * step)
    now, half, order = 1 + 0j, 1 + 0j, 0
    for i in range(state.references.shape[1]):
        tuning = state.tunings[i * TUNING_SIZE :]
        while order < tuning[lanes.HARMONIC]:
            now, half, order = now * first, half * half_turn, order + 1
        tuning[lanes.COSINE], tuning[lanes.SINE] = half.real, half.imag
        lanes.tune((tuning, state.common))
        reference, turn = now, half * half
        for n in range(len(state.references)):
            state.references[n, i] = reference
            reference *= turn

    zero = spread(0)
    for group in range(len(state.channels)):
        own, rows = state.channels[group], state.lines[group]
        store_pair(own, lanes.LOWEST, spread(math.inf), spread(-math.inf))
        store_pair(own, lanes.PEAK, zero, zero)
        store(own, lanes.ENERGY, zero)
        for row in range(lanes.REPORT, lanes.ONSET):
            store(own, row, zero)
        for i in range(state.references.shape[1]):
            store_pair(rows, i * LINE_SIZE + SUM, zero, zero)
    state.singles[DONE] = 0


@kernel
def _samples(
    pole: float,
    own: Array,
    lines: Array,
    tile: Array,
    work: Array,
    references: Complex,
    hum_only: bool,
) -> None:
    """Clean tile[time, lane] in place, with the weights as they stand."""
    for i in range(references.shape[1]):
        a, b = load_pair(lines, i * LINE_SIZE + WEIGHT)
        for n in range(len(tile)):
            so_far = load(work, n) if i else spread(0)
            store(work, n, so_far + a * references[n, i].real - b * references[n, i].imag)

    (level, slope), (lowest, highest) = load_pair(own, lanes.LEVEL), load_pair(own, lanes.LOWEST)
    (peak, missing), (trip, depth) = load_pair(own, lanes.PEAK), load_pair(own, lanes.TRIP)
    energy = load(own, lanes.ENERGY)
    for n in range(len(tile)):
        x, hum = load(tile, n), load(work, n)
        lowest, highest = lesser(x, lowest), greater(x, highest)
        error = x - hum - level
        valid = finite(error)
        # After a gap, the level starts again from the signal.
        level, missing = where(valid, level + pole * error, x - hum), where(valid, missing, 1)
        error = where(valid, error - slope, 0)
        slope, energy = slope + pole * error, energy + error * error
        store(work, n, error)

        band = where(missing > 0, 0, (2 - pole) * slope)
        peak = greater(peak, greater(band, 0 - band))
        hum = hum + where(peak > trip, 1, depth) * band
        store(tile, n, hum if hum_only else x - hum)
    store_pair(own, lanes.LEVEL, level, slope)
    store_pair(own, lanes.LOWEST, lowest, highest)
    store_pair(own, lanes.PEAK, peak, missing)
    store(own, lanes.ENERGY, energy)

    for i in range(references.shape[1]):
        a, b = load_pair(lines, i * LINE_SIZE + SUM)
        for n in range(len(tile)):
            error = load(work, n)
            a, b = a + error * references[n, i].real, b - error * references[n, i].imag
        store_pair(lines, i * LINE_SIZE + SUM, a, b)


@kernel
def _end_block(state: State) -> None:
    singles, common, groups = state.singles, state.common, len(state.channels)
    if not common[lanes.ARMED]:
        for group in range(groups):
            lanes.follow_onset((state.lines[group], state.channels[group], state.tunings))
            if greatest(load(state.channels[group], lanes.STEADINESS)) * onset.STEADY > 1:
                common[lanes.ARMED] = singles[NEWS] = 1

    pull = information = clarity = spread(0)
    for group in range(groups):
        own, tonal = state.channels[group], spread(0)
        for i in range(onset.HARMONICS):
            a, b = load_pair(state.lines[group], i * LINE_SIZE + SUM)
            tonal = tonal + (a * a + b * b) * (2 / len(state.references))
        store(own, lanes.TONAL, tonal)
        for i in range(state.references.shape[1]):
            rows, tuning = state.lines[group, i * LINE_SIZE :], state.tunings[i * TUNING_SIZE :]
            lanes.follow_line((rows, own, tuning, common))
        lanes.follow_channel((own, common))
        pull, information = pull + load(own, lanes.PULL), information + load(own, lanes.INFORMATION)
        clarity = clarity + load(own, lanes.CLARITY)

    singles[PHASE] = (singles[PHASE] + len(state.references) * singles[STEP]) % math.tau
    if common[lanes.ARMED]:
        _steer(state, total(pull), total(information))
        _watch_it_fade(singles, total(clarity))
    begin_block(state)


@inline
def _steer(state: State, pull: float, information: float) -> None:
    common = state.common
    common[lanes.ERROR] = error = pull / (information + 1e-9)
    common[lanes.KNOWN] = 2 * information / _overcounting(state.singles, error, information)
    sums, moved = common[lanes.CONSENSUS :], common[lanes.MOVE :]
    sums[0], sums[1], sums[2], sums[3] = -1e30, 0, 0, 0
    for i in range(len(state.filters)):
        lanes.follow_filter((state.filters[i], common))
    shift, faster = sums[2] / sums[1], sums[3] / sums[1]
    moved[0], moved[1], moved[2], common[lanes.RETUNED] = shift, faster, sums[0], 0
    # The filters speak of a block's middle, and the oscillator of its start.
    state.singles[PHASE] += shift - faster / 2
    state.singles[STEP] += faster / len(state.references)


@inline
def _overcounting(singles: Array, error: float, information: float) -> float:
    """Channels that share their noise tell less together than the sum of what each tells."""
    scatter = min(
        (error - singles[LAST_ERROR]) ** 2 * information, OUTLIER * max(singles[SCATTER], 1)
    )
    singles[LAST_ERROR] = error
    singles[SCATTER] += QUICK * (scatter - singles[SCATTER])
    return max(singles[SCATTER], 1)


@inline
def _watch_it_fade(singles: Array, clarity: float) -> None:
    """It is news when the lines fade: the hum may have gone to another frequency."""
    singles[CLARITY] += QUICK * (clarity - singles[CLARITY])
    singles[USUAL_CLARITY] += SLOW * (singles[CLARITY] - singles[USUAL_CLARITY])
    if singles[CLARITY] * OUTLIER / 2 < singles[USUAL_CLARITY]:
        singles[CLARITY] = singles[USUAL_CLARITY] = 0
        singles[NEWS] = 1


@kernel
def run(
    state: State,
    x: NDArray[Any],
    y: NDArray[Any],
    start: int,
    stop: int,
    omega: Array,
    amplitude: Array,
    hum_only: bool,
) -> int:
    """Clean x[channel, start:stop] into y, or only up to some news. Returns where it stopped.

    Fills omega[time] and amplitude, unless they are empty.
    """
    tiles, work, singles = state.tile[:-1], state.tile[-1], state.singles
    block, pole = len(state.references), state.common[lanes.POLE]
    first, singles[NEWS] = start, 0
    while first < stop and not singles[NEWS]:
        count, at = min(tiles.shape[1], stop - first), 0
        for group in range(len(tiles)):
            read_tile(x[group * LANES :], first, tiles[group, :count])
        while at < count and not singles[NEWS]:
            done = int(singles[DONE])
            end = min(count, at + block - done)
            for group in range(len(tiles)):
                for n in range(at, end):
                    prefetch_tile(x[group * LANES :], first + count, n)
                    prefetch_tile(y[group * LANES :], first, n)
                own, lines, tile = state.channels[group], state.lines[group], tiles[group, at:end]
                _samples(pole, own, lines, tile, work, state.references[done:], hum_only)
            _trace(state, first + at, first + end, omega, amplitude)
            singles[DONE], at = done + end - at, end
            if singles[DONE] == block:
                _end_block(state)
        for group in range(len(tiles)):
            write_tile(tiles[group, :at], y[group * LANES :], first)
        first += at
    return first


@kernel
def _trace(state: State, start: int, stop: int, omega: Array, amplitude: Array) -> None:
    for n in range(start, min(stop, len(omega)) if state.common[lanes.ARMED] else 0):
        omega[n] = state.singles[STEP]
    for channel in range(len(amplitude) if amplitude.shape[1] else 0):
        for i in range(state.references.shape[1]):
            k = int(state.tunings[i * TUNING_SIZE + lanes.HARMONIC])
            if k <= amplitude.shape[1]:
                weight = state.lines[channel // LANES, i * LINE_SIZE + WEIGHT :, channel % LANES]
                for n in range(start, stop):
                    amplitude[channel, k - 1, n] = math.hypot(weight[0], weight[1])
