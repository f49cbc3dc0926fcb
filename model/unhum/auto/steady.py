"""What holds still once the shared phase is out: each line's size and angle, from jump to jump."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from unhum.auto import jumps, noise
from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import compiled

# Evidence, in nats.
_PRESENT = 14.0  # for some line in the channel; noise reaches this once in a million
_ALSO_PRESENT = 2.5  # for a further line, in a channel that has hum
MOVING = 6.0  # for a line that moves; noise reaches this at one of its scales once in 500
_SIGMAS = 3.0  # by which two means must differ to be kept apart

# Scales of `noise.Scales`.
_FLUTTER = np.s_[:, 1:4]  # 2 to 8 frames: 1.5 to 12 Hz
_BRIEF = np.s_[:, 3:]  # from 8 frames, which a spike or a heartbeat does not fill
_SLOW = 4  # from 16 frames, or about 1 Hz, a rhythm is no longer likely

_UNEVEN = 1.5  # by which a background's level may differ from one scale to the next
_OVAL = 1.2  # by which the shared phase may leave less noise across a line than along it
_TRUSTED = 100  # differences: no background is flat enough for more of them to tell more
_HIDDEN = 0.05  # a weight that steady noise does not give


@dataclass(frozen=True)
class Steady:
    """One channel's hum, but for its movement."""

    envelope: Complex  # [line, frame], or [line, 1] if it has no jumps
    present: NDArray[np.bool_]  # [line]: whether there is hum, still or drifting
    jumps: list[int]
    movement: float  # the evidence that something is left beside a line
    mean: Complex  # [line]: as measured up to the first jump, however faint
    variance: Array  # [line]: of that


