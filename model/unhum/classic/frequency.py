"""The steady frequency that best fits a whole recording, which a long fit needs to be exact.

It is the peak of a harmonic periodogram, zoomed in by demodulation.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from unhum.dsp import gaps
from unhum.dsp.demodulator import SPAN, Demodulator
from unhum.dsp.spectra import parabolic_offset
from unhum.mains.spectrum import Spectrum

_HARMONICS = 3  # the lowest of those seen take part
_SEARCH_HERTZ, _SEARCH_BINS = 0.05, 0.25  # to each side of the first estimate: the greater counts
_NYQUIST_HERTZ = 2  # so near Nyquist, a line merges with its mirror image, and is placed badly
_NYQUIST_SEARCH_HERTZ = 0.5  # to each side, if there are only such lines
_MAX_HOP_CYCLES, _MIN_FRAMES = 4, 100  # hops are longer than a cycle while that leaves such frames
_ZERO_PADDING = 8  # at the highest harmonic, so that a parabola fits the peak


def refined(x: NDArray[Any], spectrum: Spectrum, hertz: float, seen: list[int]) -> float:
    """Refine `hertz` on the channel of x[channel, time] where the harmonics `seen` are clearest."""
    fs, length = spectrum.fs, x.shape[1]
    orders = np.array(seen[:_HARMONICS])
    search = max(_SEARCH_HERTZ, _SEARCH_BINS / spectrum.seconds)
    if (clear := np.abs(orders * hertz - fs / 2) > _NYQUIST_HERTZ).any():
        orders = orders[clear]
    else:
        search = max(search, _NYQUIST_SEARCH_HERTZ)
    heights = np.array([spectrum.heights(k * hertz) for k in orders])
    channel = int(heights.sum(0).argmax())

    cycles = np.clip(length * hertz / fs // _MIN_FRAMES, 1, _MAX_HOP_CYCLES)
    hop = max(round(cycles * fs / hertz), 2)
    demodulator = Demodulator(2 * np.pi * hertz * orders / fs, hop, length)
    missing = gaps.absent(x[channel], SPAN * hop)
    if not (whole := demodulator.whole_frames(missing)).any():
        return hertz
    z = demodulator.demodulate(gaps.interpolated(x[channel], missing))
    z[:, ~whole] = 0

    size = fft.next_fast_len(_ZERO_PADDING * demodulator.frames * int(orders.max()))
    step = fs / hop / size
    max_offset = int(search / step) + 1
    offsets = np.arange(-max_offset, max_offset + 1)
    score = np.zeros(len(offsets))
    for k, height, envelope in zip(orders, heights[:, channel], z, strict=True):
        power = np.abs(fft.fft(envelope, size)[k * offsets % size]) ** 2
        score += height * power / max(np.vdot(envelope, envelope).real, 1e-300)
    at = int(score.argmax())
    if not 0 < at < len(offsets) - 1:
        return hertz
    return float(hertz + step * (offsets[at] + parabolic_offset(*score[at - 1 : at + 2])))
