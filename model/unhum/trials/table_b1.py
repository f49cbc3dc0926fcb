"""The paper's three chip tests (appendix B), as 16-bit signals."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unhum.anf_rls.design import Design
from unhum.anf_rls.fixed.machine import SAMPLE_BITS, SAMPLE_MAX
from unhum.anf_rls.settings import AnfRls
from unhum.compute import checks
from unhum.compute.arrays import Array
from unhum.methods import Job, Shape
from unhum.trials import metrics, signals

FS = 1250
SECONDS, SCORED_FROM = 60, 20
STEP_AT = 10  # the paper does not time its steps
_PAPER, _HARMONICS = AnfRls(amplitude_settling=1.0), 3
DESIGN = Design.of(_PAPER, FS, harmonics=_HARMONICS)
# For each method that has a core.
JOBS = {
    "anf-rls": Job.of(_PAPER, FS, harmonics=_HARMONICS),
    "track": Job.of("track", FS, harmonics=_HARMONICS),
}
SHAPE = Shape(channels=1, bits=SAMPLE_BITS)

_LENGTH = SECONDS * FS
_PEAK = 0.75 * SAMPLE_MAX


@dataclass(frozen=True)
class ChipTest:
    name: str
    hertz: tuple[float, float]  # before and after the step
    snr_in: tuple[float, float]  # likewise, in dB
    reference: float  # the paper's SNRout in dB, for its float model
    chip: float  # and for its chip

    def over_time(self, fs: float) -> tuple[Array, Array]:
        """The hum's frequency and its rms over the background's, at each sample."""
        after_step = (np.arange(round(SECONDS * fs)) >= STEP_AT * fs).astype(int)
        return np.take(self.hertz, after_step), 10 ** (-np.take(self.snr_in, after_step) / 20)


TESTS = (
    ChipTest("1: steady at 59 Hz", (59, 59), (0, 0), 31.1, 28.9),
    ChipTest("2: hum rises 10 dB", (59, 59), (0, -10), 29.5, 27.8),
    ChipTest("3: 60 to 60.2 Hz", (60, 60.2), (0, 0), 29.2, 28.3),
)


@dataclass(frozen=True)
class Run:
    """One test on one background, as the samples that a core takes."""

    test: ChipTest
    samples: NDArray[np.int16]
    clean: Array  # on the same scale
    fs: float

    def snr(self, output: ArrayLike) -> float:
        first = round(SCORED_FROM * self.fs)
        return metrics.snr(self.clean[first:], np.asarray(output)[first:])


def synthetic(seeds: int, fs: float = FS) -> list[Array]:
    """That many brain-like backgrounds, with unit power."""
    length = round(SECONDS * fs)
    return [signals.background(np.random.default_rng(seed), length, fs) for seed in range(seeds)]


def recorded(recording: ArrayLike, fs: float) -> list[Array]:
    """Each whole minute of a hum-free channel, at the tests' rate and with unit power."""
    x, fs = np.asarray(recording, np.float64), checks.positive("fs", fs, "hertz")
    if len(x) < SECONDS * fs:
        raise ValueError(f"the background must last at least {SECONDS} s, got {len(x) / fs:.3g} s")
    if not np.isfinite(x).all():
        raise ValueError("the background must have no gaps, got NaN or infinite samples")
    x = signals.resampled(x, fs, FS)
    minutes = x[: len(x) // _LENGTH * _LENGTH].reshape(-1, _LENGTH)
    if not minutes.std(axis=1).all():
        raise ValueError("the background must vary, got a flat minute")
    return [(minute - minute.mean()) / minute.std() for minute in minutes]


def runs(backgrounds: list[Array], fs: float = FS) -> Iterator[Run]:
    """Each test on each background, with hum at seeded phases."""
    for index, clean in enumerate(backgrounds):
        for number, test in enumerate(TESTS, 1):
            hertz, gain = test.over_time(fs)
            noisy = clean + gain * signals.hum(np.random.default_rng([index, number]), hertz, fs)
            scale = _PEAK / np.abs(noisy).max()
            yield Run(test, np.round(scale * noisy).astype(np.int16), scale * clean, fs)
