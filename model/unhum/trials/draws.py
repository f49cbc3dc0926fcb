"""Recordings drawn at random from the conditions that users meet. Every seed gives another one.

A draw with hum has a background, a wandering grid, and one to three paths from the mains to the
electrodes. Its trouble says how the paths' coupling changes. Drawn hum moves faster than any real
hum that we have seen. A draw without hum has a rhythm of its own where hum might be looked for.

The published figures depend on the order in which random numbers are taken, so keep that order.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import fftconvolve

from unhum.compute.arrays import Array, Complex
from unhum.trials import signals
from unhum.trials.scenes import Scene
from unhum.trials.signals import log_uniform, lowpass_noise, shaped_noise


class Size(NamedTuple):
    """The shape of a drawn recording."""

    fs: float
    channels: int
    length: int  # samples of each channel


# The scoreboard's two ranges of seeds start here.
FIRST_SEEDS = (0, 2800)

_RATES = (200, 250, 256, 360, 500, 512, 1000, 1024, 2000, 2048, 5000, 20_000)
_PULSE_RATES = (2000, 2048, 5000, 20_000)  # which have room for a pulse's many harmonics
_CHANNELS = (1, 1, 2, 4, 8, 32)  # one channel is twice as likely as each other count
_SECONDS = (15, 90)
# To bound a draw's cost, it has few channels above one rate, and is short above another.
_FEW_CHANNELS_ABOVE_HZ, _FEW_CHANNELS = 1024, (1, 1, 2, 4)
_SHORT_ABOVE_HZ, _SHORT_SECONDS = 2048, 30
_HUM_FREE_RATES, _HUM_FREE_CHANNELS = _RATES[1:10], (1, 4, 16)

_SNR_IN_DB = (-35, 15)
_CLOCK_ERRORS = (0.0001, 0.005)  # rms, of a crystal and of a cheap oscillator
_PATH_STRENGTHS = (1.0, 0.4, 0.15)
_MAX_HARMONICS, _PULSE_HARMONICS = 8, 40
_NYQUIST_MARGIN_HZ = 5  # so that the peers' notches fit
_MAX_LOST_SAMPLES = 12  # in one packet

# Streams of random numbers, which keep draws of the same seed apart. `probes` has the third.
_HUM_STREAM, _HUM_FREE_STREAM = 1, 2


def _size(rng: Generator, trouble: str) -> Size:
    fs = int(rng.choice(_PULSE_RATES if trouble == "pulses" else _RATES))
    channels = int(rng.choice(_FEW_CHANNELS if fs > _FEW_CHANNELS_ABOVE_HZ else _CHANNELS))
    shortest, longest = _SECONDS
    if fs > _SHORT_ABOVE_HZ:
        longest = min(longest, _SHORT_SECONDS)
    return Size(float(fs), channels, int(log_uniform(rng, shortest, longest)) * fs)


def _segments(rng: Generator, length: int, fs: float, seconds: float) -> NDArray[np.int_]:
    """For each sample, the number of its segment. A segment lasts `seconds` on average."""
    starts = rng.random(length) < 1 / (seconds * fs)
    starts[rng.integers(length // 2, 3 * length // 4)] = True  # at least one change is scored
    return np.asarray(np.cumsum(starts))


_SPECTRA: dict[str, signals.Spectrum] = {
    "brain": signals.brain_spectrum,
    "pink": lambda hertz: (1 + hertz) ** -0.5,
    "muscle": signals.muscle_spectrum,
    "heart": lambda hertz: 0.1 / np.hypot(1.0, hertz) + 0.001,  # the noise under the beats
}


def _heartbeats(rng: Generator, length: int, fs: float) -> Array:
    """A QRS complex (a Ricker wavelet) and a T wave, at about 72 beats a minute."""
    cycle = np.cumsum(1.2 + 0.1 * lowpass_noise(rng, length, fs, 0.1)) / fs % 1
    qrs, t_wave = (cycle - 0.3) / 0.014, (cycle - 0.6) / 0.06
    return np.asarray((1 - qrs**2) * np.exp(-(qrs**2) / 2) + 0.25 * np.exp(-(t_wave**2) / 2))


def _background(rng: Generator, kind: str, size: Size) -> Array:
    """The clean signal, of unit power. Neighbouring channels share much of it, as on a scalp."""
    fs, channels, length = size
    sources = np.array([shaped_noise(rng, length, fs, _SPECTRA[kind]) for _ in range(channels)])
    distance = np.abs(np.subtract.outer(np.arange(channels), np.arange(channels)))
    x = (log_uniform(rng, 0.1, 0.8) ** distance) @ sources
    if kind == "muscle":
        effort = np.exp(0.7 * lowpass_noise(rng, length, fs, 0.3))
        x = x * effort
    if kind == "heart":
        beats = _heartbeats(rng, length, fs)
        x = x + 40 * x.std() * rng.normal(size=(channels, 1)) * beats
    return np.asarray(x / x.std())


def _constant(rng: Generator, length: int, fs: float) -> Array:
    return np.ones(length)


def _modulated(rng: Generator, length: int, fs: float, corners: tuple[float, float]) -> Complex:
    """The amplitude varies by 5 to 50 %, and the phase by a fifth of that."""
    corner, depth = log_uniform(rng, *corners), log_uniform(rng, 0.05, 0.5)
    in_phase, quadrature = (lowpass_noise(rng, length, fs, corner) for _ in range(2))
    return np.asarray(1 + depth * (in_phase + 0.2j * quadrature))


def _movement(rng: Generator, length: int, fs: float) -> Complex:
    """An electrode is shaken for a second, and comes to rest with another impedance."""
    segment = _segments(rng, length, fs, log_uniform(rng, 3, 15))
    at_rest = np.exp(np.array([0.5, 0.3j]) @ rng.normal(size=(2, segment[-1] + 1)))
    shaking = fftconvolve(np.diff(segment, prepend=0), np.hanning(int(fs)), "same")
    return np.asarray(at_rest[segment] * (1 + 0.5 * shaking * lowpass_noise(rng, length, fs, 3)))


def _switched(rng: Generator, length: int, fs: float) -> Array:
    """A load is switched on and off. While it is off, no hum or a fifth of it remains."""
    segment = _segments(rng, length, fs, log_uniform(rng, 3, 15))
    return np.where(segment % 2, 1.0, rng.choice([0.0, 0.2]))


# For each trouble, the complex gain over time of one path from the mains to the electrodes.
TROUBLES: dict[str, Callable[[Generator, int, float], Array | Complex]] = {
    "steady": _constant,
    "swelling": partial(_modulated, corners=(0.1, 1)),
    "flutter": partial(_modulated, corners=(1, 8)),
    "movement": _movement,
    "switched": _switched,
    "lost packets": _constant,  # the phase jumps instead
    "pulses": _constant,  # many harmonics in phase, as a dimmer or a rectifier gives
}


def _sample_periods(rng: Generator, trouble: str, length: int, fs: float) -> Array:
    """The time before each sample, in periods: 1, or more where a radio link lost a packet."""
    periods = np.ones(length)
    if trouble == "lost packets":
        lost = np.diff(_segments(rng, length, fs, log_uniform(rng, 0.7, 10)), prepend=0)
        periods += lost * rng.integers(1, _MAX_LOST_SAMPLES + 1, length)
    return periods


def _path(
    rng: Generator, trouble: str, size: Size, phase: Array, harmonics: int, strength: float
) -> Array:
    """The hum that one path brings to each channel. `phase` is the fundamental's, in radians."""
    fs, channels, length = size
    coupling, pulse_phase = TROUBLES[trouble](rng, length, fs), rng.uniform(0, 2 * np.pi)
    pattern = strength * np.exp(rng.normal(size=channels) + 0.3j * rng.normal(size=channels))
    wave = np.zeros(length, np.complex128)
    for k in range(1, harmonics + 1):
        if trouble == "pulses":
            amplitude = np.exp(-2 * (k / harmonics) ** 2 + 1j * k * pulse_phase)
        else:
            amplitude = rng.uniform(0.3, 1) / k**1.5 * np.exp(2j * np.pi * rng.random())
        wave += amplitude * np.exp(1j * k * phase)
    return np.asarray(np.outer(pattern, coupling * wave).real)


