"""The compiled loops of `track`, with one channel in each lane of a vector.

For each sample, channel and harmonic there are four multiply-adds: two subtract the hum, and two
correlate the high-passed error with the NCO. Everything else happens once a block. Numbers in
brackets are those of docs/track.md.
"""

import cmath
import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from unhum.compiler.simd import (
    LANES,
    finite,
    lane_maximum,
    lane_sum,
    load,
    load_pair,
    maximum,
    minimum,
    spread,
    store,
    store_pair,
    where,
)
from unhum.compiler.tiles import prefetch_tile, read_tile, write_tile
from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import inline, kernel
from unhum.track import lanes, onset
from unhum.track.block.constants import FAST_STEP, OUTLIER_RATIO, SLOW_STEP
from unhum.track.block.phase import LEAST_INFORMATION, NO_SCORE

# The place of each field in its record.
LINE, CHANNEL, TUNING, SHARED = lanes.LINE.at, lanes.CHANNEL.at, lanes.TUNING.at, lanes.SHARED.at

_FADE_RATIO = 3.0  # (H35): the SNR has fallen by 5 dB within a few blocks


class KernelState(NamedTuple):
    """The records of `lanes`, and room to work. Channels come in groups of LANES."""

    shared: Array
    channels: Array  # [group, place, lane]
    lines: Array  # [group, line, place, lane]
    tunings: Array  # [line, place]
    references: Complex  # [sample of the block, line]
    filters: Array  # [filter, place]
    tiles: Array  # [group, time, lane], and one more to work in


@kernel
def begin_block(state: KernelState) -> None:
    """Work out the NCO's references for a block, and clear its sums."""
    shared = state.shared
    first = cmath.exp(1j * shared[SHARED.nco_phase])
    half_step = cmath.exp(0.5j * shared[SHARED.nco_step])
    start, half_turn, harmonic = 1 + 0j, 1 + 0j, 0
    for i in range(state.references.shape[1]):
        tuning = state.tunings[i]
        while harmonic < tuning[TUNING.harmonic]:
            start, half_turn, harmonic = start * first, half_turn * half_step, harmonic + 1
        tuning[TUNING.half_turn], tuning[TUNING.half_turn + 1] = half_turn.real, half_turn.imag
        lanes.tune((tuning, shared))
        reference, turn = start, half_turn * half_turn
        for n in range(len(state.references)):
            state.references[n, i] = reference
            reference *= turn

    zero = spread(0)
    for group in range(len(state.channels)):
        own = state.channels[group]
        store(own, CHANNEL.lowest, spread(math.inf))
        store(own, CHANNEL.highest, spread(-math.inf))
        for row in (CHANNEL.band_peak, CHANNEL.missing, CHANNEL.energy):
            store(own, row, zero)
        for row in CHANNEL.report:
            store(own, row, zero)
        for i in range(state.references.shape[1]):
            store_pair(state.lines[group, i], LINE.correlation, zero, zero)
    shared[SHARED.done] = 0


@kernel
def _clean_samples(
    pole: float,
    own: Array,
    lines: Array,
    tile: Array,
    work: Array,
    references: Complex,
    hum_only: bool,
) -> None:
    """Clean tile[time, lane] in place, with the weights as they stand."""
    for i in range(references.shape[1]):  # (1)
        real, imag = load_pair(lines[i], LINE.weight)
        for n in range(len(tile)):
            so_far = load(work, n) if i else spread(0)
            store(work, n, so_far + real * references[n, i].real - imag * references[n, i].imag)

    level, band = load(own, CHANNEL.level), load(own, CHANNEL.band)
    lowest, highest = load(own, CHANNEL.lowest), load(own, CHANNEL.highest)
    band_peak, missing = load(own, CHANNEL.band_peak), load(own, CHANNEL.missing)
    trip_level, depth = load(own, CHANNEL.trip_level), load(own, CHANNEL.depth)
    energy = load(own, CHANNEL.energy)
    for n in range(len(tile)):
        x, hum = load(tile, n), load(work, n)
        lowest, highest = minimum(x, lowest), maximum(x, highest)
        error = x - hum - level
        valid = finite(error)
        # After a gap, the level starts again from the signal.
        level, missing = where(valid, level + pole * error, x - hum), where(valid, missing, 1)
        error = where(valid, error - band, 0)
        band, energy = band + pole * error, energy + error * error
        store(work, n, error)

        band_pass = where(missing > 0, 0, (2 - pole) * band)
        band_peak = maximum(band_peak, maximum(band_pass, 0 - band_pass))
        hum = hum + where(band_peak > trip_level, 1, depth) * band_pass  # (H17), (H22)
        store(tile, n, hum if hum_only else x - hum)
    store(own, CHANNEL.level, level)
    store(own, CHANNEL.band, band)
    store(own, CHANNEL.lowest, lowest)
    store(own, CHANNEL.highest, highest)
    store(own, CHANNEL.band_peak, band_peak)
    store(own, CHANNEL.missing, missing)
    store(own, CHANNEL.energy, energy)

    for i in range(references.shape[1]):  # (2)
        real, imag = load_pair(lines[i], LINE.correlation)
        for n in range(len(tile)):
            error = load(work, n)
            real, imag = real + error * references[n, i].real, imag - error * references[n, i].imag
        store_pair(lines[i], LINE.correlation, real, imag)


