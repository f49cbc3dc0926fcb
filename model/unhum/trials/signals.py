"""Seeded test signals with a known clean part."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from unhum.compute.arrays import Array

LEVELS = (1.0, 0.6, 0.3)


def background(rng: Generator, length: int, fs: float) -> Array:
    """Unit-power noise with a brain-like spectrum: flat up to 2 Hz, then falling as 1/f²."""
    hertz = np.fft.rfftfreq(length, 1 / fs)
    spectrum = np.fft.rfft(rng.standard_normal(length)) / np.sqrt(4 + hertz**2)
    noise = np.fft.irfft(np.where(hertz > 0, spectrum, 0), length)
    return np.asarray(noise / noise.std())


def pink(rng: Generator, length: int, fs: float) -> Array:
    """Unit-power noise that falls as 1/f."""
    spectrum = np.fft.rfft(rng.standard_normal(length)) / np.sqrt(
        1 + np.fft.rfftfreq(length, 1 / fs)
    )
    noise = np.fft.irfft(spectrum, length)
    return np.asarray(noise / noise.std())


def ecg(rng: Generator, length: int, fs: float) -> Array:
    """Gaussian P, Q, R, S and T waves at an uneven pace, with a little noise."""
    beats = np.cumsum(rng.normal(0.85, 0.04, int(length / fs / 0.7) + 3)) - 1
    t = np.arange(length) / fs
    since = t - beats[np.searchsorted(beats, t + 0.3) - 1]
    waves = [
        (-0.18, 0.025, 0.12),
        (-0.025, 0.008, -0.15),
        (0, 0.009, 1),
        (0.025, 0.008, -0.25),
        (0.25, 0.05, 0.3),
    ]
    ecg = sum(height * np.exp(-0.5 * ((since - at) / width) ** 2) for at, width, height in waves)
    return np.asarray(ecg / np.std(ecg) + 0.05 * rng.standard_normal(length))


def hum(rng: Generator, hertz: Array, fs: float, levels: Sequence[float] = LEVELS) -> Array:
    """Unit-power hum at random phases, whose fundamental at each sample is `hertz`.

    Harmonics past Nyquist are left out, as an anti-aliasing filter would have it.
    """
    turns = np.cumsum(hertz / fs)
    total = np.zeros(len(hertz))
    for k, level in enumerate(levels, 1):
        if k * hertz.mean() <= fs / 2:
            total += level * np.sin(2 * np.pi * (k * turns + rng.random()))
    return total / float(np.sqrt(np.mean(total**2)))
