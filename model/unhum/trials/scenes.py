"""Seeded recordings with a known clean part, for the quality table and the tests."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy import ndimage

from unhum.compute.arrays import Array
from unhum.trials import metrics, signals
from unhum.trials.signals import LEVELS


@dataclass(frozen=True)
class Scene:
    clean: Array
    hum: Array
    fs: float
    mains: float  # nominal
    harmonics: int

    @property
    def noisy(self) -> Array:
        return self.clean + self.hum

    def snr(self, output: ArrayLike) -> float:
        """In dB, up to 60. The first tenth, or 5 s if that is less, is not scored."""
        first = round(min(5 * self.fs, self.clean.shape[-1] / 10))
        return min(metrics.snr(self.clean[..., first:], np.asarray(output)[..., first:]), 60.0)


def slow_noise(rng: Generator, length: int, fs: float, seconds: float) -> Array:
    """Unit-variance noise that changes over about that many seconds."""
    knots = rng.standard_normal(int(8 * length / fs / seconds) + 200)
    smooth = ndimage.gaussian_filter1d(knots, 8, mode="wrap")
    places = np.arange(length) * 8 / (fs * seconds)
    return np.asarray(ndimage.map_coordinates(smooth / smooth.std(), [places + 8]))


def _white(rng: Generator, length: int, fs: float) -> Array:
    return rng.standard_normal(length)


def _restless(rng: Generator, length: int, fs: float) -> Array:
    """Brain-like, with electrode pops and bursts of muscle."""
    x, t = signals.background(rng, length, fs), np.arange(length) / fs
    for at in rng.uniform(0, t[-1], max(1, round(t[-1] / 15))):
        x += rng.normal(0, 6) * (t > at) * np.exp(-np.abs(t - at) / 0.3)
    for at in rng.uniform(0, t[-1], max(1, round(t[-1] / 15))):
        x += 3 * (np.abs(t - at) < 0.4) * rng.standard_normal(length)
    return x


def _scene(
    rng: Generator,
    fs: float,
    mains: float,
    snr_in: float = 0,
    seconds: float = 60,
    background: Callable[[Generator, int, float], Array] = signals.background,
    levels: tuple[float, ...] = LEVELS,
    size: Callable[[Array], ArrayLike] = np.ones_like,
    channels: int = 1,
) -> Scene:
    """On a grid that wanders by 15 mHz. `size` shapes the hum over time, in seconds."""
    length = round(seconds * fs)
    hertz = mains + 0.015 * slow_noise(rng, length, fs, 6)
    shape = np.asarray(size(np.arange(length) / fs)) * 10 ** (-snr_in / 20)
    gains = (
        [1.0]
        if channels == 1
        else rng.uniform(0, 2, channels).round(0) * rng.uniform(0.3, 2, channels)
    )
    clean = np.array([background(rng, length, fs) for _ in gains])
    hum = np.array([gain * shape * signals.hum(rng, hertz, fs, levels) for gain in gains])
    return Scene(clean, hum, fs, mains, sum(k * mains < fs / 2 for k in range(1, len(levels) + 1)))


SCENES: dict[str, Callable[[Generator], Scene]] = {
    "EEG, 511.7 Hz": lambda rng: _scene(rng, 511.7, 50, -6),
    "white, 2 kHz": lambda rng: _scene(rng, 2000, 60, background=_white),
    "1/f, 256 Hz": lambda rng: _scene(rng, 256, 50, -10, background=signals.pink, levels=(1, 0.4)),
    "ECG, 500 Hz": lambda rng: _scene(rng, 500, 60, 5, background=signals.ecg),
    "artefacts": lambda rng: _scene(rng, 1024, 50, background=_restless),
    "severe": lambda rng: _scene(rng, 1200, 50, -35),
    "faint": lambda rng: _scene(rng, 600, 60, 25, seconds=90),
    "no hum": lambda rng: _scene(rng, 1000, 50, np.inf, background=_restless),
    "no fundamental": lambda rng: _scene(rng, 1000, 60, levels=(0, 0.5, 1)),
    "6 seconds": lambda rng: _scene(rng, 1000, 50, seconds=6),
    "20 minutes": lambda rng: _scene(rng, 400, 60, seconds=1200),
    "swelling": lambda rng: _scene(
        rng, 800, 60, -3, size=lambda t: 1 + 0.4 * slow_noise(rng, len(t), 800, 0.7)
    ),
    "switched": lambda rng: _scene(rng, 1500, 60, -6, size=lambda t: 1 - 0.8 * (t % 23 > 14)),
    "spike band, 24 kHz": lambda rng: _scene(
        rng, 24_414.0625, 50, seconds=20, levels=tuple(k**-0.5 * (k % 2) for k in range(1, 30))
    ),
    "24 channels": lambda rng: _scene(rng, 500, 50, channels=24),
}
