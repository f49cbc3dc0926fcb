"""What people use today. A peer is told the nominal mains frequency and the number of harmonics.

In a contest on a scene, a peer also gets its best setting, chosen with the clean signal in hand.
No user could do as well with it. MNE, meegkit and mne-denoise are imported only when they are run.
"""

import contextlib
import io
import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import signal

from unhum.compute.arrays import Array
from unhum.trials.scenes import Scene

Peer = Callable[[Scene], Array]  # a tool at one setting, which returns the cleaned samples

QS = (3, 10, 30, 100)  # the notches' quality factors
_HALF_WIDTHS_HZ = (0.5, 1, 2, 12)  # of the band that spectrum interpolation replaces
_NEIGHBOURS_HZ = 2  # on each side of that band, whose mean magnitude it takes
_ZAPLINE_COMPONENTS = (1, 2, 4, 6)

# The notch that most people use: this Q, at the first harmonics that lie clear of Nyquist.
_USUAL_Q, _USUAL_HARMONICS, _NYQUIST_MARGIN_HZ = 30, 3, 2


def notches(fs: float, lines: Array, q: float = _USUAL_Q) -> Array:
    """Second-order sections, with one notch for each line."""
    return np.array([np.concatenate(signal.iirnotch(line, q, fs)) for line in lines])


def usual_lines(fs: float, mains: float) -> Array:
    """The frequencies at which most people would put a notch."""
    lines = mains * np.arange(1.0, _USUAL_HARMONICS + 1)
    return lines[lines < fs / 2 - _NYQUIST_MARGIN_HZ]


def notched(x: Array, fs: float, lines: Array, causal: bool, q: float = _USUAL_Q) -> Array:
    """`x` through SciPy's notches: once if `causal`, else forwards and backwards."""
    run = signal.sosfilt if causal else signal.sosfiltfilt
    return np.asarray(run(notches(fs, lines, q), x))


def mne_notch(x: Array, fs: float, lines: Array, method: str = "fir") -> Array:
    from mne.filter import notch_filter

    length = "10s" if method == "spectrum_fit" else "auto"
    return np.asarray(notch_filter(x, fs, lines, length, method=method, verbose="ERROR"))


def _scipy(scene: Scene, q: float, causal: bool) -> Array:
    return notched(scene.noisy, scene.fs, scene.lines, causal, q)


def _mne(scene: Scene, method: str) -> Array:
    return mne_notch(scene.noisy, scene.fs, scene.lines, method)


def _interpolation(scene: Scene, half_width: float) -> Array:
    """Spectrum interpolation, written apart from unhum's own so that the peer stays as it is."""
    length = scene.clean.shape[-1]
    spectrum, hertz = np.fft.rfft(scene.noisy), np.fft.rfftfreq(length, 1 / scene.fs)
    for line in scene.lines:
        offset = np.abs(hertz - line)
        band = offset <= half_width
        neighbours = ~band & (offset <= half_width + _NEIGHBOURS_HZ)
        magnitude = np.abs(spectrum[..., neighbours]).mean(-1, keepdims=True)
        spectrum[..., band] *= magnitude / np.abs(spectrum[..., band])
    return np.fft.irfft(spectrum, length)


def _zapline(scene: Scene, components: int) -> Array:
    from meegkit.dss import dss_line

    with contextlib.redirect_stdout(io.StringIO()):
        return np.asarray(dss_line(scene.noisy.T, scene.mains, scene.fs, nremove=components)[0].T)


def _zapline_plus(scene: Scene) -> Array:
    from mne_denoise.zapline import ZapLine

    with warnings.catch_warnings(action="ignore"):
        tool = ZapLine(scene.fs, scene.mains, adaptive=True, verbose="ERROR")
        return np.asarray(tool.fit_transform(scene.noisy))


# Each tool, at each of the settings that it may choose from.
PEERS: dict[str, list[Peer]] = {
    "sosfilt": [partial(_scipy, q=q, causal=True) for q in QS],
    "sosfiltfilt": [partial(_scipy, q=q, causal=False) for q in QS],
    "interpolate": [partial(_interpolation, half_width=width) for width in _HALF_WIDTHS_HZ],
    "MNE notch": [partial(_mne, method="fir")],
    "MNE fit": [partial(_mne, method="spectrum_fit")],
    "ZapLine": [partial(_zapline, components=count) for count in _ZAPLINE_COMPONENTS],
    "ZapLine-plus": [_zapline_plus],
}


def rivals(causal: bool) -> tuple[str, ...]:
    """The peers that a causal method, or an offline one, must beat. They need only SciPy."""
    return ("sosfilt",) if causal else ("sosfiltfilt", "interpolate")


def best_snr(name: str, scenes: Sequence[Scene]) -> float:
    """A peer's mean SNRout over the scenes, at the one setting that is best for them."""
    return max(float(np.mean([s.snr(run(s)) for s in scenes])) for run in PEERS[name])
