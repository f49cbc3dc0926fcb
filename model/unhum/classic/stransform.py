"""`stransform`: each segment's amplitude and phase, read off one voice of its S-transform."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from unhum.classic.channelwise import Estimator, Lines
from unhum.classic.sines import Sines, by_segments, segment_length
from unhum.compute import checks
from unhum.compute.arrays import Array

ESTIMATORS = ("mean", "median", "minimum", "maximum")
_BATCH = 1 << 16  # samples transformed at once, to stay in cache


@dataclass(frozen=True, kw_only=True)
class STransform:
    """Settings of the `stransform` method.

    Attributes:
        b: The Gaussian window's standard deviation is 1/b cycles of the mains.
        segment: The hum is taken as steady for this many seconds.
        estimator: "mean", "median", "minimum" or "maximum" of the amplitudes, and of the phases.
        central: The share of the sorted values that it sees, from the middle.
    """

    b: float = 1.0
    segment: float = 2.0
    estimator: str = "mean"
    central: float = 0.75

    def __post_init__(self) -> None:
        checks.store_positive(self, b="", segment="seconds", central="")
        if self.central > 1:
            raise ValueError(f"central must be a share of at most 1, got {self.central:g}")
        if self.estimator not in ESTIMATORS:
            raise ValueError(
                f"estimator must be one of {', '.join(ESTIMATORS)}, got {self.estimator!r}"
            )


def prepare(settings: STransform, lines: Lines) -> Estimator:
    fs = lines.fs
    length = segment_length("segment", settings.segment, fs, lines.mains, lines.length)
    # Every harmonic has the fundamental's window. One that narrowed with frequency, as the
    # S-transform's does, would let in the harmonics beside it: 11 % of the second at the third.
    width = settings.b * lines.mains * length / fs
    # A voice holds nothing beyond `width` bins, so its mean needs only two points a deviation.
    enough = fft.next_fast_len(max(math.ceil(2 * width), 64))
    points = min(enough, length) if settings.estimator == "mean" else length
    centres = lines.hertz * length / fs
    bins = np.round(centres).astype(int)[:, None] + fft.ifftshift(np.arange(points) - points // 2)
    gaussian = np.exp(-2 * (np.pi * (bins - centres[:, None]) / width) ** 2)  # (9)
    # Positive frequencies only: near Nyquist the line's mirror image is within the window.
    gaussian *= ((bins > 0) & (2 * bins <= length)) * np.where(2 * bins == length, 1, 2) / length
    # A line lies between two bins. This takes its offset from the nearer one out of the voice.
    between = np.exp(2j * np.pi * np.outer(bins[:, 0] - centres, np.arange(points) / points))
    bins, sines = bins.clip(0, length // 2), Sines(2 * np.pi * lines.hertz / fs, length)

    def hum(segments: Array) -> Array:
        amplitude = np.empty((len(segments), len(centres)), np.complex128)
        step = max(1, _BATCH // max(length, bins.size))
        for first in range(0, len(segments), step):
            spectrum = fft.rfft(segments[first : first + step])
            voice = fft.ifft(spectrum[:, bins] * gaussian, norm="forward", overwrite_x=True)  # (8)
            voice *= between
            # Phases are taken about their mean direction, so that none wraps at ±π.
            direction = np.exp(1j * np.angle(voice.sum(-1)))
            voice *= direction.conj()[..., None]
            size, phase = (_estimate(settings, part) for part in (np.abs(voice), np.angle(voice)))
            amplitude[first : first + step] = size * direction * np.exp(1j * phase)
        return sines.samples(amplitude)

    return lambda x: by_segments(x, length, hum)


def _estimate(settings: STransform, values: Array) -> Array:
    """The chosen estimator over the central values of the last axis, which it sorts in place."""
    values.sort()
    count = values.shape[-1]
    cut = min(round(count * (1 - settings.central) / 2), (count - 1) // 2)
    if settings.estimator == "median":
        cut = (count - 1) // 2
    if settings.estimator in ("mean", "median"):
        return np.asarray(values[..., cut : count - cut].mean(-1))
    return values[..., cut if settings.estimator == "minimum" else -1 - cut]
