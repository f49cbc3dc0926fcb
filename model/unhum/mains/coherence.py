"""What a spectrum cannot show: whether a line keeps its size, and follows another's phase."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from unhum.compute.arrays import Array, Complex
from unhum.mains.spectrum import Spectrum, differences

_SIZE_CYCLES = 12  # a window this short seldom holds a lost packet
_PHASE_CYCLES = 50  # a window this long parts lines that are 3 Hz apart
_BRIEF_CYCLES, _BRIEF_SHARE = 4, 8  # a window this short sees the rhythms that look sharp
_FINER = 64  # frequencies are tried for each that the windows resolve
_BESIDE = 2.5  # bins from a line, where the Hann window no longer sees it
_LOUD = 3.0  # times the usual background, from which a window counts for less
_STEADY = 1.35  # mean |z|⁴ over (mean |z|²)²: it is 1 for a carrier, and 2 for a rhythm
_LATER = 4  # windows, which is half a second: by then the narrowest rhythm has changed
_FLAT = 0.08  # the difference of two powers over their sum, when they count as the same
_SIGMAS = 4.0  # by which a line must differ from a rhythm
_LOCKED = 0.5  # of a harmonic's power must follow the fundamental's phase


class _Windows(NamedTuple):
    z: Complex  # [segment, window]: the line, with its phase at the window's start
    weights: Array  # they sum to 1
    noise: float  # the mean of |z|² without the line

    def mean(self, values: Array | Complex) -> complex:
        return complex(np.sum(self.weights * values))


def _windows(spectrum: Spectrum, hertz: float, seconds: float) -> _Windows:
    """A line in its clearest channel, through Hann windows that overlap by half."""
    steps = differences(spectrum.segments(spectrum.clearest(hertz)))
    length = min(round(seconds * spectrum.fs), steps.shape[-1])
    cycles = hertz / spectrum.fs + np.array([0, -_BESIDE, _BESIDE]) / length
    basis = np.exp(-2j * np.pi * np.outer(np.arange(length), cycles))
    basis *= np.hanning(length + 2)[1:-1, None]
    windows = sliding_window_view(steps, length, axis=-1)[:, :: length // 2]
    z = (np.ascontiguousarray(windows) @ basis.view(np.float64)).view(np.complex128)
    z /= np.abs(z).max() or 1  # so that a fourth power stays in range
    beside = np.abs(z[..., 1:]) ** 2
    background = beside[..., beside.mean((0, 1)).argmin()]  # the other side may hold another line
    alive = background > 0
    usual = _LOUD * np.median(background[alive]) if alive.any() else 1.0
    weights = alive * usual / np.maximum(background, usual)
    weights /= max(weights.sum(), 1e-300)
    return _Windows(z[..., 0], weights, float(np.sum(weights * background)))


def keeps_its_size(spectrum: Spectrum, hertz: float, order: int) -> bool:
    """Hum does, when lost packets or a drift have made its line wide. A rhythm waxes and wanes."""
    line = _windows(spectrum, order * hertz, _SIZE_CYCLES / hertz)
    return _has_low_kurtosis(line) or _has_plateaus(line)


def _has_plateaus(line: _Windows) -> bool:
    """Whether most of its power is the same half a second later, as in hum that is switched."""
    power = np.abs(line.z) ** 2
    early, late = power[:, :-_LATER], power[:, _LATER:]
    weights = (early + late) * np.minimum(line.weights[:, :-_LATER], line.weights[:, _LATER:])
    if not weights.any():
        return False
    weights /= weights.sum()
    share = float(np.sum(weights * (np.abs(early - late) < _FLAT * (early + late))))
    # A rhythm's two powers are independent, which makes that share _FLAT itself.
    nats = special.rel_entr([share, max(1 - share, 0)], [_FLAT, 1 - _FLAT]).sum()
    return share > 0.5 and nats * _independent(weights) > _SIGMAS**2 / 2


def _independent(weights: Array) -> float:
    """How many independent windows these are worth: they overlap by half, and so do segments."""
    return float(1 / np.sum(weights**2) / 4)


def _has_low_kurtosis(line: _Windows) -> bool:
    power = np.abs(line.z) ** 2
    signal = line.mean(power).real - line.noise
    if signal <= 0:
        return False
    fourth = line.mean(power**2).real - 4 * signal * line.noise - 2 * line.noise**2
    kurtosis = fourth / signal**2
    # A rhythm's kurtosis is skewed: hence the logarithm.
    error = (1 + line.noise / signal) ** 2 / math.sqrt(_independent(line.weights))
    return kurtosis < _STEADY and math.log(2 / max(kurtosis, 1)) > _SIGMAS * error


def unsteadiness(spectrum: Spectrum, hertz: float) -> float:
    """The power by which a line may differ from a pure tone, over the tone's."""
    line = _windows(spectrum, hertz, max(_BRIEF_CYCLES / hertz, spectrum.seconds / _BRIEF_SHARE))
    count = line.z.shape[1]
    tone = np.abs(np.fft.fft(line.z, _FINER * count) / count).max(1) ** 2
    rest = np.mean(np.abs(line.z) ** 2, axis=1) - tone
    doubt = line.noise * 2 / math.sqrt(line.z.size)
    return float((max(rest.mean() - line.noise, 0) + doubt) / max(tone.mean(), 1e-300))


def is_locked(spectrum: Spectrum, hertz: float, order: int) -> bool:
    """Whether most of the line at that harmonic follows the phase of the fundamental."""
    fundamental, line = (_windows(spectrum, k * hertz, _PHASE_CYCLES / hertz) for k in (1, order))
    reference = np.abs(fundamental.z) * np.exp(1j * order * np.angle(fundamental.z))
    following = abs(line.mean(line.z * reference.conj())) ** 2
    signal = line.mean(np.abs(line.z) ** 2).real - line.noise
    return following > _LOCKED * max(signal, 0) * line.mean(np.abs(reference) ** 2).real
