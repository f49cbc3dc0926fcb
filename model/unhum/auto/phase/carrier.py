"""Recovers the shared phase from the beamformer's output: where it jumps, and how it wanders."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.auto import jumps
from unhum.auto.phase import wander
from unhum.auto.phase.beamformer import Beamformed
from unhum.auto.phase.pilots import MIN_AVERAGE, SECOND, Pilots
from unhum.auto.weights import inverse_variance
from unhum.compute.arrays import Array, Complex
from unhum.dsp import averages, noise_floor
from unhum.dsp.allan import AllanVariance
from unhum.mains.frequencies import LOW_HARMONICS

_BEST_PILOTS = 12  # the most telling lines serve, beside the low ones; the rest would add little
_FLOOR_BAND = (0.04, 0.2)  # cycles a frame, 2 to 10 Hz from a line: where its floor is measured
_EMPTY_FLOOR = 1e-6  # of the Allan variance's floor: a lower one was measured on gaps alone
_STEP_FRAMES = SECOND // 2  # on each side of a jump, which tell its angle
_CROWDED_FRAMES = 3 * SECOND  # are taken before it instead, where jumps follow each other closely
_ANGLES = 64  # that are tried for a jump, in each turn of the highest harmonic
_JUMP_VARIANCE = 1.0  # rad²: so wide that the smoother finds what is left of a jump's angle
_BREAK_HERTZ = 0.03  # by which the grid may have moved between two epochs
_COHERENCE_FRAMES = 2 * SECOND  # a line's power is that of its average over so many
_MIN_COHERENCE = 0.3  # a line is not locked to a phase that holds less of its power still


class Carrier(NamedTuple):
    """The fundamental's phase over that of a steady tone is wander + steps, in radians."""

    wander: Array  # [frame]: the smooth part
    steps: Array  # [frame]: the sum of the jumps so far
    jumps: list[int]  # their frames

    @classmethod
    def recover(
        cls, beamformed: Beamformed, orders: NDArray[np.int64], breaks: list[int]
    ) -> "Carrier":
        """The lines are the harmonics `orders`. Time does not run on at the frames `breaks`."""
        frames = beamformed.z.shape[1]
        if not beamformed.valid.any():
            return cls(np.zeros(frames), np.zeros(frames), breaks)
        pilots, found = _pilots_and_jumps(beamformed, orders, breaks)
        steps = _steps(pilots, found)
        pilots = pilots._replace(z=pilots.derotated(steps))
        jump_variances = np.zeros((2, frames))  # of the phase, and of the frequency
        jump_variances[0, found] = _JUMP_VARIANCE
        jump_variances[1, breaks] = (2 * np.pi * _BREAK_HERTZ / SECOND) ** 2
        phase = wander.estimate(pilots, jump_variances)

        # A heuristic: a device's tone at a high harmonic can drag the phase away from the low
        # ones. So those that it has left behind get a try of their own.
        low = pilots.only(pilots.orders <= LOW_HARMONICS)
        score, unlocked = _coherence(low, phase)
        if unlocked.any():
            other = wander.estimate(low.only(unlocked), jump_variances)
            phase = other if _coherence(low, other)[0] > score else phase

        # What the smoother has added to each jump belongs to the steps.
        frequency, added = np.diff(phase, prepend=phase[0]), np.zeros(frames)
        added[found] = frequency[found] - frequency[np.array(found, int) - 1]
        return cls(phase - np.cumsum(added), steps + np.cumsum(added), found)


class RotationSearch:
    """A grid of the fundamental's angles, with so many in each turn of the highest harmonic."""

    def __init__(self, orders: NDArray[Any], angles: int) -> None:
        self._grid = np.linspace(0, 2 * np.pi, angles * int(orders.max()), endpoint=False)
        self._phasors = np.exp(-1j * np.outer(self._grid, orders))

    def best(self, correlation: Complex) -> float:
        """The angle θ that maximises Re Σ correlation[line]·exp(-i·order·θ)."""
        return float(self._grid[(self._phasors @ correlation).real.argmax()])


def _pilots_and_jumps(
    beamformed: Beamformed, orders: NDArray[np.int64], breaks: list[int]
) -> tuple[Pilots, list[int]]:
    """The lines that tell most of the phase, and the frames at which they jump."""
    valid = beamformed.valid.max(0)
    floor = noise_floor.from_sidebands(beamformed.z, beamformed.valid, _FLOOR_BAND)
    weights = inverse_variance(beamformed.z, valid) * beamformed.valid
    allan_floor = noise_floor.from_allan(AllanVariance.of(beamformed.z, weights))
    if not valid.all():  # the few segments of the first may all have fallen into gaps
        floor = np.where(floor < _EMPTY_FLOOR * allan_floor, allan_floor, floor)
    white = beamformed.z / np.sqrt(floor)[:, None]
    slow = averages.weighted(white, MIN_AVERAGE, beamformed.valid)
    snr = np.maximum((np.abs(slow) ** 2).mean(-1) - 1 / MIN_AVERAGE, 1e-9)
    chosen = orders <= LOW_HARMONICS
    chosen[np.argsort(-snr * orders)[:_BEST_PILOTS]] = True
    # Jumps are judged against the lower of the two floors.
    found = jumps.find(white[chosen], valid, np.minimum(allan_floor / floor, 1)[chosen], breaks)
    pilots = Pilots(white, jumps.blanked(beamformed.valid, found), orders.astype(float), snr)
    return pilots.only(chosen), found


def _steps(pilots: Pilots, found: list[int]) -> Array:
    """`Carrier.steps`: at each jump, the rotation that best carries all lines across it."""
    frames = pilots.z.shape[1]
    steps, edges = np.zeros(frames), [0, *found, frames]
    z, previous, search = pilots.z * pilots.valid, 0.0, RotationSearch(pilots.orders, _ANGLES)
    for first, at, last in zip(edges, edges[1:], edges[2:], strict=False):
        # A short piece tells little, so those before it help. They have been rotated already.
        start = at - (_STEP_FRAMES if at - first > 2 * _STEP_FRAMES else _CROWDED_FRAMES)
        before, after = np.s_[:, max(start, 0) : at], np.s_[:, at : min(last, at + _STEP_FRAMES)]
        weight_sum = pilots.valid[before].sum(1) + pilots.valid[after].sum(1) + 1e-9
        correlation = z[after].sum(1) * z[before].sum(1).conj() / weight_sum
        angle = search.best(correlation)
        z[:, at:last] *= np.exp(-1j * pilots.orders * angle)[:, None]
        steps[at], previous = angle - previous, angle
    return np.cumsum(steps)


def _coherence(pilots: Pilots, phase: Array) -> tuple[float, NDArray[np.bool_]]:
    """A score of how well a phase holds the lines still, and which clear lines it does not hold.

    Low and clear lines count most.
    """
    z = pilots.derotated(phase)
    noise = 1 / (averages.TRIANGLE_LENGTH * _COHERENCE_FRAMES)  # its power after the average
    slow_power = np.abs(averages.weighted(z, _COHERENCE_FRAMES, pilots.valid)) ** 2
    line_power = np.maximum(slow_power.mean(1) - noise, 1e-9)
    coherence = np.minimum(np.abs((z * pilots.valid).mean(1)) ** 2 / line_power, 1)
    votes = np.log(np.maximum(line_power / noise, 1)) / np.sqrt(pilots.orders)
    return float(votes @ coherence), (coherence < _MIN_COHERENCE) & (votes > 0)
