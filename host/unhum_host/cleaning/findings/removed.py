"""The spectrum of what cleaning removed, and the band around each line that it touched."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from unhum import Line
from unhum.compute.arrays import Array
from unhum_host.cleaning.findings.survey import EXCERPT_SECONDS, Excerpts, decibels
from unhum_host.cleaning.findings.tally import Tally
from unhum_host.formats.recording import Recording

CHANNELS = 8  # are measured: those from which most was removed
# Its side lobes lie 155 dB down, so that no hum's own leakage looks like a wide band.
_WINDOW = ("kaiser", 20.0)
_SAMPLES = 250_000  # of each, so that the measurement takes little memory
_SMOOTHING = np.ones(3)  # over bins
_TOUCHED = 0.01  # of the input's power at a frequency, which is a change of 0.04 dB
_OVER_ROUNDING = 10.0  # times the removed part's median, which in an integer file is its rounding


@dataclass(frozen=True)
class TouchedBand:
    line: Line
    low: float  # in Hz
    high: float


@dataclass(frozen=True)
class Removed:
    hertz: Array
    levels: Array  # [bin]: dB re one unit² per Hz, as the mean over the channels
    before: Array  # [bin]: the same of the input
    bands: list[TouchedBand]

    @classmethod
    def of(
        cls,
        original: Recording,
        cleaned: Recording,
        tally: Tally,
        lines: tuple[Line, ...],
        scratch: Path,
    ) -> "Removed | None":
        """From excerpts that are spread over the recording. None if none of them has changed."""
        gains = np.array([original.channels[i].gain for i in tally.channels])
        rows = np.argsort(-tally.removed.sum(1) * gains**2, kind="stable")[:CHANNELS]
        measured = [_spectra(original, cleaned, tally.channels[row], scratch) for row in rows]
        (hertz, *_), removed, whole = np.array(measured).swapaxes(0, 1)
        if not (changed := removed.any(1)).any():
            return None
        removed, whole = removed[changed], whole[changed]
        part, total = (ndimage.convolve1d(power, _SMOOTHING) for power in (removed, whole))
        part -= _OVER_ROUNDING * np.median(part, axis=1, keepdims=True)
        touched = (part / np.maximum(total, 1e-300)).clip(0, 1).mean(0) > _TOUCHED
        runs = ndimage.label(touched)[0]
        bands = []
        for line in lines:
            if run := runs[np.abs(hertz - line.frequency).argmin()]:
                bands.append(TouchedBand(line, *hertz[runs == run][[0, -1]].tolist()))
        return cls(hertz, decibels(removed).mean(0), decibels(whole).mean(0), bands)

    def facts(self) -> list[dict[str, Any]]:
        return [
            {
                "harmonic": band.line.harmonic,
                "hz": round(band.line.frequency, 2),
                "band_hz": [round(band.low, 2), round(band.high, 2)],
            }
            for band in self.bands
        ]


def _spectra(original: Recording, cleaned: Recording, channel: int, scratch: Path) -> Array:
    """One channel's frequencies, the power of what was removed, and that of the input."""
    before = Excerpts(original, [channel], scratch, "before", _SAMPLES)
    after = Excerpts(cleaned, [channel], scratch, "after", _SAMPLES)
    ((hertz, removed),) = before.periodograms(_WINDOW, EXCERPT_SECONDS, less=after)
    ((_, whole),) = before.periodograms(_WINDOW, EXCERPT_SECONDS)
    return np.vstack([hertz, removed, whole])
