"""Recordings that are put together from a few troubles each, to call on one heuristic.

The background has unit power, and every level is in decibels over it. Times are in seconds.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from unhum.compute.arrays import Array, Complex
from unhum.trials import signals

_WANDER_BANDWIDTH = 0.03  # hertz: a grid swings over some seconds
_PERIOD_SPREAD = (0.9, 1.1)  # so that pulses do not keep step with the mains


@dataclass
class Parts:
    """What a recording is made from. A trouble changes these."""

    rng: Generator
    fs: float
    time: Array
    clean: Array  # [channel, time]; all of it must survive
    hertz: Array  # of the mains, at each sample
    gain: Complex  # of the hum, as [channel, time]

    def slow_noise(self, hertz: float) -> Array:
        """Return Gaussian noise of unit power, and of about that bandwidth."""
        return signals.lowpass_noise(self.rng, len(self.time), self.fs, hertz)

    def between(self, start: float, stop: float) -> Array:
        return np.asarray((self.time >= start) & (self.time < stop), float)

    def pulses(self, every: float, lasting: float) -> Array:
        """Return 1 for the end of each period, and else 0."""
        period = every * self.rng.uniform(*_PERIOD_SPREAD)
        return np.asarray(self.time % period >= period - lasting, float)


Trouble = Callable[[Parts], None]


class Truth(NamedTuple):
    """A recording in its parts, and the frequency of its mains."""

    clean: Array  # [channel, time]
    hum: Array
    hertz: Array  # [time]


@dataclass(frozen=True)
class Situation:
    """Hum on a brain-like background, with some troubles."""

    troubles: Sequence[Trouble] = ()
    hum: float = 0.0  # the fundamental's level
    harmonics: Sequence[float] = (1.0, 0.3, 0.2)  # their amplitudes; any past Nyquist are aliased
    mains: float = 50.0
    wander: float = 0.02  # the standard deviation of the mains, in hertz: that of a usual grid
    fs: float = 500.0
    channels: int = 1
    seconds: float = 30.0
    judged_from: float = 5.0

    @property
    def judged(self) -> slice:
        return slice(round(self.judged_from * self.fs), None)

    def draw(self, seed: int) -> Truth:
        rng, length = np.random.default_rng(seed), round(self.seconds * self.fs)
        clean = np.array([signals.background(rng, length, self.fs) for _ in range(self.channels)])
        gain = np.full(clean.shape, _amplitude(self.hum), complex)
        time = np.arange(length) / self.fs
        parts = Parts(rng, self.fs, time, clean, np.full(length, self.mains, float), gain)
        parts.hertz += self.wander * parts.slow_noise(_WANDER_BANDWIDTH)
        for trouble in self.troubles:
            trouble(parts)
        phase, hum = math.tau * np.cumsum(parts.hertz) / self.fs, np.zeros(clean.shape)
        for k, amplitude in enumerate(self.harmonics, 1):
            lags = rng.uniform(0, math.tau, (self.channels, 1))
            hum += amplitude * (parts.gain * np.exp(1j * (k * phase + lags))).real
        return Truth(parts.clean, hum, parts.hertz)


def _amplitude(level: float) -> float:
    """Return the amplitude of a sine of that level."""
    return float(math.sqrt(2) * 10 ** (level / 20))


# What the mains does.


def frequency_ramp(hertz: float, start: float, stop: float) -> Trouble:
    def apply(parts: Parts) -> None:
        parts.hertz += np.interp(parts.time, [start, stop], [0, hertz])

    return apply


def frequency_step(hertz: float, at: float) -> Trouble:
    def apply(parts: Parts) -> None:
        parts.hertz += hertz * (parts.time >= at)

    return apply


# What the hum does.


def swelling(depth: float, hertz: float) -> Trouble:
    def apply(parts: Parts) -> None:
        parts.gain *= 1 + depth * parts.slow_noise(hertz)

    return apply


def switching(every: float, to: complex) -> Trouble:
    """The hum's gain jumps between 1 and `to`."""

    def apply(parts: Parts) -> None:
        parts.gain *= 1 + (to - 1) * parts.pulses(2 * every, every)

    return apply


def scaled(by: complex, start: float = 0, stop: float = math.inf) -> Trouble:
    def apply(parts: Parts) -> None:
        parts.gain *= 1 + (by - 1) * parts.between(start, stop)

    return apply


def only_in(channel: int, elsewhere: float = 0) -> Trouble:
    def apply(parts: Parts) -> None:
        parts.gain[np.arange(len(parts.gain)) != channel] *= elsewhere

    return apply


# What the signal does.


def tone(level: float, hertz: float, start: float = 0, stop: float = math.inf) -> Trouble:
    def apply(parts: Parts) -> None:
        phase = math.tau * (hertz * parts.time + parts.rng.random())
        parts.clean += _amplitude(level) * np.cos(phase) * parts.between(start, stop)

    return apply


def rhythm(level: float, hertz: float, width: float, start: float = 0) -> Trouble:
    def apply(parts: Parts) -> None:
        envelope = (parts.slow_noise(width) + 1j * parts.slow_noise(width)) / math.sqrt(2)
        wave = (envelope * np.exp(1j * math.tau * hertz * parts.time)).real
        parts.clean += _amplitude(level) * wave * parts.between(start, math.inf)

    return apply


def tone_bursts(level: float, hertz: float, every: float, lasting: float) -> Trouble:
    def apply(parts: Parts) -> None:
        wave = _amplitude(level) * np.cos(math.tau * hertz * parts.time)
        parts.clean += wave * parts.pulses(every, lasting)

    return apply


def muscle(level: float, every: float, lasting: float) -> Trouble:
    """Bursts of white noise. Short ones are spikes."""

    def apply(parts: Parts) -> None:
        noise = 10 ** (level / 20) * parts.rng.standard_normal(parts.clean.shape)
        parts.clean += noise * parts.pulses(every, lasting)

    return apply


def heartbeats(level: float) -> Trouble:
    def apply(parts: Parts) -> None:
        parts.clean += 10 ** (level / 20) * signals.ecg(parts.rng, len(parts.time), parts.fs)

    return apply


def same_signal(parts: Parts) -> None:
    """All channels have the first one's signal, as under a noisy reference."""
    parts.clean[:] = parts.clean[0]


# What the recorder does.


def dropout(start: float, stop: float, value: float) -> Trouble:
    """It gives one value for a while: NaN in a gap, and a number when a lead is off."""

    def apply(parts: Parts) -> None:
        lost = parts.between(start, stop) > 0
        parts.clean[:, lost], parts.gain[:, lost] = value, 0

    return apply
