"""What may be believed of a few seconds or less, in which a narrow rhythm looks like a line."""

import numpy as np
from scipy import fft

from unhum.mains import coherence
from unhum.mains.candidates import DWARFS
from unhum.mains.frequencies import GRID_ERROR, LOW_HARMONICS, NOMINAL, is_folded, is_nominal
from unhum.mains.spectrum import LINE, Spectrum

# A rhythm departs from a pure tone with the square of the time. In a whole segment, even the
# narrowest seldom does so by less than this share of its power.
_PURE = 0.5
_LIKELIER = 4.0  # times as much may a line depart that lies at 50 or 60 Hz, where few rhythms do
_MOST = 0.9  # of a channel's power
_SKIRT = 2.0  # hertz that a swelling line spreads to each side


def is_plain(seen: Spectrum, hertz: float, mains: float | None, share: float) -> bool:
    """Whether a line has harmonics, or is steady, in a spectrum of that share of a segment."""
    orders = [k for k in range(1, LOW_HARMONICS + 1) if not is_folded(k, hertz, seen.fs)]
    nats = [seen.nats(k * hertz) for k in orders]
    standing = [k for k, evidence in zip(orders, nats, strict=True) if evidence > LINE]
    nominal = is_nominal(hertz, None, GRID_ERROR)
    if mains or (nominal and max(standing, default=0) > 1):
        return True
    if not standing:
        return False
    if max(nats) > DWARFS * nats[0]:  # a device's tone, which may yet turn out to be no harmonic
        return share == 1
    if len(standing) > 1:
        return True
    if coherence.unsteadiness(seen, hertz) < _PURE * share**2 * (_LIKELIER if nominal else 1):
        return True
    return share == 1 and coherence.keeps_its_size(seen, hertz, 1)


def overwhelming(seen: Spectrum, mains: float | None) -> float | None:
    """A line at 50 or 60 Hz that is nearly all of a channel is no rhythm, however it swells."""
    for nominal in [mains] if mains else NOMINAL:
        if nominal < seen.fs / 2 and seen.is_line(nominal):
            hertz = seen.peak(nominal)
            if is_nominal(hertz, mains, 2 * GRID_ERROR) and _share(seen, hertz) > _MOST:
                return hertz
    return None


def _share(seen: Spectrum, hertz: float) -> float:
    """Of the clearest channel's power."""
    samples = np.nan_to_num(seen.segments(seen.clearest(hertz))[0])
    power = np.abs(fft.rfft((samples - samples.mean()) * np.hanning(len(samples)))) ** 2
    near = np.abs(fft.rfftfreq(len(samples), 1 / seen.fs) - hertz) < _SKIRT + 2 / seen.seconds
    return float(power[near].sum() / max(power.sum(), 1e-300))
