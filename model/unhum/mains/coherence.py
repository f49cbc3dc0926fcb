"""What a spectrum cannot show: whether a line keeps its amplitude, and follows another's phase."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from unhum.compute.arrays import Array, Complex
from unhum.dsp.spectra import hann
from unhum.mains.spectrum import Spectrum, differences

_AMPLITUDE_CYCLES = 12  # a window this short seldom holds a lost packet
_PHASE_CYCLES = 50  # a window this long parts lines that are 3 Hz apart
_BRIEF_CYCLES, _BRIEF_WINDOWS = 4, 8  # in a segment: so short a window sees rhythms that look sharp
_ZERO_PADDING = 64  # frequencies are tried for each that the windows resolve
_BESIDE_BINS = 2.5  # from a line, where the Hann window no longer sees it
_LOUD_RATIO = 3.0  # times the usual background, from which a window counts for less
_MAX_KURTOSIS = 1.35  # mean |z|⁴ over (mean |z|²)²: it is 1 for a carrier, and 2 for a rhythm
_PLATEAU_WINDOWS = 4  # which is half a second: by then the narrowest rhythm has changed
_PLATEAU_TOLERANCE = 0.08  # the difference of two powers over their sum, if they count as the same
_RHYTHM_SIGMAS = 4.0  # by which a line must differ from a rhythm
_MIN_COHERENCE = 0.5  # so much of a harmonic's power must follow the fundamental's phase


class _ShortTimeLine(NamedTuple):
    """One bin of a short-time Fourier transform."""

    z: Complex  # [segment, window]: the line, with its phase at the window's start
    weights: Array  # [segment, window]; they sum to 1
    noise: float  # the mean of |z|² without the line

    @classmethod
    def of(cls, spectrum: Spectrum, hertz: float, seconds: float) -> "_ShortTimeLine":
        """A line in its clearest channel, through Hann windows of that length that half overlap."""
        samples = differences(spectrum.segments(spectrum.clearest(hertz)))
        length = min(round(seconds * spectrum.fs), samples.shape[-1])
        cycles = hertz / spectrum.fs + np.array([0, -_BESIDE_BINS, _BESIDE_BINS]) / length
        basis = np.exp(-2j * np.pi * np.outer(np.arange(length), cycles)) * hann(length)[:, None]
        windows = sliding_window_view(samples, length, axis=-1)[:, :: length // 2]
        z = (np.ascontiguousarray(windows) @ basis.view(np.float64)).view(np.complex128)
        z /= np.abs(z).max() or 1  # so that a fourth power stays in range
        beside = np.abs(z[..., 1:]) ** 2
        background = beside[..., beside.mean((0, 1)).argmin()]  # the other side may hold a line
        has_signal = background > 0
        limit = _LOUD_RATIO * np.median(background[has_signal]) if has_signal.any() else 1.0
        weights = has_signal * limit / np.maximum(background, limit)
        weights /= max(weights.sum(), 1e-300)
        return cls(z[..., 0], weights, float(np.sum(weights * background)))

    def mean(self, values: Array | Complex) -> complex:
        return complex(np.sum(self.weights * values))


def keeps_its_amplitude(spectrum: Spectrum, hertz: float, order: int) -> bool:
    """Hum does, when lost packets or a drift have made its line wide. A rhythm waxes and wanes."""
    line = _ShortTimeLine.of(spectrum, order * hertz, _AMPLITUDE_CYCLES / hertz)
    return _has_low_kurtosis(line) or _has_plateaus(line)


def _has_low_kurtosis(line: _ShortTimeLine) -> bool:
    """Whether its kurtosis, less what the noise adds, is a carrier's and not a rhythm's."""
    power = np.abs(line.z) ** 2
    signal = line.mean(power).real - line.noise
    if signal <= 0:
        return False
    fourth_moment = line.mean(power**2).real - 4 * signal * line.noise - 2 * line.noise**2
    kurtosis = fourth_moment / signal**2
    # A rhythm's kurtosis is skewed: hence the logarithm.
    error = (1 + line.noise / signal) ** 2 / math.sqrt(_independent(line.weights))
    return kurtosis < _MAX_KURTOSIS and math.log(2 / max(kurtosis, 1)) > _RHYTHM_SIGMAS * error


def _has_plateaus(line: _ShortTimeLine) -> bool:
    """Whether most of its power is the same half a second later, as in hum that is switched."""
    power, lag, tolerance = np.abs(line.z) ** 2, _PLATEAU_WINDOWS, _PLATEAU_TOLERANCE
    early, late = power[:, :-lag], power[:, lag:]
    weights = (early + late) * np.minimum(line.weights[:, :-lag], line.weights[:, lag:])
    if not weights.any():
        return False
    weights /= weights.sum()
    share = float(np.sum(weights * (np.abs(early - late) < tolerance * (early + late))))
    # A rhythm's two powers are independent, which makes that share the tolerance itself.
    nats = special.rel_entr([share, max(1 - share, 0)], [tolerance, 1 - tolerance]).sum()
    return share > 0.5 and nats * _independent(weights) > _RHYTHM_SIGMAS**2 / 2


def _independent(weights: Array) -> float:
    """How many independent windows these amount to: they overlap by half, and so do segments."""
    return float(1 / np.sum(weights**2) / 4)


def unsteadiness(spectrum: Spectrum, hertz: float) -> float:
    """The power by which a line may differ from a pure tone, over the tone's."""
    seconds = max(_BRIEF_CYCLES / hertz, spectrum.seconds / _BRIEF_WINDOWS)
    line = _ShortTimeLine.of(spectrum, hertz, seconds)
    count = line.z.shape[1]
    tone = np.abs(np.fft.fft(line.z, _ZERO_PADDING * count) / count).max(1) ** 2
    residual = np.mean(np.abs(line.z) ** 2, axis=1) - tone
    uncertainty = line.noise * 2 / math.sqrt(line.z.size)
    return float((max(residual.mean() - line.noise, 0) + uncertainty) / max(tone.mean(), 1e-300))


def is_locked(spectrum: Spectrum, hertz: float, order: int) -> bool:
    """Whether most of the line at that harmonic is coherent with the fundamental's phase."""
    fundamental = _ShortTimeLine.of(spectrum, hertz, _PHASE_CYCLES / hertz)
    line = _ShortTimeLine.of(spectrum, order * hertz, _PHASE_CYCLES / hertz)
    reference = np.abs(fundamental.z) * np.exp(1j * order * np.angle(fundamental.z))
    coherent = abs(line.mean(line.z * reference.conj())) ** 2
    signal = line.mean(np.abs(line.z) ** 2).real - line.noise
    return coherent > _MIN_COHERENCE * max(signal, 0) * line.mean(np.abs(reference) ** 2).real
