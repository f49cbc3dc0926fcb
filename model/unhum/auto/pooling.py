"""`auto` on a recording that is too large to hold in memory, with little lost for that.

A tile is some channels over some time. A first pass studies the tiles. In the second, a tile gets
its carrier from all channels of its time, and its steady amplitudes from other times of its own.
Where one tile has all channels, the first pass need only reach the first tile's neighbours: later
tiles find enough in those that have been cleaned.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.auto import steady
from unhum.auto.fit import Fit
from unhum.auto.harmonics import Harmonics
from unhum.auto.phase.beamformer import Beamformed, beamform
from unhum.auto.phase.carrier import Carrier, RotationSearch
from unhum.compute.arrays import Array, Complex
from unhum.dsp.statistics import wiener_shrinkage
from unhum.interface.cleaner import Block, Hum, Result, Tiles
from unhum.mains.decision import Verdict
from unhum.mains.frequencies import worth_fitting

_NEIGHBOURS = 32  # times on each side; with more, the amplitudes are no longer what limits
_ANGLES = 256  # that are tried between two tiles, in each turn of the highest harmonic
_UNSTEADY_NATS = 2 * steady.MOVING_NATS  # most tiles of a long file must pass, so chance needs room
_PRESENT_SNR = 4.0  # a pooled amplitude's power over its variance, from which its line is present


class _Amplitudes(NamedTuple):
    """One tile's steady amplitudes."""

    orders: NDArray[np.int64]
    mean: Complex  # [channel, line]
    precision: Array  # [channel, line]; 0 for a channel whose hum is absent or does not hold still

    @classmethod
    def of(cls, fit: Fit, orders: NDArray[np.int64]) -> "_Amplitudes":
        shape = len(fit.steady), len(orders)
        found = cls(orders, np.zeros(shape, np.complex128), np.zeros(shape))
        for c, part in enumerate(fit.steady):
            if part and not part.jumps and part.movement < _UNSTEADY_NATS:
                found.mean[c], found.precision[c] = part.mean, 1 / part.variance
        return found

    def aligned_with(self, target: "_Amplitudes") -> "_Amplitudes":
        """These in the target's lines and at its phase: each tile's carrier starts from its own."""
        orders = target.orders
        lines = np.minimum(np.searchsorted(self.orders, orders), len(self.orders) - 1)
        mean = self.mean[:, lines]
        precision = self.precision[:, lines] * (self.orders[lines] == orders)
        weights = target.precision * (precision / (target.precision + precision + 1e-300))
        correlation = (target.mean * mean.conj() * weights).sum(0)
        angle = RotationSearch(orders, _ANGLES).best(correlation)
        error = correlation * np.exp(-1j * angle * orders)
        angle += orders @ error.imag / (orders**2 @ np.abs(error) + 1e-300)  # a Newton step
        return _Amplitudes(orders, mean * np.exp(1j * angle * orders), precision)


class Pool:
    """What the tiles of one recording know together. They may show more harmonics than `hum`."""

    def __init__(self, fs: float, hum: Hum, harmonics: int | None, motion: bool) -> None:
        self._fs, self._hum, self._asked, self._motion = fs, hum, harmonics, motion
        self._amplitudes: list[list[_Amplitudes]] = []  # [time][group]
        self._carriers: list[Carrier | None] = []  # [time]; None where there is only one group

    def study(self, tiles: Tiles) -> None:
        """The first pass."""
        groups = range(len(tiles.widths))
        for time in range(tiles.times if len(groups) > 1 else min(tiles.times, _NEIGHBOURS + 1)):
            self._study_next_time(tiles.read(group, time) for group in groups)

    def _study_next_time(self, groups: Iterable[Block]) -> None:
        amplitudes, summed = [], None
        for block in groups:
            own, fit = self._fit_alone(block)
            amplitudes.append(_Amplitudes.of(fit, own.orders))
            common = self._harmonics(self._hum.harmonics, block.samples.shape[1])
            orders, breaks = common.orders[common.unaliased], list(fit.breaks)
            rows = np.searchsorted(own.orders[own.unaliased], orders)
            beamformed = Beamformed(fit.beamformed.z[rows], fit.beamformed.valid[rows])
            summed = _combined(summed, beamformed) if summed and len(rows) else beamformed
            del block, fit  # before the next is read
        self._amplitudes.append(amplitudes)
        shared = Carrier.recover(summed, orders, breaks) if summed and len(amplitudes) > 1 else None
        self._carriers.append(shared)

    def clean(self, group: int, time: int, block: Block) -> Result:
        """One tile of the second pass."""
        if time < len(self._carriers):
            orders = self._amplitudes[time][group].orders.tolist()
            harmonics = Harmonics(self._fs, self._hum.hertz, orders, block.samples.shape[1])
            fit = Fit(block.trusted, harmonics, block.breaks, self._motion, self._carriers[time])
        else:
            harmonics, fit = self._fit_alone(block)
            self._amplitudes.append([_Amplitudes.of(fit, harmonics.orders)])
        end = min(time + _NEIGHBOURS + 1, len(self._amplitudes))
        near = range(max(end - 2 * _NEIGHBOURS - 1, 0), end)
        _refine(fit, harmonics.orders, [self._amplitudes[t][group] for t in near if t != time])
        fit.synthesise(result := Result.blank(block), subtract_from=block.samples)
        if result.frequency is not None and not any(fit.steady):
            result.frequency[:] = np.nan
        return result

    def _fit_alone(self, block: Block) -> tuple[Harmonics, Fit]:
        x = block.trusted
        verdict = Verdict.of(np.split(x, block.breaks, axis=1), self._fs, self._hum.hertz)
        harmonics = self._harmonics(sorted({*self._hum.harmonics, *verdict.lines}), x.shape[1])
        return harmonics, Fit(x, harmonics, block.breaks, self._motion)

    def _harmonics(self, seen: list[int], length: int) -> Harmonics:
        orders = worth_fitting(seen, self._hum.hertz, self._fs, self._asked)
        return Harmonics(self._fs, self._hum.hertz, orders, length)


def _combined(a: Beamformed, b: Beamformed) -> Beamformed:
    """Beamform the outputs of two beamformers, as if they were two channels."""
    valid = np.array([a.valid.max(0), b.valid.max(0)])
    return beamform(np.array([a.z, b.z]), valid, np.arange(len(a.z)))


def _refine(fit: Fit, orders: NDArray[np.int64], others: list[_Amplitudes]) -> None:
    """Pool a fit's steady amplitudes with those of the same channels at other times, in place."""
    own = _Amplitudes.of(fit, orders)
    means, variances = _pooled(own, [other.aligned_with(own) for other in others])
    for c, part in enumerate(fit.steady):
        if part and own.precision[c].any():
            mean, variance = means[c], variances[c]
            present = part.present | (np.abs(mean) ** 2 > _PRESENT_SNR * variance)
            envelope = wiener_shrinkage(mean, variance) * present
            fit.steady[c] = replace(part, envelope=envelope[:, None], present=present)


def _pooled(own: _Amplitudes, others: list[_Amplitudes]) -> tuple[Complex, Array]:
    """The means and variances [channel, line], from the times at which a channel is the same."""
    means = np.array([part.mean for part in (own, *others)])
    precisions = np.array([part.precision for part in (own, *others)])
    precisions[steady.differ(own.mean, own.precision, means, precisions)] = 0
    total = precisions.sum(0) + 1e-300
    return (means * precisions).sum(0) / total, 1 / total
