"""Tests whether a component is locked to the mains, and measures by how much.

A component is compared with a reference that holds as much signal and less hum: its quadrature,
or what the other harmonics cannot predict. Its power over that reference is locked.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from unhum.auto.motion import variance
from unhum.auto.motion.bands import Band, Bank, squared
from unhum.auto.motion.components import Components
from unhum.auto.motion.variance import TINY
from unhum.compute.arrays import Array, Complex

# Shares of a line's reach. Towards its end, the same signal shows on both sides of the line, and
# sooner than that in the next line's envelope. Either would look locked.
QUADRATURE_REACH, _HARMONIC_REACH = 0.84, 0.6
_BAND_NATS = 1.0  # that each band must earn, about twice what noise gives it
_LOCKED_NATS = 6.0  # that the bands must have earned together. Tuned: a rhythm often earns 2 to 4
_IMPROPER = 0.4  # the circularity coefficient under which evidence fades: it is a 3.7 dB oval
_MANY_EVENTS = 4.2  # z-score. Bursts of random phase reach it in about one recording of 300
_SLOW_SHARE = 0.7  # of the slow movement's energy, which the fast one of a few events may have
_HARMONIC_MARGIN = 1.4  # on the residual, beside the components' own overfit
_BUDGET = 2.0  # times the locked power, since hum is seldom quite along one axis
_SKIRT = 0.35  # of a band's budget, which the next one out inherits: a step's skirt has a half


class Subband:
    """One fast band of the components. Its signals are [component, time], and made when needed.

    Attributes:
        level, quadrature_level, residual_level: [component]: the means of the three powers.
    """

    def __init__(self, components: Components, band: Band) -> None:
        self.band, self._components = band, components
        self.level = band.power(components.courses) + TINY
        self.quadrature_level = band.power(components.quadratures) + TINY
        self.residual_level = band.power(components.residuals) + TINY

    @cached_property
    def course(self) -> Complex:
        return self.band.analyse(self._components.courses)

    @cached_property
    def quadrature(self) -> Complex:
        return self.band.analyse(self._components.quadratures)

    @cached_property
    def power(self) -> Array:
        return squared(self.course) + TINY

    @cached_property
    def quadrature_power(self) -> Array:
        return squared(self.quadrature) + TINY

    @property
    def residual_power(self) -> Array:
        return squared(self.band.analyse(self._components.residuals)) + TINY


class Lock:
    """What the fast bands of some components show.

    Attributes:
        subbands: The fast bands, from the line outwards.
        extent: [component]: how many of them are locked.
        mostly_slow: Whether all components' slow movement outweighs what lies beside it.
    """

    def __init__(self, components: Components, bank: Bank) -> None:
        self.subbands = [Subband(components, band) for band in bank.fast]
        offsets = np.array([[band.centre] for band in bank.fast]) / components.reach
        z_scores, improper = np.array([_impropriety(part) for part in self.subbands]).swapaxes(0, 1)
        shared = np.array([_sharing(part, components.overfit) for part in self.subbands])
        self._is_shared = (shared > 0) & (offsets < _HARMONIC_REACH)

        # One burst lies along some axis too, and shows in every band. So there must be many
        # events, or else slow movement that outweighs them, as when an electrode has shifted.
        within = offsets < QUADRATURE_REACH
        many = (z_scores * within).max(0) > _MANY_EVENTS
        slow, fast = self._energies(components.courses, bank)
        credible = within & (many | (fast < _SLOW_SHARE * slow))
        self.mostly_slow = bool(fast[len(bank.beside) - 1].sum() < _SLOW_SHARE * slow.sum())
        earned = np.maximum(improper * credible, shared * self._is_shared) - _BAND_NATS
        # Movement is low-pass, so the locked bands run from the line to a change point.
        total = np.cumsum(earned, axis=0)
        self.extent: NDArray[np.int64] = np.where(
            total.max(0) > _LOCKED_NATS, total.argmax(0) + 1, 0
        )

    def _energies(self, courses: Array, bank: Bank) -> tuple[Array, Array]:
        """The slow energy[component], and the fast excess[band, component] out to each band."""
        slow = np.sum([band.power(courses) * band.count for band in bank.slow], axis=0)
        levels = np.array([part.level for part in self.subbands])
        counts = np.array([[band.count] for band in bank.fast])
        return slow, np.cumsum((levels - levels.min(0)) * counts, axis=0)

    def budgets(self) -> list[Array]:
        """[band][1, time]: the most variance that may count as hum in a component. Equation (9)."""
        budgets, inherited = [], np.zeros((1, 1))
        for i, part in enumerate(self.subbands):
            budget = _SKIRT * variance.resampled(inherited, part.band)
            if (locked := i < self.extent).any():
                cleaner = part.residual_level < part.quadrature_level
                by_harmonics = (self._is_shared[i] & cleaner)[:, None]
                reference = np.where(by_harmonics, part.residual_power, part.quadrature_power)
                unlocked = variance.of(reference[locked], part.band)
                excess = variance.of(part.power[locked], part.band, unlocked) - unlocked
                budget = np.maximum(budget, _BUDGET * excess.sum(0))
            budgets.append(inherited := budget)
        return budgets


def _impropriety(part: Subband) -> tuple[Array, Array]:
    """[component]: the z-score of equation (8), and the evidence in nats that it gives."""
    circularity = np.maximum(part.level - part.quadrature_level, 0)
    circularity /= part.level + part.quadrature_level
    weight = np.minimum(circularity / _IMPROPER, 1) ** 2 / 2
    squared_z = 3 * part.band.count * circularity**2
    if (weight * squared_z).max() > _BAND_NATS:  # otherwise the band need not be looked into
        squared_z /= _peakiness(part.power + part.quadrature_power)
    return np.sqrt(squared_z), weight * squared_z


def _sharing(part: Subband, overfit: float) -> Array:
    """[component]: the log-likelihood ratio that it has more power than its residual."""
    ratio = np.maximum(part.level / (_HARMONIC_MARGIN * overfit * part.residual_level), 1)
    nats = part.band.count * np.log((1 + ratio) ** 2 / (4 * ratio))
    if nats.max() > _BAND_NATS:
        nats *= np.minimum(2 / _peakiness(part.power), 1)  # Gaussian noise has 2
    return np.asarray(nats)


def _peakiness(power: Array) -> Array:
    """[component]: its mean square over its squared mean. A few loud events are a few samples."""
    return np.asarray((power**2).mean(1) / power.mean(1) ** 2)
