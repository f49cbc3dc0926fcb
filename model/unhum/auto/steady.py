"""Step 6: each derotated line's complex amplitude, which is constant from jump to jump.

The amplitude is a weighted mean. The tests for whether there is hum, and whether it moves, are
likelihood ratios on the Allan variance. Their margins are heuristics.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from unhum.auto import jumps
from unhum.auto.weights import inverse_variance
from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import compiled
from unhum.dsp import noise_floor
from unhum.dsp.allan import AllanVariance
from unhum.dsp.statistics import power_evidence, wiener_shrinkage

_CHANNEL_NATS = 14.0  # for some line in the channel; noise reaches this once in a million
_LINE_NATS = 2.5  # for a further line, in a channel that has hum
MOVING_NATS = 6.0  # for a line that moves; noise reaches this at one of its scales once in 500
_DIFFER_SIGMAS = 3.0  # by which two means must differ to be kept apart

# Scales of the Allan variance.
_FLUTTER_SCALES = slice(1, 4)  # 2 to 8 frames: 1.5 to 12 Hz
_NEAR_SCALE = 2  # the first that lies beside the line: 4 frames, 3 to 6 Hz from it
_EVENT_SCALE = 3  # from 8 frames, which a spike or a heartbeat does not fill
_DRIFT_SCALE = 4  # from 16 frames, or about 1 Hz, a rhythm is no longer likely

_SCALE_MARGIN = 1.5  # by which a background's level may differ from one scale to the next
_QUADRATURE_MARGIN = 1.2  # by which the shared phase may leave less noise across a line than along
_MAX_DIFFERENCES = 100  # no background is flat enough for more of them to tell more
_HIDDEN_WEIGHT = 0.05  # steady noise gives no frame so little


@dataclass(frozen=True)
class Steady:
    """One channel's hum, but for its movement."""

    envelope: Complex  # [line, frame], or [line, 1] if it has no jumps
    present: NDArray[np.bool_]  # [line]: whether there is hum, still or drifting
    jumps: list[int]
    movement: float  # the evidence that something is left beside a line
    mean: Complex  # [line]: as measured up to the first jump, however faint
    variance: Array  # [line]: of that mean


