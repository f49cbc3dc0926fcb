"""How far the fixed-point canceller may be from the float one, with a locked line."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from unhum.anf_rls.design import Design
from unhum.anf_rls.fixed.machine import SAMPLE_MAX
from unhum.anf_rls.fixed.program import AnfRlsProgram
from unhum.api import clean
from unhum.compute.arrays import Array
from unhum.trials import metrics, signals, table_b1

# At any sample, the two may differ by this share of the input's rms, plus this many counts.
SHARE_OF_RMS, COUNTS = 0.005, 1.0
# That holds after this many of the amplitudes' settling time W: the two start by different paths.
SETTLING_TIMES = 4


def float_output(design: Design, x: ArrayLike) -> Array:
    """What the float model of this design makes of `x`."""
    settings, fs, harmonics = design.settings, design.fs, design.harmonics
    y = clean(
        np.asarray(x, np.float64), fs, method=settings, mains=design.mains, harmonics=harmonics
    )
    return np.asarray(y, np.float64)


def used(design: Design, x: ArrayLike, output: ArrayLike) -> float:
    """The worst sample's distance from the float model, as a share of the budget."""
    first = round(SETTLING_TIMES * design.settings.amplitude_settling * design.fs)
    distance = np.abs(np.asarray(output) - float_output(design, x))[first:]
    return float(distance.max() / (SHARE_OF_RMS * np.std(np.asarray(x)) + COUNTS))


class Budget(NamedTuple):
    """On Table B1: how far SNRout may be from the float model's, and the limit for each sample."""

    below_db: float
    above_db: float = math.inf
    # From an input and its output, the share of the limit that the worst sample uses.
    share_used: Callable[[ArrayLike, ArrayLike], float] | None = None


BUDGETS = {"anf-rls": Budget(0.5, 0.5, partial(used, table_b1.DESIGN)), "track": Budget(1.0)}


class Condition(NamedTuple):
    """An operating point of `anf-rls`, with Table B1's settings."""

    fs: float = table_b1.FS
    snr_in: float = 0  # dB
    peak: float = 1  # as a share of full scale


SWEEPS = {
    "250 Hz to 5 kHz": [Condition(fs=fs) for fs in (250, 360, 500, 1000, 2048, 5000)],
    "-30 to +30 dB in": [Condition(snr_in=db) for db in (-30, -20, -10, 10, 20, 30)],
    "Full scale to 1/32 of it": [Condition(peak=2.0**-bits) for bits in range(6)],
}
_SWEEP_MAINS = (50, 59, 60, 61)


def loss(design: Design, samples: ArrayLike, truth: Array) -> float:
    """The float model's SNRout less the fixed-point model's, in dB, scored as in Table B1."""
    fixed = AnfRlsProgram(design).model().run(np.asarray(samples)).sample
    scored = np.s_[round(table_b1.SCORED_FROM * design.fs) :]
    float_snr = metrics.snr(truth[scored], float_output(design, samples)[scored])
    return float_snr - metrics.snr(truth[scored], fixed[scored])


def losses(condition: Condition) -> list[float]:
    """The `loss` on a minute of steady hum, at each of several mains frequencies."""
    fs, snr_in, peak = condition
    design = Design.of(table_b1.DESIGN.settings, fs, harmonics=table_b1.DESIGN.harmonics)
    found = []
    for seed, hertz in enumerate(_SWEEP_MAINS):
        truth, noisy = signals.with_steady_hum(seed, fs, hertz, snr_in, table_b1.SECONDS)
        scale = peak * (SAMPLE_MAX - 1) / np.abs(noisy).max()
        found.append(loss(design, np.round(scale * noisy).astype(np.int16), scale * truth))
    return found
