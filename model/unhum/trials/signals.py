"""Seeded test signals with a known clean part."""

from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np
from numpy.random import Generator
from scipy import signal

from unhum.compute.arrays import Array

Spectrum = Callable[[Array], Array]  # the amplitude at each frequency in hertz
Source = Callable[[Generator, int, float], Array]  # a random signal of a given length and rate

LEVELS = (1.0, 0.6, 0.3)  # the amplitudes of the hum's first three harmonics

# Nine hours of the Wuhan grid (the ENF-WHU data set) stray by 20 mHz rms, at 1.7 mHz/s. This
# wander is as large and about three times as fast.
_WANDER_HZ, _WANDER_CORNER_HZ = 0.02, 0.03

# The P, Q, R, S and T waves: the time from R and the deviation, in seconds, and the height.
_ECG_WAVES = (
    (-0.18, 0.025, 0.12),
    (-0.025, 0.008, -0.15),
    (0, 0.009, 1),
    (0.025, 0.008, -0.25),
    (0.25, 0.05, 0.3),
)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def shaped_noise(rng: Generator, length: int, fs: float, spectrum: Spectrum) -> Array:
    """Gaussian noise with this amplitude spectrum, no mean and unit power."""
    hertz = np.asarray(np.fft.rfftfreq(length, 1 / fs), np.float64)
    bins = np.fft.rfft(rng.standard_normal(length)) * spectrum(hertz)
    bins[0] = 0
    noise = np.fft.irfft(bins, length)
    return np.asarray(noise / noise.std())


def lowpass_noise(rng: Generator, length: int, fs: float, corner: float) -> Array:
    """Unit-power noise through two poles at `corner` hertz."""
    return shaped_noise(rng, length, fs, lambda hertz: 1 / (1 + (hertz / corner) ** 2))


def wandering_grid(rng: Generator, length: int, fs: float, mains: float) -> Array:
    """The frequency at each sample of a grid that strays from `mains` over tens of seconds."""
    return mains + _WANDER_HZ * lowpass_noise(rng, length, fs, _WANDER_CORNER_HZ)


def brain_spectrum(hertz: Array) -> Array:
    """Flat up to 2 Hz, then falling as 1/f² in power. The paper's method scores as on its ECoG."""
    return 1 / np.hypot(2.0, hertz)


def muscle_spectrum(hertz: Array) -> Array:
    """A broad hump between about 40 and 200 Hz, as a surface EMG has."""
    return np.asarray(hertz / (40**2 + hertz**2) ** 0.75 / np.hypot(1, hertz / 200))


def background(rng: Generator, length: int, fs: float) -> Array:
    """Unit-power noise with the `brain_spectrum`.

    This is `shaped_noise` to within rounding, but keep its arithmetic: under very faint hum,
    the figures of `anf-rls` in `unhum reproduce` depend on the last bit of the input.
    """
    hertz = np.fft.rfftfreq(length, 1 / fs)
    spectrum = np.fft.rfft(rng.standard_normal(length)) / np.sqrt(4 + hertz**2)
    noise = np.fft.irfft(np.where(hertz > 0, spectrum, 0), length)
    return np.asarray(noise / noise.std())


def pink(rng: Generator, length: int, fs: float) -> Array:
    """Unit-power noise that falls as 1/f. Unlike `shaped_noise`, it keeps its random mean."""
    hertz = np.fft.rfftfreq(length, 1 / fs)
    spectrum = np.fft.rfft(rng.standard_normal(length)) / np.sqrt(1 + hertz)
    noise = np.fft.irfft(spectrum, length)
    return np.asarray(noise / noise.std())


def ecg(rng: Generator, length: int, fs: float) -> Array:
    """Gaussian P, Q, R, S and T waves at an uneven pace, with a little noise."""
    intervals = rng.normal(0.85, 0.04, int(length / fs / 0.7) + 3)  # more than are needed
    beats = np.cumsum(intervals) - 1
    t = np.arange(length) / fs
    since_r = t - beats[np.searchsorted(beats, t + 0.3) - 1]  # a beat starts 0.3 s before its R
    ecg = sum(
        height * np.exp(-0.5 * ((since_r - at) / width) ** 2) for at, width, height in _ECG_WAVES
    )
    return np.asarray(ecg / np.std(ecg) + 0.05 * rng.standard_normal(length))


def hum(
    rng: Generator, hertz: Array, fs: float, levels: Sequence[float] = LEVELS, cosines: bool = False
) -> Array:
    """Unit-power hum at random phases, whose fundamental at each sample is `hertz`.

    Harmonics past Nyquist are left out, as an anti-aliasing filter would have it. The random
    phases are those of sines, or of `cosines`.
    """
    wave = np.cos if cosines else np.sin
    turns = np.cumsum(hertz / fs)
    total = np.zeros(len(hertz))
    for k, level in enumerate(levels, 1):
        if k * hertz.mean() <= fs / 2:
            total += level * wave(2 * np.pi * (k * turns + rng.random()))
    return total / float(np.sqrt(np.mean(total**2)))


def with_steady_hum(
    seed: int,
    fs: float,
    hertz: float,
    snr_in: float,
    seconds: float,
    levels: Sequence[float] = LEVELS,
) -> tuple[Array, Array]:
    """One channel of `background`, and the same with hum of a constant frequency and amplitude."""
    rng, length = np.random.default_rng(seed), round(seconds * fs)
    clean = background(rng, length, fs)
    steady = hum(rng, np.full(length, float(hertz)), fs, levels)
    return clean, clean + steady * 10 ** (-snr_in / 20)


def resampled(x: Array, fs: float, new_fs: float) -> Array:
    """One channel at another rate, without its mean."""
    ratio = Fraction(new_fs / fs).limit_denominator(10_000)
    return np.asarray(signal.resample_poly(x - x.mean(), ratio.numerator, ratio.denominator))