def with_hum(trouble: str, rng: Generator, size: Size | None = None) -> Scene:
    """A recording with one of the `TROUBLES`. Its size is drawn too, unless it is given."""
    if size is None:
        size = _size(rng, trouble)
    fs, _, length = size
    kind, nominal = str(rng.choice(list(_SPECTRA))), int(rng.choice([50, 60]))
    snr_in = rng.uniform(*_SNR_IN_DB)

    periods = _sample_periods(rng, trouble, length, fs)
    clock = 1 + rng.choice(_CLOCK_ERRORS) * rng.normal()
    hertz = signals.wandering_grid(rng, length, fs, nominal)
    phase = 2 * np.pi * clock * np.cumsum(periods * hertz) / fs

    wanted = _PULSE_HARMONICS if trouble == "pulses" else int(rng.integers(1, _MAX_HARMONICS + 1))
    harmonics = min(wanted, int((fs / 2 - _NYQUIST_MARGIN_HZ) / nominal))
    strengths = _PATH_STRENGTHS[: rng.integers(1, len(_PATH_STRENGTHS) + 1)]
    paths = [_path(rng, trouble, size, phase, harmonics, strength) for strength in strengths]
    hum = np.sum(paths, axis=0)
    hum *= 10 ** (-snr_in / 20) / hum.std()
    return Scene(_background(rng, kind, size), hum, fs, float(nominal * clock), harmonics)


