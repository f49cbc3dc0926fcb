"""`dft`: a sine and a cosine fitted at each line, as FieldTrip's DFT filter does."""

import math
from dataclasses import dataclass

import numpy as np

from unhum.classic.channelwise import Estimator, Lines
from unhum.classic.sines import Sines, by_segments, segment_length
from unhum.compute import checks


@dataclass(frozen=True, kw_only=True)
class Dft:
    """Settings of the `dft` method.

    Attributes:
        segment: Fit each span of this many seconds apart. None fits the whole record.
        neighbours: Also fit this many frequencies on each side of a line, 1/segment Hz apart.
    """

    segment: float | None = None
    neighbours: int = 0

    def __post_init__(self) -> None:
        if self.segment is not None:
            checks.store_positive(self, segment="seconds")
        checks.count("neighbours", self.neighbours, 100, least=0)


def prepare(settings: Dft, lines: Lines) -> Estimator:
    fs, mains = lines.fs, lines.mains
    length = segment_length("segment", settings.segment or math.inf, fs, mains, lines.length)
    whole_cycles = round(math.floor(length * mains / fs + 1e-9) * fs / mains)
    offsets = np.arange(-settings.neighbours, settings.neighbours + 1) * fs / whole_cycles
    if 2 * offsets[-1] >= mains:
        raise ValueError(
            f"neighbours must stay within half the mains frequency of a line ({mains / 2:g} Hz), "
            f"got {settings.neighbours}, which reach {offsets[-1]:.3g} Hz"
        )
    hertz = np.add.outer(lines.hertz, offsets).ravel()
    sines = Sines(2 * np.pi * hertz[hertz <= fs / 2 * (1 + 1e-12)] / fs, length)
    fit = sines.fitter(whole_cycles)
    return lambda x: by_segments(x, length, lambda segments: sines.samples(fit(segments)))
