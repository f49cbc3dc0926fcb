"""What may be believed of a few seconds or less, in which a narrow rhythm looks like a line.

These are heuristics, for a stream that has only just begun.
"""

import numpy as np
from scipy import fft

from unhum.mains import coherence
from unhum.mains.candidates import DEVICE_RATIO
from unhum.mains.frequencies import GRID_ERROR, NOMINAL, is_nominal, low_orders
from unhum.mains.spectrum import LINE_NATS, Spectrum

# A rhythm departs from a pure tone with the square of the time. In a whole segment, even the
# narrowest seldom does so by less than this share of its power.
_MAX_UNSTEADINESS = 0.5
_NOMINAL_LENIENCE = 4.0  # times as much may a line depart at 50 or 60 Hz, where few rhythms lie
_DOMINANT_SHARE = 0.9  # of a channel's power
_SKIRT_HERTZ = 2.0  # that a swelling line spreads to each side


def is_credible(spectrum: Spectrum, hertz: float, mains: float | None, share: float) -> bool:
    """(M13): whether a line has harmonics, or is steady, in that share of a whole segment."""
    evidence = {k: spectrum.nats(k * hertz) for k in low_orders(hertz, spectrum.fs)}
    lines = [k for k, nats in evidence.items() if nats > LINE_NATS]
    nominal, is_whole = is_nominal(hertz, None, GRID_ERROR), share == 1
    if mains or (nominal and max(lines, default=0) > 1):
        return True
    if not lines:
        return False
    if max(evidence.values()) > DEVICE_RATIO * evidence[1]:
        return is_whole  # a device's tone may yet turn out to be no harmonic
    if len(lines) > 1:
        return True
    limit = _MAX_UNSTEADINESS * share**2 * (_NOMINAL_LENIENCE if nominal else 1)
    if coherence.unsteadiness(spectrum, hertz) < limit:
        return True
    return is_whole and coherence.keeps_its_amplitude(spectrum, hertz, 1)


def dominant_line(spectrum: Spectrum, mains: float | None) -> float | None:
    """(M14): a line at 50 or 60 Hz that is nearly all of a channel is hum, however it swells."""
    for nominal in [mains] if mains else NOMINAL:
        if nominal < spectrum.fs / 2 and spectrum.is_line(nominal):
            hertz = spectrum.peak(nominal)
            near = is_nominal(hertz, mains, 2 * GRID_ERROR)
            if near and _power_share(spectrum, hertz) > _DOMINANT_SHARE:
                return hertz
    return None


def _power_share(spectrum: Spectrum, hertz: float) -> float:
    """A line's share of all the power in its clearest channel."""
    samples = np.nan_to_num(spectrum.segments(spectrum.clearest(hertz))[0])
    power = np.abs(fft.rfft((samples - samples.mean()) * np.hanning(len(samples)))) ** 2
    offsets = np.abs(fft.rfftfreq(len(samples), 1 / spectrum.fs) - hertz)
    near = offsets < _SKIRT_HERTZ + 2 * spectrum.resolution
    return float(power[near].sum() / max(power.sum(), 1e-300))
