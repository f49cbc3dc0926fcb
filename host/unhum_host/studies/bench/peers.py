"""The other tools. Each is told the nominal mains frequency and the number of harmonics."""

import contextlib
import io
import warnings
from importlib.util import find_spec

import numpy as np
from scipy import signal

from unhum.compute.arrays import Array
from unhum_host.output import console

QS = (3, 10, 30, 100)


def installed(package: str) -> bool:
    if find_spec(package) is None:
        console.warn(f"{package} is left out; in a clone of unhum, run: pip install '.[bench]'")
    return find_spec(package) is not None


def notches(fs: float, lines: Array, q: float) -> Array:
    return np.array([np.concatenate(signal.iirnotch(line, q, fs)) for line in lines])


def mne_notch(x: Array, fs: float, lines: Array, method: str) -> Array:
    from mne.filter import notch_filter

    length = "10s" if method == "spectrum_fit" else "auto"
    return np.asarray(notch_filter(x, fs, lines, length, method=method, verbose="ERROR"))


def zapline(x: Array, fs: float, mains: float, components: int) -> Array:
    from meegkit.dss import dss_line

    with contextlib.redirect_stdout(io.StringIO()):
        return np.asarray(dss_line(x.T, mains, fs, nremove=components)[0].T)


def zapline_plus(x: Array, fs: float, mains: float) -> Array:
    from mne_denoise.zapline import ZapLine

    with warnings.catch_warnings(action="ignore"):
        return np.asarray(ZapLine(fs, mains, adaptive=True, verbose="ERROR").fit_transform(x))