class Pieces:
    """z[line, frame], as a constant between each two cuts. `real` marks the lines at Nyquist."""

    def __init__(self, z: Complex, valid: Array, cuts: list[int], real: NDArray[np.bool_]) -> None:
        self.cuts, self.edges, self._real = cuts, np.array([0, *cuts, z.shape[1]]), real
        self._valid = jumps.around(valid, cuts)
        self.weights = noise.quietness(z, self._valid)
        self.means, self.worth = _means(z, self.weights, self.edges)
        self._rest = z - self.spread(self.means) if cuts else z
        self.scales = noise.scales(self._rest, self.weights)
        # Taking out the pieces' means has emptied the scales that are near their length.
        kept = max((z.shape[1] // (4 * len(cuts))).bit_length(), 1) if cuts else None
        short = noise.Scales(*(values[:, :kept] for values in self.scales))
        self.level, self.floor = short.level * (1 + real), short.floor

    def spread(self, values: Complex) -> Complex:
        """From [line, piece] to [line, frame]."""
        return np.repeat(values, np.diff(self.edges), axis=1) if self.cuts else values

    @cached_property
    def _excess(self) -> Array:
        return _excess(self.scales, self.level)

    @cached_property
    def movement(self) -> float:
        """The evidence that something is left beside a line, all the time or just once."""
        _, counts, peaks = self.scales
        once = peaks[_BRIEF] / (_UNEVEN * self.level[:, None]) - np.log1p(counts[_BRIEF])
        evidence = max(self._excess.max(), once.max(initial=0))
        # The weights hide what is sudden, be it an artefact or the hum.
        if (self.weights.min(0) < _HIDDEN * self._valid).any():
            unweighted = np.repeat(self._valid[None], len(self._rest), axis=0)
            plain = noise.scales(self._rest, unweighted)
            evidence = max(evidence, _excess(plain, np.maximum(plain.level, self.level)).max())
        return float(evidence)

    def flutter(self) -> float:
        """The evidence that a line changes more in size than in angle, which no background does."""
        turned = self._rest * np.exp(-1j * np.angle(self.spread(self.means)))
        along, across = (noise.scales(a + 0j, self.weights) for a in (turned.real, turned.imag))
        ratio = np.maximum(along.power / (_OVAL * across.power), 1)[_FLUTTER]
        evidence = along.counts[_FLUTTER] * np.log((1 + ratio) / (2 * np.sqrt(ratio)))
        return float(evidence.sum(1)[~self._real].max(initial=0))

    def presence(self) -> Array:
        """[line]: the evidence for hum."""
        strength = np.abs(self.means) ** 2 * self.worth / self.level[:, None]
        apart = noise.evidence(np.maximum(strength.mean(1), 1), len(self.cuts) + 1)
        together = np.abs((self.means * self.worth).sum(1)) ** 2 / (self.worth.sum(1) + 1e-100)
        # In a short record the level comes from few differences, which gives noise a heavier tail.
        known = np.maximum(self.scales.counts[:, 0] / 3, 4)
        still = known * np.log1p(np.maximum(together / self.level, apart) / known)
        return np.asarray(still + np.maximum(self.drift() - MOVING, 0) / 2)

    def drift(self) -> Array:
        """[line]: the evidence for slow movement, which is hum even where its mean is zero."""
        return np.asarray(self._excess[:, _SLOW:].max(1, initial=0))

    def own_cuts(self) -> list[int]:
        """Those at which this channel changes by more than the shared phase did."""
        cuts, mean, worth = [], self.means[:, 0], self.worth[:, 0]
        for at, after, more in zip(self.cuts, self.means.T[1:], self.worth.T[1:], strict=True):
            if differ(mean, worth / self.level, after, more / self.level):
                cuts.append(at)
                mean, worth = after, more
            else:
                mean, worth = _joined(mean, worth, after, more)
        return cuts


def fit(
    z: Complex, valid: Array, shared: list[int], real: NDArray[np.bool_], motion: bool
) -> Steady | None:
    """The hum in z[line, frame], whose phase jumps at the `shared` frames. None if it has none.

    `motion` says whether what moves will be fitted next.
    """
    if not valid.any():
        return None
    pieces = Pieces(z, valid, shared, real)
    if pieces.movement > MOVING:
        cuts = jumps.find(z, valid, pieces.floor, shared)
        pieces = pieces if cuts == shared else Pieces(z, valid, cuts, real)
    evidence = pieces.presence()
    if (cuts := pieces.own_cuts()) != pieces.cuts:
        pieces = Pieces(z, jumps.around(valid, pieces.cuts), cuts, real)
        evidence = np.maximum(evidence, pieces.presence())
    if np.maximum(evidence - _ALSO_PRESENT, 0).sum() + _ALSO_PRESENT < _PRESENT:
        return None

    variance = pieces.level[:, None] / (pieces.worth + 1e-30)
    if motion and pieces.cuts and pieces.movement > MOVING:
        envelope = _ramps(z, pieces)
    else:
        envelope = pieces.spread(shrunk(pieces.means, variance))
    envelope = envelope * (evidence[:, None] > _ALSO_PRESENT)
    present = (evidence > _ALSO_PRESENT) | (pieces.drift() > _ALSO_PRESENT)
    first = pieces.means[:, 0], variance[:, 0]
    return Steady(envelope, present, pieces.cuts, pieces.movement, *first)


def shrunk(mean: Complex, variance: Array) -> Complex:
    """Wiener's estimate, for a line whose power is known only from this mean."""
    return np.asarray(mean * (1 - variance / np.maximum(np.abs(mean) ** 2, variance)))


def differ(a: Complex, a_precision: Array, b: Complex, b_precision: Array) -> NDArray[np.bool_]:
    """Whether two measurements [..., line] are further apart than chance puts them."""
    precision = a_precision * (b_precision / (a_precision + b_precision + 1e-300))
    distance, lines = (np.abs(a - b) ** 2 * precision).sum(-1), a.shape[-1]
    return np.asarray(distance > lines + _SIGMAS * (math.sqrt(lines) + 1))


@compiled(fastmath=True)
def _means(z: Complex, weights: Array, edges: NDArray[np.int64]) -> tuple[Complex, Array]:
    """[line, piece]: the weighted means of equation (4), and the sums of their weights."""
    shape = len(z), len(edges) - 1
    means, worth = np.zeros(shape, np.complex128), np.zeros(shape)
    for k, piece in np.ndindex(shape):
        first, last = edges[piece], edges[piece + 1]
        row, weight, total = z[k, first:last], weights[k, first:last], 0j
        for n in range(len(row)):
            total += row[n] * weight[n]
        worth[k, piece] = weight.sum()
        means[k, piece] = total / (worth[k, piece] + 1e-100)
    return means, worth


def _excess(scales: noise.Scales, level: Array) -> Array:
    """[line, scale]: the evidence for more power than there is further from the line."""
    power, counts, _ = scales
    further = _UNEVEN * np.minimum.accumulate(np.where(counts > 1, power, np.inf), axis=1)
    expected = np.where(np.arange(power.shape[1]) < _SLOW, further, level[:, None])
    # What is expected has an error too: it comes from an eighth as many differences, or more.
    trusted = 1 / (1 / counts + 1 / _TRUSTED + 8 / counts[:, :1])
    return noise.evidence(np.maximum(power / expected, 1), trusted)


def _joined(a: Complex, a_worth: Array, b: Complex, b_worth: Array) -> tuple[Complex, Array]:
    worth = a_worth + b_worth
    return (a * a_worth + b * b_worth) / (worth + 1e-100), worth


def _ramps(z: Complex, pieces: Pieces) -> Complex:
    """Straight lines that meet moving hum on both sides of each jump, so that the rest has none."""
    ramps, floor = [], pieces.floor
    for first, last in pairwise(pieces.edges):
        part, weights = z[:, first:last], pieces.weights[:, first:last]
        start, end = _edge(part, weights, floor), _edge(part[:, ::-1], weights[:, ::-1], floor)
        start, end = (start if first else end), (end if last < z.shape[1] else start)
        ramps.append(np.linspace(start, end, last - first, axis=1))
    return np.hstack(ramps)


def _edge(z: Complex, weights: Array, level: Array) -> Complex:
    """The value at the start of z[line, frame]: the mean for as long as it does not change."""
    first = int(weights.any(0).argmax())
    edges = np.minimum(first + np.r_[0, 2 ** np.arange(z.shape[1].bit_length() + 1)], z.shape[1])
    means, worths = _means(np.ascontiguousarray(z), np.ascontiguousarray(weights), edges)
    mean, worth = means[:, 0], worths[:, 0]
    for after, more in zip(means.T[1:], worths.T[1:], strict=True):
        if differ(mean, worth / level, after, more / level):
            break
        mean, worth = _joined(mean, worth, after, more)
    return np.asarray(mean)
