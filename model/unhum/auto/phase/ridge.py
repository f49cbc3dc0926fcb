"""A first phase, from the steadiest strong ridge through the pilots' spectrograms."""

import numpy as np
from scipy import fft

from unhum.auto.phase.pilots import SECOND, Pilots
from unhum.compute import threads
from unhum.compute.arrays import Array
from unhum.dsp import viterbi
from unhum.dsp.spectra import hann, segment_starts
from unhum.dsp.statistics import power

_WINDOW_FRAMES = 2 * SECOND
_ZERO_PADDING = 8  # the FFT's size over the window's
_MAX_OFFSET = 0.05  # how far the frequency may stray from its mean, as a share
_MOVE_NATS = 100.0  # the cost of a change of 1 Hz from one window to the next
_MAX_MOVE = 16  # states that the path may cross in that time: half a hertz
_PASSBAND = 1 / 3  # cycles a frame: a line that is further off is lost in the demodulator's filter


def first_phase(pilots: Pilots) -> Array:
    """The phase at each frame: the integral of the ridge's frequency."""
    lines, frames = pilots.z * pilots.valid, pilots.z.shape[1]
    length = min(frames, _WINDOW_FRAMES)
    starts, window = segment_starts(frames, length), hann(length)
    size = fft.next_fast_len(_ZERO_PADDING * length)
    max_bins = round(_MAX_OFFSET * size)
    states = np.arange(-2 * max_bins, 2 * max_bins + 1) / 2  # the fundamental's offset, in bins

    def score_of(k: int) -> Array:
        """One line's evidence, as [window, state]."""
        bins = pilots.orders[k] * states
        passed = np.abs(bins) < _PASSBAND * size
        segments = lines[k, starts[:, None] + np.arange(length)] * window
        spectra = fft.fft(segments, size)[:, np.round(bins[passed]).astype(int)]
        snr = power(spectra) / (window**2).sum()
        score = np.zeros((len(starts), len(states)))
        score[:, passed] = np.log(np.maximum((snr + 1) / 2, 1))  # noise alone gives next to none
        return score

    score = np.sum(threads.for_each(score_of, len(lines), 2 * frames), axis=0)
    hertz_a_state = SECOND / size / 2
    path = viterbi.best_path(score, _MOVE_NATS * hertz_a_state**2, _MAX_MOVE)
    frequency = np.interp(np.arange(frames), starts + length / 2, 2 * np.pi * states[path] / size)
    return np.cumsum(frequency)
