"""The steps of `auto`, from a recording to its hum."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.auto import noise, steady
from unhum.auto.baseband import SPAN, absent
from unhum.auto.lines import Lines
from unhum.auto.motion.estimate import moving_hum
from unhum.auto.phase import beam, carrier
from unhum.auto.phase.carrier import Carrier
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

    Attributes:
        steady: Each channel's steady part, or None where there is no hum.
    """

    def __init__(
        self, x: NDArray[Any], lines: Lines, breaks: Sequence[int], known: Carrier | None = None
    ) -> None:
        self._x, self._lines, band = x, lines, lines.band
        self._z = z = np.empty((len(x), len(lines.orders), band.frames), np.complex128)
        self._valid = np.empty((len(x), band.frames))
        self.breaks = lines.frames_after(breaks)

        def analyse(c: int) -> None:
            self._valid[c] = lines.analyse(x[c], z[c], list(self.breaks))

        threads.for_each(analyse, len(x))
        direct = np.flatnonzero(lines.direct)
        self.beam = beam.of(z, self._valid, direct)
        self._carrier = known or carrier.follow(self.beam, lines.orders[direct], list(self.breaks))
        self._synthesis = Synthesis(lines, self._carrier, self.breaks)
        # Fitting is many small steps, which threads would only queue for.
        self.steady = [
            steady.fit(row * self._synthesis.back, valid, self._carrier.jumps, lines.real)
            for row, valid in zip(z, self._valid, strict=True)
        ]

    def synthesise(self, result: Result, subtract_from: NDArray[Any] | None = None) -> None:
        """Fill in the hum, or those samples less it. This uses up the envelopes."""
        x, y, moving = self._x, result.cleaned, self._moving()

        def finish(c: int, fit: Steady, motion: Complex | None) -> None:
            if motion is not None:
                y[c] += self._synthesis.moving(motion)
            if not self._valid[c].all():
                y[c, self._absent(c) & np.isfinite(x[c])] = 0
            if subtract_from is not None:
                np.subtract(subtract_from[c], y[c], out=y[c])
            if result.amplitude.size:
                self._trace(fit.envelope, motion, result.amplitude[c])

        def still(c: int) -> None:
            if (fit := self.steady[c]) is None:
                y[c] = 0 if subtract_from is None else subtract_from[c]
                return
            self._synthesis.steady(fit, x[c], y[c])
            if c in moving:
                self._analyse_rest(c, y[c])
            else:
                finish(c, fit, None)

        def move(i: int) -> None:
            fits = [moving[c] for c in groups[i]]
            parts = np.array([np.broadcast_to(fit.envelope, self._z[0].shape) for fit in fits])
            present = np.array([fit.present for fit in fits]).any(0)
            motions = moving_hum(self._z[groups[i]], parts, np.asarray(present), self._lines)
            for c, fit, motion in zip(groups[i], fits, motions, strict=True):
                finish(c, fit, motion)

        threads.for_each(still, len(x))
        groups = self._groups(list(moving))
        threads.for_each(move, len(groups))
        if result.frequency is not None:
            result.frequency[:] = self._synthesis.frequency()

    def _moving(self) -> dict[int, Steady]:
        """The channels whose movement is worth fitting: all with hum, if their sum moves."""
        lines, fits = self._lines, {c: fit for c, fit in enumerate(self.steady) if fit}
        if lines.band.frames < _SHORTEST or not fits:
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

    def _absent(self, c: int) -> NDArray[np.bool_]:
        return absent(self._x[c], SPAN * self._lines.band.hop)

    def _analyse_rest(self, c: int, hum: NDArray[Any]) -> None:
        """Replace a channel's envelopes by those of what its steady hum leaves, at rest.

        Neighbouring lines then no longer leak in, and a jump leaves only its error.
        """
        z, good = self._z[c], np.flatnonzero(self._valid[c])
        rest, gaps = self._x[c] - hum, len(good) < z.shape[1]
        if gaps:
            rest[self._absent(c)] = np.nan
        self._lines.band.analyse(rest, z)
        z *= self._synthesis.back / (1 + self._lines.real[:, None])
        if gaps:
            z[:] = [np.interp(np.arange(len(row)), good, row[good]) for row in z]

    def _trace(self, envelope: Complex, motion: Complex | None, amplitude: Array) -> None:
        band = self._lines.band
        # Synthesis smooths the frames, about as this does.
        moved = np.zeros(band.frames) if motion is None else noise.smooth(motion, 3)
        for k, sizes in zip(self._lines.orders, np.abs(envelope + moved), strict=True):
            if k <= len(amplitude):
                amplitude[k - 1] = np.interp(np.arange(band.length), band.centres(), sizes)
