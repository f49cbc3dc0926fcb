"""`auto` on a recording that is too large to hold, with little lost for that.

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
from unhum.auto.lines import Lines
from unhum.auto.phase import beam, carrier
from unhum.auto.phase.beam import Beam
from unhum.auto.phase.carrier import Carrier
from unhum.compute.arrays import Array, Complex
from unhum.interface.cleaner import Block, Hum, Result, Tiles
from unhum.mains.decision import Verdict
from unhum.mains.frequencies import worth_fitting

_NEIGHBOURS = 32  # times on each side; with more, the amplitudes are no longer what limits
_TURNS = 256  # angles that are tried between two tiles, for each turn of the highest harmonic
_UNSTEADY = 2 * steady.MOVING  # nats. Most tiles of a long file must pass, so chance needs room
_CLEAR = 4.0  # a pooled amplitude's power over its variance, from which its line is present


class _Amplitudes(NamedTuple):
    orders: NDArray[np.int64]
    mean: Complex  # [channel, line]
    precision: Array  # [channel, line]; 0 for a channel whose hum is absent or does not hold still

    @classmethod
    def of(cls, fit: Fit, orders: NDArray[np.int64]) -> "_Amplitudes":
        shape = len(fit.steady), len(orders)
        found = cls(orders, np.zeros(shape, np.complex128), np.zeros(shape))
        for c, part in enumerate(fit.steady):
            if part and not part.jumps and part.movement < _UNSTEADY:
                found.mean[c], found.precision[c] = part.mean, 1 / part.variance
        return found

    def turned_to(self, own: "_Amplitudes") -> "_Amplitudes":
        """In the other's lines, and at its phase: each tile's carrier starts from its own."""
        places = np.minimum(np.searchsorted(self.orders, own.orders), len(self.orders) - 1)
        mean = self.mean[:, places]
        precision = self.precision[:, places] * (self.orders[places] == own.orders)
        weights = own.precision * (precision / (own.precision + precision + 1e-300))
        products = (own.mean * mean.conj() * weights).sum(0)
        turns = np.linspace(0, 2 * np.pi, _TURNS * own.orders[-1], endpoint=False)
        turn = turns[(np.exp(-1j * np.outer(turns, own.orders)) @ products).real.argmax()]
        left = products * np.exp(-1j * turn * own.orders)
        turn += own.orders @ left.imag / (own.orders**2 @ np.abs(left) + 1e-300)  # a Newton step
        return _Amplitudes(own.orders, mean * np.exp(1j * turn * own.orders), precision)


class Pool:
    """What the tiles of one recording know together. They may show more harmonics than `hum`."""

    def __init__(self, fs: float, hum: Hum, harmonics: int | None, motion: bool) -> None:
        self._fs, (self._hertz, self._seen), self._harmonics = fs, hum, harmonics
        self._motion = motion
        self._amplitudes: list[list[_Amplitudes]] = []  # [time][group]
        self._carriers: list[Carrier | None] = []

    def study(self, tiles: Tiles) -> None:
        groups = range(len(tiles.widths))
        for time in range(tiles.times if len(groups) > 1 else min(tiles.times, _NEIGHBOURS + 1)):
            self._study(tiles.read(group, time) for group in groups)

    def _study(self, groups: Iterable[Block]) -> None:
        """Take the next time's tiles."""
        found, summed = [], None
        for block in groups:
            lines, fit = self._first_fit(block)
            found.append(_Amplitudes.of(fit, lines.orders))
            common = self._lines(self._seen, block.samples.shape[1])
            orders, frames = common.orders[common.direct], list(fit.breaks)
            rows = np.searchsorted(lines.orders[lines.direct], orders)
            own = Beam(fit.beam.z[rows], fit.beam.present[rows])
            summed = _sum(summed, own) if summed and len(rows) else own
            del block, fit  # before the next is read
        self._amplitudes.append(found)
        shared = carrier.follow(summed, orders, frames) if summed and len(found) > 1 else None
        self._carriers.append(shared)

    def clean(self, group: int, time: int, block: Block) -> Result:
        if time < len(self._carriers):
            orders = self._amplitudes[time][group].orders.tolist()
            lines = Lines(self._fs, self._hertz, orders, block.samples.shape[1])
            fit = Fit(block.trusted, lines, block.breaks, self._motion, self._carriers[time])
        else:
            lines, fit = self._first_fit(block)
            self._amplitudes.append([_Amplitudes.of(fit, lines.orders)])
        end = min(time + _NEIGHBOURS + 1, len(self._amplitudes))
        near = range(max(end - 2 * _NEIGHBOURS - 1, 0), end)
        _refine(fit, lines, [self._amplitudes[t][group] for t in near if t != time])
        fit.synthesise(result := Result.blank(block), subtract_from=block.samples)
        if result.frequency is not None and not any(fit.steady):
            result.frequency[:] = np.nan
        return result

    def _first_fit(self, block: Block) -> tuple[Lines, Fit]:
        x = block.trusted
        verdict = Verdict.of(np.split(x, block.breaks, axis=1), self._fs, self._hertz)
        lines = self._lines(sorted({*self._seen, *verdict.lines}), x.shape[1])
        return lines, Fit(x, lines, block.breaks, self._motion)

    def _lines(self, seen: list[int], length: int) -> Lines:
        orders = worth_fitting(seen, self._hertz, self._fs, self._harmonics)
        return Lines(self._fs, self._hertz, orders, length)


def _sum(a: Beam, b: Beam) -> Beam:
    valid = np.array([a.present.max(0), b.present.max(0)])
    return beam.of(np.array([a.z, b.z]), valid, np.arange(len(a.z)))


def _refine(fit: Fit, lines: Lines, others: list[_Amplitudes]) -> None:
    """Pool its steady amplitudes with those of the same channels at other times."""
    own = _Amplitudes.of(fit, lines.orders)
    means, variances = _pooled(own, [other.turned_to(own) for other in others])
    for c, part in enumerate(fit.steady):
        if part and own.precision[c].any():
            mean, variance = means[c], variances[c]
            present = part.present | (np.abs(mean) ** 2 > _CLEAR * variance)
            envelope = steady.shrunk(mean, variance) * present
            fit.steady[c] = replace(part, envelope=envelope[:, None], present=present)


def _pooled(own: _Amplitudes, others: list[_Amplitudes]) -> tuple[Complex, Array]:
    """[channel, line]: amplitudes and variances, from the times at which a channel is the same."""
    means = np.array([part.mean for part in (own, *others)])
    precisions = np.array([part.precision for part in (own, *others)])
    precisions[steady.differ(own.mean, own.precision, means, precisions)] = 0
    total = precisions.sum(0) + 1e-300
    return (means * precisions).sum(0) / total, 1 / total
