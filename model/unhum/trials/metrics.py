"""How well a signal was cleaned."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from unhum.compute.arrays import Array


def snr(clean: ArrayLike, output: ArrayLike) -> float:
    """The paper's SNRout in dB: the power of `clean` over that of `output - clean`."""
    truth = np.asarray(clean, np.float64)
    error = float(np.sum((np.asarray(output, np.float64) - truth) ** 2))
    return math.inf if error == 0 else 10 * math.log10(float(np.sum(truth**2)) / error)


def difference(ours: Array, theirs: Array) -> float:
    """The power of the difference between two outputs over that of theirs, in dB, means removed."""
    return -snr(theirs - theirs.mean(), ours - ours.mean())


def line_height(x: ArrayLike, fs: float, hertz: float) -> float:
    """How far a line stands above the spectrum 1 to 3 Hz from it, in dB (Welch, 4 s windows)."""
    samples = np.asarray(x, np.float64)
    bins, power = signal.welch(samples, fs, nperseg=min(len(samples), round(4 * fs)))
    offset = np.abs(bins - hertz)
    floor = np.median(power[(offset >= 1) & (offset <= 3)])
    return 10 * math.log10(power[offset.argmin()] / floor)
