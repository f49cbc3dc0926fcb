"""Steps 8 and 9: tests whether a component is locked to the mains, and bounds its hum's power.

A component is compared with a reference that holds as much signal and less hum: its quadrature,
or what the other harmonics cannot predict. Its power over that reference is locked.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from unhum.auto.motion import variance
from unhum.auto.motion.bands import DctBand, FilterBank
from unhum.auto.motion.components import Components
from unhum.auto.motion.variance import TINY
from unhum.compute.arrays import Array, Complex
from unhum.dsp import statistics

# Shares of a line's half spacing, out to which each reference holds. Towards its end, the same
# signal shows on both sides of the line, and sooner than that in the next line's envelope. Either
# would look locked.
QUADRATURE_LIMIT, _HARMONIC_LIMIT = 0.84, 0.6
_BAND_NATS = 1.0  # that each band must earn, about twice what noise gives it
_LOCKED_NATS = 6.0  # that the bands must have earned together. Tuned: a rhythm often earns 2 to 4
_MIN_CIRCULARITY = 0.4  # the circularity coefficient under which evidence fades: a 3.7 dB ellipse
_MANY_EVENTS_Z = 4.2  # bursts of random phase reach this z-score in about one recording of 300
_FAST_SHARE = 0.7  # of the slow movement's energy, which the fast one of a few events may have
_HARMONIC_MARGIN = 1.4  # on the prediction error, beside the components' own noise edge
_BOUND_MARGIN = 2.0  # times the locked power, since hum is seldom quite along one axis
_SKIRT_SHARE = 0.35  # of a band's bound, which the next one out inherits: a step's skirt has a half


class Subband:
    """One fast band of the components. Its signals are [component, time], and made when needed.

    Attributes:
        level, quadrature_level, error_level: [component]: the means of the three powers.
    """

    def __init__(self, components: Components, band: DctBand) -> None:
        self.band, self._components = band, components
        self.level = band.power(components.time_courses) + TINY
        self.quadrature_level = band.power(components.quadratures) + TINY
        self.error_level = band.power(components.prediction_errors) + TINY

    @cached_property
    def time_course(self) -> Complex:
        return self.band.analyse(self._components.time_courses)

    @cached_property
    def quadrature(self) -> Complex:
        return self.band.analyse(self._components.quadratures)

    @cached_property
    def power(self) -> Array:
        return statistics.power(self.time_course) + TINY

    @cached_property
    def quadrature_power(self) -> Array:
        return statistics.power(self.quadrature) + TINY

    @property
    def error_power(self) -> Array:
        return statistics.power(self.band.analyse(self._components.prediction_errors)) + TINY


class LockTest:
    """What the fast bands of some components show.

    Attributes:
        subbands: The fast bands, from the line outwards.
        locked_bands: [component]: how many of them are locked.
        mostly_slow: Whether all components' slow movement outweighs what lies beside it.
    """

    def __init__(self, components: Components, bank: FilterBank) -> None:
        # The arrays here are [band, component].
        self.subbands = parts = [Subband(components, band) for band in bank.fast]
        offsets = np.array([[band.centre] for band in bank.fast]) / components.half_spacing
        z_scores, axis_nats = np.array([_noncircularity(part) for part in parts]).swapaxes(0, 1)
        harmonic_nats = np.array([_sharing(part, components.noise_edge) for part in parts])
        self._is_shared = (harmonic_nats > 0) & (offsets < _HARMONIC_LIMIT)

        # One burst lies along some axis too, and shows in every band. So there must be many
        # events, or else slow movement that outweighs them, as when an electrode has shifted.
        within = offsets < QUADRATURE_LIMIT
        many_events = (z_scores * within).max(0) > _MANY_EVENTS_Z
        slow, fast = self._energies(components.time_courses, bank)
        credible = within & (many_events | (fast < _FAST_SHARE * slow))
        self.mostly_slow = bool(fast[len(bank.beside) - 1].sum() < _FAST_SHARE * slow.sum())
        earned = np.maximum(axis_nats * credible, harmonic_nats * self._is_shared) - _BAND_NATS
        # Movement is low-pass, so the locked bands run from the line to the peak of this CUSUM.
        total = np.cumsum(earned, axis=0)
        self.locked_bands: NDArray[np.int64] = np.where(
            total.max(0) > _LOCKED_NATS, total.argmax(0) + 1, 0
        )

    def _energies(self, time_courses: Array, bank: FilterBank) -> tuple[Array, Array]:
        """The slow energy[component], and the fast excess[band, component] out to each band."""
        slow = np.sum([band.power(time_courses) * band.count for band in bank.slow], axis=0)
        levels = np.array([part.level for part in self.subbands])
        counts = np.array([[band.count] for band in bank.fast])
        return slow, np.cumsum((levels - levels.min(0)) * counts, axis=0)

    def hum_bounds(self) -> list[Array]:
        """Equation (9): the most variance that may be hum in a component, as [band][1, time]."""
        bounds, bound = [], np.zeros((1, 1))
        for i, part in enumerate(self.subbands):
            bound = _SKIRT_SHARE * variance.resampled(bound, part.band)
            if (locked := i < self.locked_bands).any():
                by_harmonics = self._is_shared[i] & (part.error_level < part.quadrature_level)
                reference = np.where(by_harmonics[:, None], part.error_power, part.quadrature_power)
                unlocked = variance.estimate(reference[locked], part.band)
                excess = variance.estimate(part.power[locked], part.band, unlocked) - unlocked
                bound = np.maximum(bound, _BOUND_MARGIN * excess.sum(0))
            bounds.append(bound)
        return bounds


def _noncircularity(part: Subband) -> tuple[Array, Array]:
    """Each component's z-score of equation (8), and the evidence that it lies along one axis."""
    circularity = np.maximum(part.level - part.quadrature_level, 0)
    circularity /= part.level + part.quadrature_level
    weight = np.minimum(circularity / _MIN_CIRCULARITY, 1) ** 2 / 2
    squared_z = 3 * part.band.count * circularity**2
    if (weight * squared_z).max() > _BAND_NATS:  # otherwise the band's samples are not needed
        squared_z /= _kurtosis(part.power + part.quadrature_power)
    return np.sqrt(squared_z), weight * squared_z


def _sharing(part: Subband, noise_edge: float) -> Array:
    """Each component's evidence that it has more power than its prediction error."""
    ratio = np.maximum(part.level / (_HARMONIC_MARGIN * noise_edge * part.error_level), 1)
    nats = part.band.count * np.log((1 + ratio) ** 2 / (4 * ratio))  # Bartlett's test
    if nats.max() > _BAND_NATS:
        nats *= np.minimum(2 / _kurtosis(part.power), 1)  # Gaussian noise has 2
    return np.asarray(nats)


def _kurtosis(power: Array) -> Array:
    """Each row's mean square over its squared mean. By it, a few loud events are a few samples."""
    return np.asarray((power**2).mean(1) / power.mean(1) ** 2)
