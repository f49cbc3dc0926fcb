"""(M9), a heuristic: whether a line is only a harmonic of something slower in the signal.

A flicker response, a pulse wave or a square wave gives a comb of evenly spaced lines, its teeth.
"""

import math

import numpy as np

from unhum.mains.spectrum import LINE_NATS, Spectrum

_TOOTH_SHARE = 0.1  # of a line's power: weaker neighbours do not make it a tooth of their comb
_MAX_EXPONENT = 2.0  # the power of a square wave's harmonics falls as 1/f², and is no hum
_TOWERING_LINES = 3  # so many harmonics that tower over a comb show that there is hum as well
_TOOTH_ERROR_BINS = 0.2  # by which a tooth's peak may miss its place
_MAIN_LOBE_BINS = 2  # of the Hann window, on each side: a peak that is nearer is the same line
_MIN_SPACING_BINS = 3  # between two teeth


def explains(spectrum: Spectrum, hertz: float, lowest: int, orders: list[int]) -> bool:
    """Whether the harmonic `lowest` is a comb's tooth, and few of `orders` tower over that comb."""
    if not (apart := spacing(spectrum, lowest * hertz, hertz)):
        return False
    towering = 0
    for line in hertz * np.array(orders):
        below, own, above = (spectrum.power(line + apart * side) for side in (-1, 0, 1))
        towering += (np.maximum(below, above) < _TOOTH_SHARE * own)[spectrum.clearest(line)]
    return towering < _TOWERING_LINES


def spacing(spectrum: Spectrum, line: float, fundamental: float) -> float | None:
    """The spacing in Hz of two lower teeth that `line` continues, in its place and in its power.

    The lower of the two may be 0 Hz, or the image of a square wave's fundamental. Harmonics of
    `fundamental` are no teeth.
    """
    channel, resolution = spectrum.clearest(line), spectrum.resolution
    min_power = _TOOTH_SHARE * spectrum.power(line)[channel]
    top, main_lobe = spectrum.peak(line), _MAIN_LOBE_BINS * resolution

    def is_tooth(hertz: float) -> bool:
        if abs(math.remainder(hertz, fundamental)) < main_lobe:
            return False
        return spectrum.is_line(hertz) and spectrum.power(hertz)[channel] > min_power

    lower_lines = spectrum.peaks(line / 4, line, LINE_NATS, _MIN_SPACING_BINS * resolution)
    for upper in filter(is_tooth, lower_lines):
        due = abs(2 * upper - top)
        lower = spectrum.peak(due) if due > main_lobe and is_tooth(due) else 0
        evenly_spaced = abs(lower - due) < _TOOTH_ERROR_BINS * resolution
        if evenly_spaced and _next_tooth(spectrum, channel, lower, upper, top) > min_power:
            return top - upper
    return None


def _next_tooth(spectrum: Spectrum, channel: int, lower: float, upper: float, line: float) -> float:
    """The power that a comb would have at `line`, if it fell on as from `lower` to `upper`."""
    power = spectrum.power(upper)[channel]
    if not 0 < lower < upper:
        return float(power)
    exponent = math.log(spectrum.power(lower)[channel] / power) / math.log(upper / lower)
    return float(power * (upper / line) ** np.clip(exponent, 0, _MAX_EXPONENT))
