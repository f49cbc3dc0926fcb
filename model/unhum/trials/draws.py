"""Recordings drawn at random from what troubles a canceller. Every seed gives another one."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from unhum.compute.arrays import Array, Complex
from unhum.trials import signals
from unhum.trials.scenes import Scene, slow_noise

_RATES = (250, 256, 400, 500, 1000, 1024, 2000)
_CHANNELS = (1, 2, 4, 16)
_SECONDS = (20, 60)
_SNR_IN = (-30, 10)  # dB
_PATHS = (1.0, 0.3)  # the strengths of two ways from the mains to the electrodes
_MOST_HARMONICS = 6
_CLEAR = 5.0  # hertz below Nyquist, where the peers' notches still fit
_CLOCK_ERROR = 0.003
_WANDER, _WANDER_SECONDS = 0.015, 6.0  # hertz, as on the project's scenes


def _events(rng: Generator, length: int, fs: float, every: float) -> Array:
    """1 at a few samples, which lie about that many seconds apart."""
    marks = np.zeros(length)
    marks[rng.integers(length // 5, length, max(2, round(length / fs / every)))] = 1
    return marks


def _still(rng: Generator, length: int, fs: float) -> Complex:
    return np.ones(length, np.complex128)


def _varying(seconds: float) -> Callable[[Generator, int, float], Complex]:
    def gain(rng: Generator, length: int, fs: float) -> Complex:
        size, angle = (slow_noise(rng, length, fs, seconds * rng.uniform(1, 3)) for _ in range(2))
        return np.asarray(np.exp(rng.uniform(0.1, 0.3) * (size + 0.25j * angle)))

    return gain


def _moving(rng: Generator, length: int, fs: float) -> Complex:
    """An electrode is shaken for a second, and comes to rest with another impedance."""
    starts = np.flatnonzero(_events(rng, length, fs, 10))
    since = (np.arange(length) - starts[:, None]) / fs
    shaken = np.exp(-((since / 0.3) ** 2)).sum(0) * slow_noise(rng, length, fs, 0.03)
    rests = (rng.normal(0, 0.4, len(starts)) + 0.2j * rng.normal(size=len(starts))) @ (
        (1 + np.tanh(since / 0.05)) / 2
    )
    return np.asarray(np.exp(rests + 0.4 * shaken))


def _switched(rng: Generator, length: int, fs: float) -> Complex:
    return np.asarray(1 - 0.9 * (np.cumsum(_events(rng, length, fs, 8)) % 2) + 0j)


# The complex gain of one path over time. Lost packets change the clock instead.
TROUBLES = {
    "steady": _still,
    "swelling": _varying(0.4),
    "flutter": _varying(0.03),
    "movement": _moving,
    "switched": _switched,
    "lost packets": _still,
}


def _background(rng: Generator, channels: int, length: int, fs: float) -> Array:
    """Unit power, with half of it shared by the channels."""
    kind = (signals.background, signals.pink, signals.ecg)[rng.integers(3)]
    shared, own = kind(rng, length, fs), [kind(rng, length, fs) for _ in range(channels)]
    return np.asarray((shared + np.array(own)) / 2**0.5)


def _size(rng: Generator) -> tuple[float, int, int]:
    fs = float(rng.choice(_RATES))
    return fs, int(rng.choice(_CHANNELS)), round(rng.uniform(*_SECONDS) * fs)


def with_hum(trouble: str, rng: Generator) -> Scene:
    fs, channels, length = _size(rng)
    mains = rng.choice([50, 60]) * (1 + _CLOCK_ERROR * rng.normal())
    samples = np.ones(length)
    if trouble == "lost packets":
        samples += _events(rng, length, fs, 3) * rng.integers(1, 10, length)
    hertz = mains + _WANDER * slow_noise(rng, length, fs, _WANDER_SECONDS)
    phase = 2 * np.pi * np.cumsum(samples * hertz) / fs
    count = min(int(rng.integers(_MOST_HARMONICS)) + 1, int((fs / 2 - _CLEAR) / mains))
    orders = np.arange(1, count + 1)
    hum = np.zeros((channels, length))
    for strength in _PATHS:
        levels = np.exp(2j * np.pi * rng.random(len(orders))) / orders**1.5
        wave = TROUBLES[trouble](rng, length, fs) * (levels @ np.exp(1j * np.outer(orders, phase)))
        reach = rng.lognormal(size=channels) * np.exp(0.3j * rng.normal(size=channels))
        hum += strength * np.outer(reach, wave).real
    hum *= 10 ** (-rng.uniform(*_SNR_IN) / 20) / hum.std()
    return Scene(_background(rng, channels, length, fs), hum, fs, float(mains), len(orders))


def _gamma(rng: Generator, t: Array, fs: float) -> Array:
    """One to three hertz wide, on the mains or near it."""
    seconds = rng.uniform(0.08, 0.2)
    envelope = slow_noise(rng, len(t), fs, seconds) + 1j * slow_noise(rng, len(t), fs, seconds)
    return np.asarray((envelope * np.exp(2j * np.pi * rng.uniform(47, 63) * t)).real)


def _response(rng: Generator, t: Array, fs: float) -> Array:
    """To a flicker or to clicks, with a harmonic right on 50 or 60 Hz."""
    hertz = rng.choice([10, 12, 12.5, 15, 20, 25, 30])
    orders = np.arange(1, 100 // hertz + 1)[:, None]
    angles = orders * hertz * t + rng.random(orders.shape)
    return np.asarray((np.cos(2 * np.pi * angles) / orders).sum(0))


def _tone(rng: Generator, t: Array, fs: float) -> Array:
    return np.asarray(np.cos(2 * np.pi * rng.choice([43, 46.5, 53, 55, 57, 63.5, 68]) * t))


RHYTHMS = {"gamma": _gamma, "response": _response, "tone": _tone}


def without_hum(rhythm: str, rng: Generator) -> Scene:
    """With a rhythm of its own where a canceller looks for hum."""
    fs, channels, length = _size(rng)
    own = RHYTHMS[rhythm](rng, np.arange(length) / fs, fs)
    sizes = rng.uniform(0.2, 1, (channels, 1)) / own.std()
    clean = _background(rng, channels, length, fs) + sizes * own
    return Scene(clean, np.zeros_like(clean), fs, 50, 1)
