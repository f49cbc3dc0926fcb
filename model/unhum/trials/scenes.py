"""Fixed scenes: seeded recordings with a known clean part, for the quality table and the tests.

They vary the rate, the background and the length. Their grid wanders by another law than that of
`targets` and `draws`, so that a method which suits only one of the two is found out.

The published figures depend on the order in which random numbers are taken, so keep that order.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy import ndimage

from unhum.compute.arrays import Array
from unhum.trials import metrics, signals
from unhum.trials.ours import Clean

MAX_SNR_DB = 60.0  # so that a perfect output does not swamp a mean
SEEDS = 3  # a fixed scene's figure is the mean over this many
_UNSCORED_SECONDS = 5.0
_WANDER_HZ, _WANDER_SECONDS = 0.015, 6  # the grid's rms deviation, and its time scale
_KNOTS = 8  # of `slow_noise`, in one deviation of its window
_SPARE_KNOTS = 200  # so that a short signal's variance is still estimated well


@dataclass(frozen=True)
class Scene:
    """A recording, as its clean part and its hum. Both are [channel, sample]."""

    clean: Array
    hum: Array
    fs: float
    mains: float  # nominal; told to the peers, never to unhum's methods
    harmonics: int  # likewise
    unscored: float = _UNSCORED_SECONDS  # at the start, in which a causal method settles

    @property
    def noisy(self) -> Array:
        return self.clean + self.hum

    @property
    def lines(self) -> Array:
        """The nominal frequency of each harmonic."""
        return self.mains * np.arange(1.0, self.harmonics + 1)

    def snr(self, output: ArrayLike) -> float:
        """SNRout in dB, up to `MAX_SNR_DB`."""
        scored = np.s_[..., round(self.unscored * self.fs) :]
        return min(metrics.snr(self.clean[scored], np.asarray(output)[scored]), MAX_SNR_DB)


Maker = Callable[[Generator], Scene]


def seeded(make: Maker) -> list[Scene]:
    """The instances of a fixed scene over which its figure is averaged."""
    return [make(np.random.default_rng(seed)) for seed in range(SEEDS)]


def mean_snr(clean: Clean, scenes: Sequence[Scene]) -> float:
    return float(np.mean([scene.snr(clean(scene.noisy, scene.fs)) for scene in scenes]))


def slow_noise(rng: Generator, length: int, fs: float, seconds: float) -> Array:
    """Unit-variance noise, smoothed by a Gaussian window whose deviation is that many seconds.

    It is smoothed at a low rate, and then interpolated by a cubic spline.
    """
    knots = rng.standard_normal(int(_KNOTS * length / fs / seconds) + _SPARE_KNOTS)
    smooth = ndimage.gaussian_filter1d(knots, _KNOTS, mode="wrap")
    positions = np.arange(length) * _KNOTS / (fs * seconds) + _KNOTS  # clear of the spline's edge
    return np.asarray(ndimage.map_coordinates(smooth / smooth.std(), [positions]))


def _white(rng: Generator, length: int, fs: float) -> Array:
    return rng.standard_normal(length)


def _with_artefacts(rng: Generator, length: int, fs: float) -> Array:
    """Brain-like noise, with an electrode pop and a burst of muscle in every 15 s or so."""
    x, t = signals.background(rng, length, fs), np.arange(length) / fs
    count = max(1, round(t[-1] / 15))
    for onset in rng.uniform(0, t[-1], count):
        decay = np.where(t > onset, np.exp(-np.abs(t - onset) / 0.3), 0)
        x += rng.normal(0, 6) * decay
    for centre in rng.uniform(0, t[-1], count):
        x += np.where(np.abs(t - centre) < 0.4, 3 * rng.standard_normal(length), 0)
    return x


def _steady(rng: Generator, length: int, fs: float) -> Array:
    return np.ones(length)


def _swelling(rng: Generator, length: int, fs: float) -> Array:
    """Varies by 40 % within a second or two."""
    return 1 + 0.4 * slow_noise(rng, length, fs, 0.7)


def _switched(rng: Generator, length: int, fs: float) -> Array:
    """Falls to a fifth for 9 s in every 23."""
    return np.where(np.arange(length) / fs % 23 > 14, 0.2, 1.0)


def _couplings(rng: Generator, channels: int) -> Array:
    """The hum's gain in each channel. Of many channels, about a quarter have none."""
    if channels == 1:
        return np.ones(1)
    return rng.uniform(0, 2, channels).round() * rng.uniform(0.3, 2, channels)


def _scene(
    rng: Generator,
    fs: float,
    mains: float,
    snr_in: float = 0,
    seconds: float = 60,
    background: signals.Source = signals.background,
    levels: Sequence[float] = signals.LEVELS,
    envelope: signals.Source = _steady,
    channels: int = 1,
) -> Scene:
    """Hum from a wandering grid. `levels` are its harmonics' amplitudes, and `snr_in` is in dB."""
    length = round(seconds * fs)
    hertz = mains + _WANDER_HZ * slow_noise(rng, length, fs, _WANDER_SECONDS)
    amplitude = envelope(rng, length, fs) * 10 ** (-snr_in / 20)
    gains = _couplings(rng, channels)
    clean = np.array([background(rng, length, fs) for _ in gains])
    hum = np.array([gain * amplitude * signals.hum(rng, hertz, fs, levels) for gain in gains])
    below_nyquist = sum(k * mains < fs / 2 for k in range(1, len(levels) + 1))
    return Scene(clean, hum, fs, mains, below_nyquist, min(_UNSCORED_SECONDS, seconds / 10))


_ODD_HARMONICS = [k**-0.5 if k % 2 else 0.0 for k in range(1, 30)]

SCENES: dict[str, Maker] = {
    "EEG, 511.7 Hz": partial(_scene, fs=511.7, mains=50, snr_in=-6),
    "white, 2 kHz": partial(_scene, fs=2000, mains=60, background=_white),
    "1/f, 256 Hz": partial(
        _scene, fs=256, mains=50, snr_in=-10, background=signals.pink, levels=(1, 0.4)
    ),
    "ECG, 500 Hz": partial(_scene, fs=500, mains=60, snr_in=5, background=signals.ecg),
    "artefacts": partial(_scene, fs=1024, mains=50, background=_with_artefacts),
    "severe": partial(_scene, fs=1200, mains=50, snr_in=-35),
    "faint": partial(_scene, fs=600, mains=60, snr_in=25, seconds=90),
    "no hum": partial(_scene, fs=1000, mains=50, snr_in=np.inf, background=_with_artefacts),
    "no fundamental": partial(_scene, fs=1000, mains=60, levels=(0, 0.5, 1)),
    "6 seconds": partial(_scene, fs=1000, mains=50, seconds=6),
    "20 minutes": partial(_scene, fs=400, mains=60, seconds=1200),
    "swelling": partial(_scene, fs=800, mains=60, snr_in=-3, envelope=_swelling),
    "switched": partial(_scene, fs=1500, mains=60, snr_in=-6, envelope=_switched),
    "spike band, 24 kHz": partial(
        _scene, fs=24_414.0625, mains=50, seconds=20, levels=_ODD_HARMONICS
    ),
    "24 channels": partial(_scene, fs=500, mains=50, channels=24),
}