def _gamma(rng: Generator, length: int, fs: float) -> Array:
    """A few hertz wide and near the mains, as the visual cortex of a mouse gives."""
    centre, width = rng.uniform(45, 65), log_uniform(rng, 0.7, 4)
    return shaped_noise(rng, length, fs, lambda f: np.exp(-(((f - centre) / width) ** 2) / 2))


def _gamma_bursts(rng: Generator, length: int, fs: float) -> Array:
    """The same, on and off for about a second at a time."""
    gamma = _gamma(rng, length, fs)
    return np.where(_segments(rng, length, fs, seconds=1) % 2, gamma, 0.0)


def _response(rng: Generator, length: int, fs: float) -> Array:
    """The steady-state response to a flickering light. A harmonic may lie right on the mains."""
    hertz = float(rng.choice([8, 9, 10, 11, 12, 12.5, 13, 14, 15, 16, 18, 20, 23]))
    t = np.arange(length) / fs
    return np.asarray(sum(np.cos(2 * np.pi * k * hertz * t + k) / k for k in range(1, 6)))


def _tone(rng: Generator, length: int, fs: float) -> Array:
    """A steady tone that is no mains: a stimulator, a tagged frequency, a head coil."""
    hertz = float(rng.choice([46, 47, 53, 54, 55, 56, 57, 63, 64]))
    return np.cos(2 * np.pi * hertz * (np.arange(length) / fs))


def _on_the_mains(rng: Generator, length: int, fs: float) -> Array:
    """The hardest case: a response to flicker or clicks with a harmonic right on 50 or 60 Hz."""
    hertz = rng.choice([10, 12, 12.5, 15, 20, 25, 30])
    orders = np.arange(1, 100 // hertz + 1)[:, None]  # up to 100 Hz
    turns = orders * hertz * np.arange(length) / fs + rng.random(orders.shape)
    return np.asarray((np.cos(2 * np.pi * turns) / orders).sum(axis=0))


RHYTHMS: dict[str, signals.Source] = {
    "gamma": _gamma,
    "bursts": _gamma_bursts,
    "response": _response,
    "tone": _tone,
    "on the mains": _on_the_mains,
}
# Those that the scoreboard's targets count.
NUMBERED_RHYTHMS = ("gamma", "bursts", "response", "tone")


def without_hum(rhythm: str, rng: Generator) -> Scene:
    """A recording with one of the `RHYTHMS` and no hum. All of it is scored."""
    fs, channels = int(rng.choice(_HUM_FREE_RATES)), int(rng.choice(_HUM_FREE_CHANNELS))
    size = Size(float(fs), channels, int(log_uniform(rng, *_SECONDS)) * fs)
    wave = RHYTHMS[rhythm](rng, size.length, size.fs)
    kind = str(rng.choice(["brain", "pink"]))
    pattern = log_uniform(rng, 0.2, 1) * rng.normal(size=(channels, 1)) / wave.std()
    clean = _background(rng, kind, size) + pattern * wave
    return Scene(clean, np.zeros_like(clean), size.fs, mains=50, harmonics=1, unscored=0)


def numbered_with_hum(seed: int) -> tuple[str, Scene]:
    """The scoreboard's draw of this seed, and its trouble. The troubles take turns."""
    trouble = list(TROUBLES)[seed % len(TROUBLES)]
    return trouble, with_hum(trouble, np.random.default_rng([_HUM_STREAM, seed]))


def numbered_without_hum(seed: int) -> tuple[str, Scene]:
    """The scoreboard's hum-free draw of this seed, and its rhythm. The rhythms take turns."""
    rhythm = NUMBERED_RHYTHMS[seed % len(NUMBERED_RHYTHMS)]
    return rhythm, without_hum(rhythm, np.random.default_rng([_HUM_FREE_STREAM, seed]))
