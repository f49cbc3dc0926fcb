"""Signals and helpers that the tests share."""

import os
import re
import shutil
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from unhum import AnfRls
from unhum.anf_rls.design import Design
from unhum.anf_rls.fixed.program import AnfRlsProgram
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.program import ArrayProgram
from unhum.trials import metrics, signals
from unhum_host.studies import data

ROOT = Path(__file__).parents[1]
CLASSIC = ("dft", "interpolate", "cleanline", "stransform", "notch")

agreement = metrics.difference


def marked(mark, cases, *slow):
    """The cases of a test, with a mark on the slow ones."""
    assert set(slow) <= set(cases)
    return [pytest.param(case, marks=[mark] if case in slow else []) for case in cases]


def or_skip(read, *arguments):
    """What a function of `studies.data` returns. The test skips if its files are not there."""
    try:
        return read(*arguments)
    except data.MissingDataError as error:
        pytest.skip(str(error))


def shared(name):
    """The path of one of other people's files, or a skip."""
    return or_skip(data.path, name)


def need(present, packages):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs apt-get install {packages}")


def need_icarus():
    need(shutil.which("iverilog"), "iverilog")


def program(fs=1250, harmonics=3, mains=None, **settings):
    return AnfRlsProgram(Design.of(AnfRls(**settings), fs, mains, harmonics))


class Scene(NamedTuple):
    clean: np.ndarray
    noisy: np.ndarray
    fs: float

    def snr(self, output, since=20.0):
        first = round(since * self.fs)
        return metrics.snr(self.clean[..., first:], np.asarray(output)[..., first:])

    def counts(self, share=0.5):
        """As 16-bit samples that peak at this share of full scale."""
        scale = share * 32766 / np.abs(self.noisy).max()
        return Scene(self.clean * scale, np.round(self.noisy * scale).astype(np.int16), self.fs)


def scene(fs=1000, hertz=50, snr_in=0, seconds=40, seed=0, levels=signals.LEVELS):
    return Scene(*signals.with_steady_hum(seed, fs, hertz, snr_in, seconds, levels), fs)


def channels(count, **options):
    scenes = [scene(seed=seed, **options) for seed in range(count)]
    return Scene(
        np.array([s.clean for s in scenes]), np.array([s.noisy for s in scenes]), scenes[0].fs
    )


@cache
def array_program(fs=500, channels=3, harmonics=2, mains=None, **options):
    return ArrayProgram(ArrayDesign(fs, channels, harmonics, mains, **options))


def frames(design, seconds, hertz=50.3, share=0.4):
    """Hum on every channel, at several strengths and offsets, as the array core takes it."""
    rows = [
        scene(design.fs, hertz, -10 + 8 * (i % 4), max(seconds, 1), i).noisy + i % 3 * 10
        for i in range(design.channels)
    ]
    x = np.array(rows)[:, : round(seconds * design.fs)].T.ravel()
    return np.round(x / np.abs(x).max() * share * 2 ** (design.bits - 1)).astype(np.int32)


def replacing(pattern, replacement):
    def edit(text):
        edit.changes += len(re.findall(pattern, text))
        return re.sub(pattern, replacement, text)

    edit.changes = 0
    return edit


def rms(x):
    return np.sqrt(np.mean(np.square(x)))


class Eeg:
    """40 s of pink EEG at 500 Hz, in µV, and hum of a steady size on a grid that wanders."""

    FS, N = 500, 20_000
    T = np.arange(N) / FS
    SETTLED = np.s_[..., 3 * FS : -FS]

    def __init__(self, seed, channels=4):
        self.rng, self.channels = np.random.default_rng(seed), channels
        self.signal = 10 * self.noise(lambda hertz: np.maximum(hertz, 1) ** -0.5)

    def noise(self, gain):
        white = np.fft.rfft(self.rng.standard_normal((self.channels, self.N)))
        x = np.fft.irfft(white * gain(np.fft.rfftfreq(self.N, 1 / self.FS)))
        return x / x.std(1, keepdims=True)

    def hum(self, size=20.0, levels=(1, 0.1, 0.2)):
        phase = 2 * np.pi * np.cumsum(50 + 0.02 * np.sin(2 * np.pi * self.T / 23 + 1)) / self.FS
        shape = sum(
            level * np.cos(k * phase + self.rng.uniform(0, 6.28, (self.channels, 1)))
            for k, level in enumerate(levels, 1)
        )
        return size * self.rng.uniform(0.5, 1.5, (self.channels, 1)) * shape

    def gamma(self, hertz=50, width=3):
        return self.noise(lambda f: np.exp(-0.25 * ((f - hertz) / width) ** 2))

    def bursts(self, hertz, length=200, every=1000):
        """Of unit size and random phase."""
        wave = np.zeros(self.N)
        for i in range(2000, self.N - 500, every):
            angles = 2 * np.pi * hertz * self.T[:length] + self.rng.uniform(0, 6.28)
            wave[i : i + length] = np.hanning(length) * np.cos(angles)
        return wave