@kernel
def _end_block(state: KernelState) -> None:
    shared, groups, length = state.shared, len(state.channels), len(state.references)
    if shared[SHARED.guards.onset] and not shared[SHARED.locked]:  # (H34)
        for group in range(groups):
            own = state.channels[group]
            lanes.update_onset((state.lines[group], own, state.tunings, shared))
            if lane_maximum(load(own, CHANNEL.onset.steadiness)) > onset.MIN_STEADINESS:
                shared[SHARED.locked] = shared[SHARED.event] = 1

    phase_detector = information = snr = spread(0)
    for group in range(groups):
        own, line_energy = state.channels[group], spread(0)
        for i in range(onset.HARMONICS):
            real, imag = load_pair(state.lines[group, i], LINE.correlation)
            line_energy = line_energy + (real * real + imag * imag) * (2 / length)
        store(own, CHANNEL.line_energy, line_energy)
        for i in range(state.references.shape[1]):
            lanes.update_line((state.lines[group, i], own, state.tunings[i], shared))
        lanes.update_channel((own, shared))
        phase_detector = phase_detector + load(own, CHANNEL.report.phase_detector)
        information = information + load(own, CHANNEL.report.information)
        snr = snr + load(own, CHANNEL.report.snr)

    advance = length * shared[SHARED.nco_step]
    shared[SHARED.nco_phase] = (shared[SHARED.nco_phase] + advance) % math.tau
    if shared[SHARED.locked]:
        _measure_phase(shared, lane_sum(phase_detector), lane_sum(information))
        _steer(state)
        _watch_for_fade(shared, lane_sum(snr))
    begin_block(state)


@inline
def _measure_phase(shared: Array, phase_detector: float, information: float) -> None:
    """Join the lines' phase detectors into one measurement (10).

    Channels that share their noise tell less than the sum of what each claims. The error then
    scatters from block to block by more than that sum allows, which discounts it (H29).
    """
    error, scatter = phase_detector / (information + LEAST_INFORMATION), shared[SHARED.scatter]
    change = (error - shared[SHARED.phase_error]) ** 2 * information
    scatter += FAST_STEP * (min(change, OUTLIER_RATIO * max(scatter, 1)) - scatter)
    discount = max(scatter, 1) if shared[SHARED.guards.shared_noise] else 1
    shared[SHARED.phase_error], shared[SHARED.scatter] = error, scatter
    shared[SHARED.information] = 2 * information / discount


@inline
def _steer(state: KernelState) -> None:
    """Move the NCO by the filters' average (14)."""
    shared, average, correction = state.shared, SHARED.average, SHARED.correction
    shared[average.best_score] = NO_SCORE
    shared[average.weight] = shared[average.phase] = shared[average.rate] = 0
    for i in range(len(state.filters)):
        lanes.update_filter((state.filters[i], shared))
    phase = shared[correction.phase] = shared[average.phase] / shared[average.weight]
    rate = shared[correction.rate] = shared[average.rate] / shared[average.weight]
    shared[correction.best_score], shared[SHARED.retune_variance] = shared[average.best_score], 0
    # The filters speak of a block's middle, and the NCO of its start.
    shared[SHARED.nco_phase] += phase - rate / 2
    shared[SHARED.nco_step] += rate / len(state.references)


@inline
def _watch_for_fade(shared: Array, snr: float) -> None:
    """Stop the kernel when the lines fade, as the hum may have gone to another frequency (H35)."""
    shared[SHARED.snr] += FAST_STEP * (snr - shared[SHARED.snr])
    shared[SHARED.usual_snr] += SLOW_STEP * (shared[SHARED.snr] - shared[SHARED.usual_snr])
    if shared[SHARED.guards.fade] and shared[SHARED.snr] * _FADE_RATIO < shared[SHARED.usual_snr]:
        shared[SHARED.snr] = shared[SHARED.usual_snr] = 0
        shared[SHARED.event] = 1


@kernel
def run(
    state: KernelState,
    x: NDArray[Any],
    y: NDArray[Any],
    start: int,
    stop: int,
    omega: Array,
    amplitude: Array,
    hum_only: bool,
) -> int:
    """Clean x[channel, start:stop] into y, or only up to an event. Return where it stopped.

    It fills omega[time] and amplitude[channel, harmonic, time], unless they are empty.
    """
    tiles, work, shared = state.tiles[:-1], state.tiles[-1], state.shared
    length, pole = len(state.references), shared[SHARED.pole]
    first, shared[SHARED.event] = start, 0
    while first < stop and not shared[SHARED.event]:
        count, at = min(tiles.shape[1], stop - first), 0
        for group in range(len(tiles)):
            read_tile(x[group * LANES :], first, tiles[group, :count])
        while at < count and not shared[SHARED.event]:
            done = int(shared[SHARED.done])
            end = min(count, at + length - done)
            for group in range(len(tiles)):
                for n in range(at, end):
                    prefetch_tile(x[group * LANES :], first + count, n)
                    prefetch_tile(y[group * LANES :], first, n)
                own, lines, tile = state.channels[group], state.lines[group], tiles[group, at:end]
                _clean_samples(pole, own, lines, tile, work, state.references[done:], hum_only)
            _trace(state, first + at, first + end, omega, amplitude)
            shared[SHARED.done], at = done + end - at, end
            if shared[SHARED.done] == length:
                _end_block(state)
        for group in range(len(tiles)):
            write_tile(tiles[group, :at], y[group * LANES :], first)
        first += at
    return first


@kernel
def _trace(state: KernelState, start: int, stop: int, omega: Array, amplitude: Array) -> None:
    if state.shared[SHARED.locked]:
        for n in range(start, min(stop, len(omega))):
            omega[n] = state.shared[SHARED.nco_step]
    for channel in range(len(amplitude) if amplitude.shape[1] else 0):
        for i in range(state.references.shape[1]):
            k = int(state.tunings[i, TUNING.harmonic])
            if k <= amplitude.shape[1]:
                weight = state.lines[channel // LANES, i, LINE.weight :, channel % LANES]
                for n in range(start, stop):
                    amplitude[channel, k - 1, n] = math.hypot(weight[0], weight[1])
