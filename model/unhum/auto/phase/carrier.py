"""The one phase that all harmonics on all channels share: how it wanders, and where it jumps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.auto import jumps, noise
from unhum.auto.phase import wander
from unhum.auto.phase.beam import Beam
from unhum.auto.phase.wander import SECOND, Voters
from unhum.compute.arrays import Array
from unhum.mains.frequencies import LOW_HARMONICS

_MOST_LINES = 12  # the most telling ones, beside the low ones; the rest would add little
_SIDE = SECOND // 2  # frames on each side of a jump, which tell its size
_SHORT_PIECES = 3 * SECOND  # frames before it, where jumps follow each other closely
_TURNS = 64  # sizes that are tried, for each turn of the highest harmonic
_ASTRAY = 0.3  # a line is not locked to a phase that holds less of its power still
_BETWEEN_EPOCHS = 0.03  # hertz, by which the grid may have moved at a break


class Carrier(NamedTuple):
    """Radians of the fundamental over a steady carrier, for each frame."""

    phase: Array  # its wander
    steps: Array  # the sum of its jumps so far
    jumps: list[int]


def follow(beam: Beam, orders: NDArray[np.int64], breaks: list[int]) -> Carrier:
    """From those harmonics. Time does not run on at the frames `breaks`."""
    frames = beam.z.shape[1]
    if not beam.present.any():
        return Carrier(np.zeros(frames), np.zeros(frames), breaks)
    voters, found = _voters(beam, orders, breaks)
    steps = _steps(voters, found)
    voters = voters._replace(z=voters.still(steps))
    kicks = np.zeros((2, frames))
    kicks[0, found], kicks[1, breaks] = 1, (2 * np.pi * _BETWEEN_EPOCHS / SECOND) ** 2
    phase = wander.follow(voters, kicks)

    # A device's tone at a high harmonic can drag the phase away from the low ones.
    low = voters.pick(voters.orders <= LOW_HARMONICS)
    agreement, astray = _agreement(low, phase)
    if astray.any():
        other = wander.follow(low.pick(astray), kicks)
        phase = other if _agreement(low, other)[0] > agreement else phase

    # What the smoother has added to each jump belongs to the steps.
    turning, added = np.diff(phase, prepend=phase[0]), np.zeros(frames)
    added[found] = turning[found] - turning[np.array(found, int) - 1]
    return Carrier(phase - np.cumsum(added), steps + np.cumsum(added), found)


def _voters(beam: Beam, orders: NDArray[np.int64], breaks: list[int]) -> tuple[Voters, list[int]]:
    """The lines that tell the phase, and the jumps in them."""
    valid = beam.present.max(0)
    level = noise.density(beam.z, beam.present)
    floor = noise.scales(beam.z, noise.quietness(beam.z, valid) * beam.present).floor
    if not valid.all():  # the density's few segments may all have fallen into gaps
        level = np.where(level < 1e-6 * floor, floor, level)
    white = beam.z / np.sqrt(level)[:, None]
    slow = noise.lowpass(white, wander.QUICKEST, beam.present)
    strength = np.maximum((np.abs(slow) ** 2).mean(-1) - 1 / wander.QUICKEST, 1e-9)
    chosen = orders <= LOW_HARMONICS
    chosen[np.argsort(-strength * orders)[:_MOST_LINES]] = True
    found = jumps.find(white[chosen], valid, np.minimum(floor / level, 1)[chosen], breaks)
    voters = Voters(white, jumps.around(beam.present, found), orders.astype(float), strength)
    return voters.pick(chosen), found


def _steps(voters: Voters, found: list[int]) -> Array:
    """At each jump, the turn of the fundamental that best carries all lines across it."""
    z, present, orders, _ = voters
    steps, edges = np.zeros(z.shape[1]), [0, *found, z.shape[1]]
    turns = np.linspace(0, 2 * np.pi, _TURNS * int(orders.max()), endpoint=False)
    rotations = np.exp(-1j * np.outer(turns, orders))
    sums, total = z * present, 0.0
    for first, at, last in zip(edges, edges[1:], edges[2:], strict=False):
        # A short piece tells little, so those before it help. They have been turned already.
        start = at - _SIDE if at - first > 2 * _SIDE else at - _SHORT_PIECES
        sides = np.s_[:, max(start, 0) : at], np.s_[:, at : min(last, at + _SIDE)]
        before, after = (sums[side].sum(1) for side in sides)
        worth = sum(present[side].sum(1) for side in sides) + 1e-9
        turn = turns[(rotations @ (after * before.conj() / worth)).real.argmax()]
        sums[:, at:last] *= np.exp(-1j * orders * turn)[:, None]
        steps[at], total = turn - total, turn
    return np.cumsum(steps)


def _agreement(voters: Voters, phase: Array) -> tuple[float, NDArray[np.bool_]]:
    """How well a phase holds the lines still, the low and clear ones above all; and which not."""
    still, width = voters.still(phase), 2 * SECOND
    chance = 1 / (1.5 * width)  # the power that noise has after the lowpass
    slow = np.abs(noise.lowpass(still, width, voters.present)) ** 2
    power = np.maximum(slow.mean(1) - chance, 1e-9)
    held = np.minimum(np.abs((still * voters.present).mean(1)) ** 2 / power, 1)
    votes = np.log(np.maximum(power / chance, 1)) / np.sqrt(voters.orders)
    return float(votes @ held), (held < _ASTRAY) & (votes > 0)