class PiecewiseConstant:
    """Fits z[line, frame] with a constant between each two `cuts`, and tests what that leaves.

    Attributes:
        means, weight_sums: [line, piece]: the constants, and the sums of their frames' weights.
        near_floor: [line]: the background's level at the line, where a rhythm may raise it.
        far_floor: [line]: its level beyond the hum's own skirts.
    """

    def __init__(
        self, z: Complex, valid: Array, cuts: list[int], at_nyquist: NDArray[np.bool_]
    ) -> None:
        self.cuts, self.edges = cuts, np.array([0, *cuts, z.shape[1]])
        self._valid, self._at_nyquist = jumps.blanked(valid, cuts), at_nyquist
        self.weights = inverse_variance(z, self._valid)
        self.means, self.weight_sums = _weighted_means(z, self.weights, self.edges)
        # Without cuts there is one mean, which the Allan variance does not see.
        self._residual = z - self.by_frame(self.means) if cuts else z
        self._allan = AllanVariance.of(self._residual, self.weights)
        # Taking out the pieces' means has emptied the scales beyond a quarter of their length.
        scales = max((z.shape[1] // (4 * len(cuts))).bit_length(), 1) if cuts else None
        intact = self._allan.finest(scales)
        # At Nyquist all the noise is in one quadrature, where chance has twice the room.
        self.near_floor = noise_floor.from_allan(intact, _NEAR_SCALE) * (1 + at_nyquist)
        self.far_floor = noise_floor.from_allan(intact)

    def by_frame(self, values: Complex) -> Complex:
        """Repeat values[line, piece] for each frame. One piece is left to broadcast."""
        return np.repeat(values, np.diff(self.edges), axis=1) if self.cuts else values

    @cached_property
    def _excess(self) -> Array:
        return _excess_evidence(self._allan, self.near_floor)

    @cached_property
    def movement(self) -> float:
        """The evidence that something is left beside a line, all the time or just once."""
        counts, peaks = self._allan.counts[:, _EVENT_SCALE:], self._allan.peaks[:, _EVENT_SCALE:]
        # The largest of n differences of noise is about ln n times their mean.
        once = peaks / (_SCALE_MARGIN * self.near_floor[:, None]) - np.log1p(counts)
        evidence = max(self._excess.max(), once.max(initial=0))
        # The weights hide what is sudden, be it an artefact or the hum. So look without them too.
        if (self.weights.min(0) < _HIDDEN_WEIGHT * self._valid).any():
            uniform = np.repeat(self._valid[None], len(self._residual), axis=0)
            allan = AllanVariance.of(self._residual, uniform)
            floor = np.maximum(noise_floor.from_allan(allan, _NEAR_SCALE), self.near_floor)
            evidence = max(evidence, _excess_evidence(allan, floor).max())
        return float(evidence)

    def flutter(self) -> float:
        """The evidence that a line changes more in amplitude than in phase. No background does."""
        aligned = self._residual * np.exp(-1j * np.angle(self.by_frame(self.means)))
        along = AllanVariance.of(aligned.real + 0j, self.weights)
        across = AllanVariance.of(aligned.imag + 0j, self.weights)
        ratio = np.maximum(along.power / (_QUADRATURE_MARGIN * across.power), 1)
        evidence = along.counts * np.log((1 + ratio) / (2 * np.sqrt(ratio)))  # Bartlett's test
        return float(evidence[~self._at_nyquist, _FLUTTER_SCALES].sum(1).max(initial=0))

    def presence(self) -> Array:
        """Each line's evidence for hum: in its pieces' means, apart or together, or its drift."""
        snr = np.abs(self.means) ** 2 * self.weight_sums / self.near_floor[:, None]
        apart = power_evidence(np.maximum(snr.mean(1), 1), len(self.cuts) + 1)
        total = (self.means * self.weight_sums).sum(1)
        together = np.abs(total) ** 2 / (self.weight_sums.sum(1) + 1e-100) / self.near_floor
        # In a short record the floor comes from few differences, which gives noise the heavier
        # tail of Student's t. The degrees of freedom, and drift's share of a half, are tuned.
        degrees = np.maximum(self._allan.counts[:, 0] / 3, 4)
        still = degrees * np.log1p(np.maximum(together, apart) / degrees)
        return np.asarray(still + np.maximum(self.drift() - MOVING_NATS, 0) / 2)

    def drift(self) -> Array:
        """Each line's evidence for slow movement, which is hum even where its mean is zero."""
        return np.asarray(self._excess[:, _DRIFT_SCALE:].max(1, initial=0))

    def own_cuts(self) -> list[int]:
        """The cuts at which this channel changes by more than the shared phase did."""
        cuts, run = [], _Mean(self.means[:, 0], self.weight_sums[:, 0], self.near_floor)
        for piece, at in enumerate(self.cuts, start=1):
            mean, weight_sum = self.means[:, piece], self.weight_sums[:, piece]
            if not run.absorb(mean, weight_sum):
                cuts.append(at)
                run = _Mean(mean, weight_sum, self.near_floor)
        return cuts


def fit(
    z: Complex, valid: Array, shared_jumps: list[int], at_nyquist: NDArray[np.bool_], motion: bool
) -> Steady | None:
    """The steady hum in one channel's derotated z[line, frame], or None if it has no hum.

    The shared phase jumps at `shared_jumps`. `motion` says whether what moves will be fitted next.
    """
    if not valid.any():
        return None
    pieces = PiecewiseConstant(z, valid, shared_jumps, at_nyquist)
    if pieces.movement > MOVING_NATS:
        cuts = jumps.find(z, valid, pieces.far_floor, shared_jumps)
        if cuts != shared_jumps:
            pieces = PiecewiseConstant(z, valid, cuts, at_nyquist)
    evidence = pieces.presence()
    if (cuts := pieces.own_cuts()) != pieces.cuts:
        pieces = PiecewiseConstant(z, jumps.blanked(valid, pieces.cuts), cuts, at_nyquist)
        evidence = np.maximum(evidence, pieces.presence())
    # The lines' evidence adds up, and each but one pays for having been tried.
    if np.maximum(evidence - _LINE_NATS, 0).sum() + _LINE_NATS < _CHANNEL_NATS:
        return None

    variance = pieces.near_floor[:, None] / (pieces.weight_sums + 1e-30)
    if motion and pieces.cuts and pieces.movement > MOVING_NATS:
        envelope = _ramps(z, pieces)
    else:
        envelope = pieces.by_frame(wiener_shrinkage(pieces.means, variance))
    envelope = envelope * (evidence[:, None] > _LINE_NATS)
    present = (evidence > _LINE_NATS) | (pieces.drift() > _LINE_NATS)
    first_piece = pieces.means[:, 0], variance[:, 0]
    return Steady(envelope, present, pieces.cuts, pieces.movement, *first_piece)


def differ(a: Complex, a_precision: Array, b: Complex, b_precision: Array) -> NDArray[np.bool_]:
    """A chi-squared test: whether two measurements [..., line] are further apart than by chance."""
    precision = a_precision * (b_precision / (a_precision + b_precision + 1e-300))
    distance, lines = (np.abs(a - b) ** 2 * precision).sum(-1), a.shape[-1]
    return np.asarray(distance > lines + _DIFFER_SIGMAS * (math.sqrt(lines) + 1))


@dataclass
class _Mean:
    """The weighted mean[line] of a run of pieces, in noise of that floor."""

    value: Complex
    weight_sum: Array
    floor: Array

    def absorb(self, value: Complex, weight_sum: Array) -> bool:
        """Take in another piece, unless it differs. Returns whether it was taken."""
        if differ(self.value, self.weight_sum / self.floor, value, weight_sum / self.floor):
            return False
        total = self.weight_sum + weight_sum
        self.value = (self.value * self.weight_sum + value * weight_sum) / (total + 1e-100)
        self.weight_sum = total
        return True


@compiled(fastmath=True)
def _weighted_means(z: Complex, weights: Array, edges: NDArray[np.int64]) -> tuple[Complex, Array]:
    """The means of equation (4) and the sums of their weights, as [line, piece]."""
    shape = len(z), len(edges) - 1
    means, weight_sums = np.zeros(shape, np.complex128), np.zeros(shape)
    for k, piece in np.ndindex(shape):
        first, last = edges[piece], edges[piece + 1]
        row, weight, total = z[k, first:last], weights[k, first:last], 0j
        for n in range(len(row)):
            total += row[n] * weight[n]
        weight_sums[k, piece] = weight.sum()
        means[k, piece] = total / (weight_sums[k, piece] + 1e-100)
    return means, weight_sums


def _excess_evidence(allan: AllanVariance, near_floor: Array) -> Array:
    """The evidence[line, scale] for more power than there is further from the line."""
    power, counts, _ = allan
    further = _SCALE_MARGIN * np.minimum.accumulate(np.where(counts > 1, power, np.inf), axis=1)
    expected = np.where(np.arange(power.shape[1]) < _DRIFT_SCALE, further, near_floor[:, None])
    # What is expected has an error too: it comes from an eighth as many differences, or more.
    effective_counts = 1 / (1 / counts + 1 / _MAX_DIFFERENCES + 8 / counts[:, :1])
    return power_evidence(np.maximum(power / expected, 1), effective_counts)


def _ramps(z: Complex, pieces: PiecewiseConstant) -> Complex:
    """Straight lines that meet moving hum on both sides of each jump, so that the rest has none."""
    ramps = []
    for first, last in pairwise(pieces.edges):
        part, weights = z[:, first:last], pieces.weights[:, first:last]
        start = _initial_value(part, weights, pieces.far_floor)
        end = _initial_value(part[:, ::-1], weights[:, ::-1], pieces.far_floor)
        # The recording's own ends are no jumps, so its first and its last piece are level.
        start, end = (start if first else end), (end if last < z.shape[1] else start)
        ramps.append(np.linspace(start, end, last - first, axis=1))
    return np.hstack(ramps)


def _initial_value(z: Complex, weights: Array, floor: Array) -> Complex:
    """The value at the start of z[line, frame]: the mean of 1, 2, 4... frames, until it changes."""
    first, frames = int(weights.any(0).argmax()), z.shape[1]
    edges = np.minimum(first + np.r_[0, 2 ** np.arange(frames.bit_length() + 1)], frames)
    z, weights = np.ascontiguousarray(z), np.ascontiguousarray(weights)
    means, weight_sums = _weighted_means(z, weights, edges)
    run = _Mean(means[:, 0], weight_sums[:, 0], floor)
    for piece in zip(means.T[1:], weight_sums.T[1:], strict=True):
        if not run.absorb(*piece):
            break
    return run.value
