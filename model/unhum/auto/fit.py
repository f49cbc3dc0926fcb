"""The steps of `auto`, from a recording to its hum: equation (1) of docs/auto.md."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.auto import jumps, noise, relations, steady
from unhum.auto.baseband import interpolated
from unhum.auto.inpainting import Inpainted
from unhum.auto.lines import Lines
from unhum.auto.motion.estimate import moving_hum
from unhum.auto.phase import beam, carrier
from unhum.auto.phase.carrier import Carrier
from unhum.auto.relations import Relations
from unhum.auto.steady import Steady
from unhum.auto.synthesis import Synthesis
from unhum.compute import threads
from unhum.compute.arrays import Array, Complex
from unhum.interface.cleaner import Result

_MOST_ROWS = 128  # channels times lines whose movement is fitted together: its cost is cubic
_FRAMES_A_CHANNEL = 25  # at least, so that the channels' covariance is well measured
_SHORTEST = 40  # frames, in fewer of which movement cannot be told from the background


class Fit:
    """The hum of x[channel, time] in those lines. `known` is its carrier, if that is known.

    Without `motion`, it is only the steady part.

    Attributes:
        steady: Each channel's steady part, or None where there is no hum.
    """

    def __init__(
        self,
        x: NDArray[Any],
        lines: Lines,
        breaks: Sequence[int],
        motion: bool,
        known: Carrier | None = None,
    ) -> None:
        self._lines, band = lines, lines.band
        self._motion = motion and band.frames >= _SHORTEST
        self._z = z = np.empty((len(x), len(lines.orders), band.frames), np.complex128)
        self._valid = np.ones((len(x), band.frames))
        self.breaks = lines.frames_after(breaks)

        def analyse(c: int) -> Inpainted:
            channel = Inpainted.of(x[c], lines)
            if channel.lost is not None:
                self._valid[c] = band.whole_frames(channel.lost)
            self._valid[c] = jumps.around(self._valid[c], list(self.breaks))
            lines.analyse(channel.samples, self._valid[c], z[c])
            return channel

        self._channels = dict(enumerate(threads.for_each(analyse, len(x), x.shape[1])))
        direct = np.flatnonzero(lines.direct)
        self.beam = beam.of(z, self._valid, direct)
        self._carrier = known or carrier.follow(self.beam, lines.orders[direct], list(self.breaks))
        self._synthesis = Synthesis(lines, self._carrier, self.breaks)

        def fit(c: int) -> Steady | None:
            still = z[c] * self._synthesis.back
            return steady.fit(still, self._valid[c], self._carrier.jumps, lines.real, self._motion)

        self.steady = threads.for_each(fit, len(x), z[0].size)

    def synthesise(self, result: Result, subtract_from: NDArray[Any] | None = None) -> None:
        """Fill in the hum, or those samples less it. This uses up the envelopes."""
        y, moving = result.cleaned, self._moving()
        flats: dict[int, NDArray[np.bool_] | None] = {}

        def finish(c: int, fit: Steady, motion: Complex | None) -> None:
            if motion is not None and motion.any():
                y[c] += self._synthesis.moving(motion)
            if (flat := flats[c]) is not None:
                y[c, flat] = 0
            if subtract_from is not None:
                np.subtract(subtract_from[c], y[c], out=y[c])
            if result.amplitude.size:
                self._trace(fit.envelope, motion, result.amplitude[c])

        def still(c: int) -> None:
            if (fit := self.steady[c]) is None:
                y[c] = 0 if subtract_from is None else subtract_from[c]
                return
            channel = self._channels.pop(c)  # so that its samples are freed
            self._synthesis.steady(fit, channel.samples, y[c])
            flats[c] = channel.flat
            if c in moving:
                self._analyse_rest(c, channel, y[c])
            else:
                finish(c, fit, None)

        def move(i: int) -> None:
            fits = [moving[c] for c in groups[i]]
            present = np.flatnonzero(np.any([fit.present for fit in fits], axis=0))
            rest = self._z[groups[i][:, None], present].swapaxes(0, 1)
            hum = moving_hum(rest, [fit.envelope[present] for fit in fits], present, self._lines)
            for c, fit, own in zip(groups[i], fits, hum.swapaxes(0, 1), strict=True):
                motion = self._z[c]
                motion[:], motion[present] = 0, own
                finish(c, fit, motion)

        threads.for_each(still, len(y), y.shape[1])
        groups = self._groups(list(moving))
        threads.for_each(move, len(groups), self._z.size / max(len(groups), 1))
        if subtract_from is not None:
            times = relations.sample_times(len(y), y.shape[1], self._lines.band.hop)
            if broken := Relations.broken(subtract_from[:, times], y[:, times]):
                broken.restore(subtract_from, y)
        if result.frequency is not None:
            result.frequency[:] = self._synthesis.frequency()

    def _moving(self) -> dict[int, Steady]:
        """The channels whose movement is worth fitting: all with hum, if their sum moves."""
        lines, fits = self._lines, {c: fit for c, fit in enumerate(self.steady) if fit}
        if not self._motion or not fits:
            return {}
        if self.beam.present.any():
            still = self.beam.z * self._synthesis.back[lines.direct]
            valid, real = self.beam.present.max(0), lines.real[lines.direct]
            summed = steady.Pieces(still, valid, self._carrier.jumps, real)
            if max(summed.movement, summed.flutter()) > steady.MOVING:
                return fits
        least = steady.MOVING + math.log(len(fits) * len(lines.orders))
        return {c: fit for c, fit in fits.items() if fit.movement > least}

    def _groups(self, channels: list[int]) -> list[NDArray[np.int64]]:
        _, lines, frames = self._z.shape
        most = max(1, min(_MOST_ROWS // lines, frames // _FRAMES_A_CHANNEL))
        return np.array_split(channels, math.ceil(len(channels) / most)) if channels else []

    def _analyse_rest(self, c: int, channel: Inpainted, hum: NDArray[Any]) -> None:
        """Replace a channel's envelopes by those of what its steady hum leaves, at rest.

        Neighbouring lines then no longer leak in, and a jump leaves only its error.
        """
        z, invalid = self._z[c], self._valid[c] == 0
        rest = channel.samples - hum
        self._lines.band.analyse(
            rest if channel.lost is None else interpolated(rest, channel.lost), z
        )
        z *= self._synthesis.back
        z[self._lines.real] /= 2
        if invalid.any():
            z[:] = [interpolated(row, invalid) for row in z]

    def _trace(self, envelope: Complex, motion: Complex | None, amplitude: Array) -> None:
        band = self._lines.band
        # Synthesis smooths the frames, about as this does.
        moved = np.zeros(band.frames) if motion is None else noise.smooth(motion, 3)
        for k, sizes in zip(self._lines.orders, np.abs(envelope + moved), strict=True):
            if k <= len(amplitude):
                amplitude[k - 1] = np.interp(np.arange(band.length), band.centres(), sizes)
