"""The hum in a recording of any size, judged from excerpts that are spread over it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, signal

import unhum
from unhum.compute import threads
from unhum.compute.arrays import Array
from unhum.mains.spectrum import SEGMENT_SECONDS
from unhum_host.cleaning.findings import doubts
from unhum_host.formats import storage
from unhum_host.formats.recording import Recording
from unhum_host.formats.storage import Rows

EXCERPT_SECONDS = 2 * SEGMENT_SECONDS
_SAMPLES = 8_000_000  # in all excerpts, if two of them are not more
_AT_ONCE = 2_000_000
_BESIDE = 1.5, 4.0  # hertz from a line


@dataclass(frozen=True)
class Spectra:
    hertz: Array
    levels: Array  # [bin]: dB re one unit² per Hz, as the mean over channels
    heights: Array  # [channel, line]: dB over the spectrum beside the line
    rms: Array  # [channel]: of what stands above that, in the channel's unit


class Excerpts:
    """About so many `samples`, kept in `scratch` in place of any earlier ones of that `name`."""

    def __init__(
        self,
        recording: Recording,
        channels: list[int],
        scratch: Path,
        name: str = "excerpts",
        samples: int = _SAMPLES,
    ) -> None:
        self._recording, self._channels = recording, channels
        self._fs, pieces = recording.channels[channels[0]].fs, recording.pieces(channels[0])
        longest = max(stop - start for start, stop in pieces)
        self._length = length = min(longest, round(EXCERPT_SECONDS * self._fs), _AT_ONCE)
        starts = np.concatenate(
            [
                np.linspace(start, stop - length, round((stop - start) / length)).astype(int)
                for start, stop in pieces
                if stop - start >= length
            ]
        )
        most = min(max(samples // (len(channels) * length), 2), _AT_ONCE // length)
        self._count = count = min(len(starts), most)
        lengths = [count * length] * len(channels)
        self._store = storage.scratch(scratch, name, recording.samples.dtype, lengths)
        for i, at in enumerate(
            starts[((np.arange(count) + 0.5) * len(starts) / count).astype(int)]
        ):
            for start, stop in storage.spans(len(channels), at, at + length):
                block = recording.samples.read(channels, start, stop)
                self._store.write(range(len(channels)), i * length + start - at, block)

    def _groups(self) -> Iterator[tuple[list[int], Rows]]:
        """Some channels at a time, as [channel, excerpt, time]."""
        total = self._count * self._length
        for rows in np.array_split(
            range(len(self._channels)), math.ceil(len(self._channels) / (_AT_ONCE // total))
        ):
            channels = [self._channels[i] for i in rows]
            x = self._recording.values(channels, self._store.read(rows.tolist(), 0, total))
            yield channels, x.reshape(len(x), self._count, -1)

    def detect(self, mains: float | None) -> unhum.Detection:
        """What the group of channels with the clearest hum shows, and what any group leaves."""
        found = [unhum.detect(x.swapaxes(0, 1), self._fs, mains=mains) for _, x in self._groups()]
        clearest = max(
            found, key=lambda one: (one.mains is not None, sum(line.height for line in one.lines))
        )
        # Where the hum is faint, another group may have doubted it.
        tones = doubts.merged(found, but=[line.frequency for line in clearest.lines])
        return replace(clearest, doubtful=tuple(tones))

    def spectra(self, lines: list[float]) -> Spectra:
        """Welch's, with Hann windows of 4 s."""
        levels, heights, rms = np.zeros(1), [], []
        for hertz, power in self.periodograms("hann", SEGMENT_SECONDS):
            levels = levels + decibels(power[power.any(1)]).sum(0) / len(self._channels)
            measured = np.array([_line(hertz, power, line) for line in lines])
            height, excess = measured.reshape(-1, 2, len(power)).swapaxes(0, 1)
            heights.append(height.T)
            rms.append(np.sqrt(excess.sum(0)))
        return Spectra(hertz, levels, np.concatenate(heights), np.concatenate(rms))

    def periodograms(
        self, window: Any, seconds: float, less: "Excerpts | None" = None
    ) -> Iterator[tuple[Array, Array]]:
        """For some channels at a time: the frequencies, and Welch's power[channel, bin] per Hz.

        With `less`, it is that of the difference from those excerpts of the same places.
        """
        size = min(self._length, round(seconds * self._fs))
        starts = np.linspace(0, self._length - size, math.ceil(2 * self._length / size) - 1)
        hertz, taper = fft.rfftfreq(size, 1 / self._fs), signal.get_window(window, size)
        others = less._groups() if less else None
        for channels, x in self._groups():
            if others:
                with np.errstate(invalid="ignore"):
                    x = x - next(others)[1]
            power = np.zeros((len(x), len(hertz)))
            for start in starts.astype(int):
                part = _level(x[..., start : start + size]) * taper
                transform = fft.rfft(part, workers=threads.count())
                power += (transform.real**2 + transform.imag**2).mean(1)
            gains = np.array([[self._recording.channels[i].gain] for i in channels])
            yield hertz, power * 2 * gains**2 / (len(starts) * self._fs * (taper**2).sum())


def decibels(power: Array) -> Array:
    return np.asarray(10 * np.log10(power + 1e-300))


def _level(x: Rows) -> Array:
    """About zero, and zero in the gaps."""
    if (finite := np.isfinite(x)).all():
        return np.asarray(x - x.mean(-1, np.float64, keepdims=True))
    x = np.where(finite, x, 0).astype(np.float64)
    return np.asarray(
        (x - x.sum(-1, keepdims=True) / finite.sum(-1, keepdims=True).clip(1)) * finite
    )


def _line(hertz: Array, power: Array, line: float) -> tuple[Array, Array]:
    """Each channel's height in dB, and the power above the floor."""
    away, step = np.abs(hertz - line), hertz[1]
    near = max(_BESIDE[0], 2.5 * step)
    floor = np.median(
        power[:, (away >= near) & (away <= near + max(np.ptp(_BESIDE), 2 * step))], axis=1
    )
    height = 10 * np.log10((power[:, away.argmin()] + 1e-300) / (floor + 1e-300))
    excess = (power[:, away < max(0.6, 2 * step)] - floor[:, None]).sum(1) * step
    return height, np.maximum(excess, 0)
