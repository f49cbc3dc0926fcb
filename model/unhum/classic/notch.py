"""`notch`: SciPy's band-stop filters at each line."""

from dataclasses import dataclass

import numpy as np

from unhum.classic.channelwise import Estimator, Lines
from unhum.compute import checks
from unhum.compute.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Notch:
    """Settings of the `notch` method: a Butterworth band-stop, unless `q` is given.

    Attributes:
        half_width: From a line to the -3 dB edge of one pass, in Hz. One number, or one for each
            harmonic, of which the last serves all higher ones.
        order: Of the Butterworth prototype, as SciPy and MATLAB count it.
        q: Use a second-order notch instead, whose width is each line's frequency over this.
        zero_phase: Filter forwards and backwards. False filters once, as an amplifier would.
    """

    half_width: float | tuple[float, ...] = 1.0
    order: int = 4
    q: float | None = None
    zero_phase: bool = True

    def __post_init__(self) -> None:
        checks.store_widths(self, "half_width")
        checks.count("order", self.order, 16)
        checks.flag("zero_phase", self.zero_phase)
        if self.q is not None:
            checks.store_positive(self, q="")
            if (self.half_width, self.order) != (Notch.half_width, Notch.order):
                raise ValueError(
                    "q must be given alone: half_width and order are the Butterworth's"
                )


def prepare(settings: Notch, lines: Lines) -> Estimator:
    from scipy import signal  # a second to import, which the other methods need not pay

    fs, q, parts = lines.fs, settings.q, []
    half_widths = lines.hertz / (2 * q) if q else lines.each(settings.half_width)
    for hertz, half in zip(lines.hertz, half_widths, strict=True):
        if half >= min(hertz, fs / 4):
            raise ValueError(
                f"{'q' if q else 'half_width'} must give a narrower notch: the one at {hertz:g} Hz "
                f"would be {2 * half:g} Hz wide"
            )
        # A band that reaches Nyquist becomes a low-pass. `iirnotch` holds until very near it.
        if fs / 2 - hertz <= (half / 100 if q else half):
            parts.append(
                signal.butter(1 if q else settings.order, hertz - half, fs=fs, output="sos")
            )
        elif q:
            parts.append(np.concatenate(signal.iirnotch(hertz, q, fs))[None])
        else:
            edges = [hertz - half, hertz + half]
            parts.append(signal.butter(settings.order, edges, "bandstop", fs=fs, output="sos"))
    sections = np.concatenate(parts)

    def hum(x: Array) -> Array:
        if not settings.zero_phase:
            return np.asarray(x - x[0] - signal.sosfilt(sections, x - x[0]))
        padding = 3 * (2 * len(sections) + 1)  # SciPy's default, which a short record cannot have
        return np.asarray(x - signal.sosfiltfilt(sections, x, padlen=min(padding, len(x) - 1)))

    return hum
