"""Power that changes in time: when the background is loud, and when a path moves."""

from dataclasses import replace

import numpy as np

from unhum.auto import noise
from unhum.auto.motion import sidebands
from unhum.auto.motion.sidebands import Band, mix, squared
from unhum.compute.arrays import Array, Complex

_WINDOWS = (256, 64, 16, 4, 1.5)  # independent samples, over which a variance may change
_CHANGE = 3.0  # nats for such a change: noise gives it in one window of seventy
_FAR = (0.25, 0.5)  # between the harmonics, where the background is heard
_SKIRTS_FROM = 0.05  # a band as wide from here holds some six times as much of a step in the hum
_SKIRTS = (1.2, 2.4)  # times the far power, over which that band turns from artefact to hum
_TOGETHER = 0.7  # n lines and channels are worth n to this power, as they share some of their noise
_CAUTION = 1.4  # a brief burst is measured from few samples, and may be so much louder
_OFF = 1e-6  # of a channel's mean power
_TINY = 1e-12


def variance(
    power: Array, start: Array, least: Array | float, band: Band, rows: float = 1
) -> Array:
    """[..., time]: `start`, changed over ever shorter windows as far as `power` gives evidence.

    Each power is the mean of `rows` independent ones.
    """
    found = start
    for count in _WINDOWS:
        if count * band.oversampling < band.length:
            ratio = np.maximum(noise.smooth(power / found, count * band.oversampling / 1.5), _TINY)
            trust = 1 - _CHANGE / np.maximum(noise.evidence(ratio, count * rows), _CHANGE)
            found = np.maximum(found * ratio**trust, least)
    return found


class Loudness:
    """How much louder than usual each mixture of channels is, as told from between the harmonics.

    An artefact is no louder near a line than there. The skirts of hum that moves are.
    """

    def __init__(self, cosines: Complex, mixtures: Complex) -> None:
        far = sidebands.between(*_FAR, cosines.shape[-1])
        near = replace(far, first=round(2 * _SKIRTS_FROM * cosines.shape[-1]))
        far_power, near_power = (squared(mix(mixtures, b.split(cosines))) for b in (far, near))
        mean = far_power.mean(-1, keepdims=True) + 1e-290
        far_power, near_power = _course(far_power / mean, far), _course(near_power / mean, far)
        # A slope raises one side as it lowers the other, so both decide together.
        skirts = np.interp(np.sqrt((near_power / far_power).prod(0)), _SKIRTS, (0, 1))
        heard = _over_usual(far_power)
        background = np.maximum(heard, _over_usual(near_power)) * (1 - skirts)
        background += (_CAUTION - 1) * np.maximum(background - 1, 0)
        self._all, self._background = np.cumsum(heard, -1), np.cumsum(background, -1)
        self._quieter = mean[0] < mean[1]

    def of_all(self, band: Band) -> Array:
        """[side, mixture, line, time], at least 1."""
        return self._in(band, self._all)

    def of_background(self, band: Band) -> Array:
        return self._in(band, self._background)

    def _in(self, band: Band, running: Array) -> Array:
        times = running.shape[-1]
        edges = np.round(np.linspace(0, times - 1, band.length + 1)).astype(int)
        starts = np.minimum(edges[:-1], times - 2)
        stops = np.maximum(edges[1:], starts + 1)
        mean = (running[..., stops] - running[..., starts]) / (stops - starts)
        mean = np.maximum(np.maximum(mean, noise.smooth(mean, 3)), 1)  # a band's filter rings
        # One side may hold a heartbeat, or alpha, which does not reach the line itself.
        share = min(band.centre / _FAR[0], 1)
        return np.asarray(mean**share * np.where(self._quieter, *mean) ** (1 - share))


def _over_usual(power: Array) -> Array:
    on = power >= _OFF * power.mean(-1, keepdims=True)  # what is mostly off is not loud when on
    louder = power / np.nanmedian(np.where(on, power, np.nan), -1, keepdims=True)
    # Levels are measured while it is no louder than the median, when it is quieter on average.
    quiet = on * np.maximum(louder, 1) ** -2
    return np.asarray(louder * (quiet.sum(-1) / (quiet * louder).sum(-1))[..., None])


def _course(power: Array, band: Band) -> Array:
    """Muscle and most artefacts raise all lines together, and together they show it sooner."""
    together = power.mean((1, 2), keepdims=True)
    start = np.broadcast_to(together.mean(-1, keepdims=True) + _TINY, together.shape)
    common = variance(together, start, _TINY, band, power[0, ..., 0].size ** _TOGETHER)
    own = power.mean(-1, keepdims=True) / start + _TINY
    return variance(power, common * own, _TINY, band)
