"""The scoreboard's fixed scenes, the papers' among them, and the SNRout wanted on each.

The scenes stand for real conditions. A method that recognises a scene, its timing or its spectrum
is wrong: other seeds, rates and backgrounds must do as well.

The published figures depend on the order in which random numbers are taken, so keep that order.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.random import Generator

from unhum.compute.arrays import Array
from unhum.trials import signals, table_b1
from unhum.trials.scenes import Maker, Scene
from unhum.trials.signals import LEVELS

ECOG_FS = 2000  # of the recording that the scene "ECoG" is made of


def _tones(rng: Generator, hertz: Array, fs: float, levels: Sequence[float] = LEVELS) -> Array:
    """Harmonics of the instantaneous frequency `hertz`, with unit variance."""
    wave = signals.hum(rng, hertz, fs, levels, cosines=True)
    return np.asarray(wave / wave.std())


def _on_grid(
    rng: Generator,
    fs: float = 1000,
    mains: float = 50,
    snr_in: float = 0,
    seconds: float = 60,
    levels: Sequence[float] = LEVELS,
) -> Scene:
    """One channel, with hum of a steady amplitude from a wandering grid."""
    length = round(seconds * fs)
    hum = _tones(rng, signals.wandering_grid(rng, length, fs, mains), fs, levels)
    clean = signals.background(rng, length, fs)
    return Scene(clean[None], hum[None] * 10 ** (-snr_in / 20), fs, mains, len(levels))


def _many_channels(rng: Generator) -> Scene:
    """One grid, with a coupling of its own to each channel. Every fourth channel has no hum."""
    channels, fs, length, mains = 32, 1000, 60_000, 60
    hertz = signals.wandering_grid(rng, length, fs, mains)
    gains = 10 ** rng.uniform(-1, 1, channels)
    gains[::4] = 0
    clean = np.array([signals.background(rng, length, fs) for _ in gains])
    hum = np.array([gain * _tones(rng, hertz, fs) for gain in gains])
    return Scene(clean, hum, fs, mains, len(LEVELS))


def _chip_test(rng: Generator, test: table_b1.ChipTest) -> Scene:
    """One of Table B1's tests, in floating point."""
    fs = table_b1.FS
    hertz, gain = test.over_time(fs)
    hum = gain * _tones(rng, hertz, fs)
    clean = signals.background(rng, len(hum), fs)
    return Scene(clean[None], hum[None], fs, 60, len(LEVELS), unscored=table_b1.SCORED_FROM)


def _fluctuating(rng: Generator) -> Scene:
    """From Leske & Dalal: the amplitude is modulated below 0.4 Hz, with -6 dB in."""
    fs, length = 1000, 108_000
    envelope = signals.shaped_noise(rng, length, fs, lambda f: np.where(f < 0.4, 1.0, 0.0))
    hum = (envelope + np.abs(envelope).max()) * _tones(rng, np.full(length, 50.0), fs, [1.0])
    return Scene(signals.background(rng, length, fs)[None], 2 * hum[None] / hum.std(), fs, 50, 1)


def _bursts(rng: Generator) -> Scene:
    """From Leske & Dalal: on for 4.93 s in every 16.474 s, at four times the signal's rms."""
    fs, length, period, duration = 1000, 108_000, 16.474, 4.93
    on = np.abs(np.arange(length) / fs % period - period / 2) < duration / 2
    clean = signals.background(rng, length, fs)
    hum = np.where(on, 4 * _tones(rng, np.full(length, 50.0), fs, [1.0]), 0.0)
    return Scene(clean[None], hum[None], fs, 50, 1)


def _sweeping_gamma(rng: Generator) -> Scene:
    """An oscillation sweeps through a line that drifts from 59 to 61 Hz and grows by 30 dB."""
    fs, length = 1000, 60_000
    t = np.arange(length) / fs
    triangle = np.abs(t / 10 % 2 - 1)  # from 1 to 0 and back, every 20 s
    chirp = _tones(rng, 50 + 20 * triangle, fs, [1.0])
    clean = (chirp + signals.background(rng, length, fs)) / np.sqrt(2)
    hum = _tones(rng, 59 + t / 30, fs, [1.0]) * 10 ** ((t / 2 - 10) / 20)
    return Scene(clean[None], hum[None], fs, 60, 1, unscored=0)


def _on_ecog(rng: Generator, ecog: Array) -> Scene:
    """A random minute of a real, hum-free channel under a wandering grid, with -10 dB in."""
    fs, length = ECOG_FS, 60 * ECOG_FS
    clean = ecog[rng.integers(len(ecog) - length) :][:length]
    hum = 10**0.5 * clean.std() * _tones(rng, signals.wandering_grid(rng, length, fs, 50), fs)
    return Scene((clean - clean.mean())[None], hum[None], fs, 50, len(LEVELS))


_SAWTOOTH = [1 / k for k in range(1, 21)]

_SYNTHETIC: dict[str, Maker] = {
    "B1, steady": partial(_chip_test, test=table_b1.TESTS[0]),
    "B1, power step": partial(_chip_test, test=table_b1.TESTS[1]),
    "B1, frequency step": partial(_chip_test, test=table_b1.TESTS[2]),
    "grid": _on_grid,
    "severe": partial(_on_grid, mains=60, snr_in=-30),
    "faint": partial(_on_grid, snr_in=30),
    "no hum": partial(_on_grid, snr_in=np.inf),
    "no fundamental": partial(_on_grid, levels=(0.0, 1.0, 0.5)),
    "EEG, 250 Hz": partial(_on_grid, fs=250, snr_in=-10, levels=(1.0, 0.3)),
    "wide band, 30 kHz": partial(_on_grid, fs=30_000, mains=60, seconds=30, levels=_SAWTOOTH),
    "fluctuating": _fluctuating,
    "bursts": _bursts,
    "sweeping gamma": _sweeping_gamma,
    "32 channels": _many_channels,
}

# The lowest mean SNRout that each method should reach.
TARGETS_DB = {
    "B1, steady": {"auto": 44, "track": 38},
    "B1, power step": {"auto": 40, "track": 35},
    "B1, frequency step": {"auto": 40, "track": 35},
    "grid": {"auto": 39, "track": 34},
    "severe": {"auto": 35, "track": 27},
    "faint": {"auto": 42, "track": 36},
    "no hum": {"auto": 60, "track": 50},
    "no fundamental": {"auto": 39, "track": 33},
    "EEG, 250 Hz": {"auto": 36, "track": 28},
    "wide band, 30 kHz": {"auto": 40, "track": 36},
    "fluctuating": {"auto": 33, "track": 22},
    "bursts": {"auto": 25, "track": 17},
    "sweeping gamma": {"auto": 15, "track": 12},
    "32 channels": {"auto": 42, "track": 36},
    "ECoG": {"auto": 38, "track": 32},
}


def scenes(ecog: Array | None = None) -> dict[str, Maker]:
    """The scenes by name. "ECoG" is among them if a hum-free channel at `ECOG_FS` is given."""
    if ecog is None:
        return dict(_SYNTHETIC)
    return _SYNTHETIC | {"ECoG": partial(_on_ecog, ecog=ecog)}
