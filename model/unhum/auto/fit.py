"""The steps of `auto` in their order, from a recording to its hum: equation (1)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.auto import jumps, relations, steady
from unhum.auto.harmonics import Harmonics
from unhum.auto.inpainting import Inpainted
from unhum.auto.motion.estimate import moving_hum
from unhum.auto.phase.beamformer import beamform
from unhum.auto.phase.carrier import Carrier
from unhum.auto.relations import Relations
from unhum.auto.steady import MOVING_NATS, PiecewiseConstant, Steady
from unhum.auto.synthesis import Synthesis
from unhum.compute import threads
from unhum.compute.arrays import Array, Complex
from unhum.dsp import averages, gaps
from unhum.interface.cleaner import Result

_MAX_GROUP_LINES = 128  # channels times lines whose movement is fitted together: the cost is cubic
_MIN_FRAMES_A_CHANNEL = 25  # in such a group, so that the channels' covariance is well measured
_MIN_MOTION_FRAMES = 40  # in fewer, movement cannot be told from the background
_TRACE_FRAMES = 3  # a triangular mean of this width smooths about as modulation does


class Fit:
    """The hum of x[channel, time]. Making one runs steps 2 to 6, and `synthesise` runs the rest.

    Time does not run on at the samples `breaks`. Without `motion`, only the steady part is fitted.
    A `carrier` that is given is not recovered again.

    Attributes:
        steady: Each channel's steady part, or None where there is no hum.
        beamformed: The beamformer's output, for the unaliased lines.
        breaks: The sample of each break, by its frame.
    """

    def __init__(
        self,
        x: NDArray[Any],
        harmonics: Harmonics,
        breaks: Sequence[int],
        motion: bool,
        carrier: Carrier | None = None,
    ) -> None:
        self._harmonics, self._demodulator = harmonics, harmonics.demodulator
        frames = self._demodulator.frames
        self._motion = motion and frames >= _MIN_MOTION_FRAMES
        self._z = np.empty((len(x), len(harmonics.orders), frames), np.complex128)
        self._valid = np.ones((len(x), frames))
        self.breaks = harmonics.frames_after(breaks)

        channels = threads.for_each(lambda c: self._demodulate(c, x[c]), len(x), x.shape[1])
        self._channels = dict(enumerate(channels))
        unaliased = np.flatnonzero(harmonics.unaliased)
        self.beamformed = beamform(self._z, self._valid, unaliased)
        orders = harmonics.orders[unaliased]
        self._carrier = carrier or Carrier.recover(self.beamformed, orders, list(self.breaks))
        self._synthesis = Synthesis(harmonics, self._carrier, self.breaks)
        self.steady = threads.for_each(self._fit_steady, len(x), self._z[0].size)

    def _demodulate(self, c: int, samples: NDArray[Any]) -> Inpainted:
        """Fill in channel c's envelopes, and which of its frames are valid."""
        channel = Inpainted.of(samples, self._harmonics)
        if channel.lost is not None:
            self._valid[c] = self._demodulator.whole_frames(channel.lost)
        self._valid[c] = jumps.blanked(self._valid[c], list(self.breaks))
        self._harmonics.demodulate(channel.samples, self._valid[c], self._z[c])
        return channel

    def _fit_steady(self, c: int) -> Steady | None:
        derotated, at_nyquist = self._z[c] * self._synthesis.derotation, self._harmonics.at_nyquist
        return steady.fit(derotated, self._valid[c], self._carrier.jumps, at_nyquist, self._motion)

    def synthesise(self, result: Result, subtract_from: NDArray[Any] | None = None) -> None:
        """Fill `result` with the hum, or with those samples less it.

        It can be called only once: to save memory, it overwrites the envelopes.
        """
        y, moving = result.cleaned, self._moving_channels()
        flats: dict[int, NDArray[np.bool_] | None] = {}

        def finish(c: int, fit: Steady, motion: Complex | None) -> None:
            """Go on from y[c], which holds the steady hum."""
            if motion is not None and motion.any():
                y[c] += self._synthesis.moving(motion)
            if (flat := flats[c]) is not None:
                y[c, flat] = 0
            if subtract_from is not None:
                np.subtract(subtract_from[c], y[c], out=y[c])
            if result.amplitude.size:
                self._trace(fit.envelope, motion, result.amplitude[c])

        def steady_part(c: int) -> None:
            if (fit := self.steady[c]) is None:
                y[c] = 0 if subtract_from is None else subtract_from[c]
                return
            channel = self._channels.pop(c)  # so that its samples are freed
            self._synthesis.steady(fit, channel.samples, y[c])
            flats[c] = channel.flat
            if c in moving:
                self._demodulate_residual(c, channel, y[c])
            else:
                finish(c, fit, None)

        def moving_part(i: int) -> None:
            fits = [moving[c] for c in groups[i]]
            lines = np.flatnonzero(np.any([fit.present for fit in fits], axis=0))
            residual = self._z[groups[i][:, None], lines].swapaxes(0, 1)
            envelopes = [fit.envelope[lines] for fit in fits]
            hum = moving_hum(residual, envelopes, lines, self._harmonics)
            for c, fit, own in zip(groups[i], fits, hum.swapaxes(0, 1), strict=True):
                motion = self._z[c]
                motion[:], motion[lines] = 0, own
                finish(c, fit, motion)

        threads.for_each(steady_part, len(y), y.shape[1])
        groups = self._groups(list(moving))
        threads.for_each(moving_part, len(groups), self._z.size / max(len(groups), 1))
        if subtract_from is not None:
            times = relations.sample_times(len(y), y.shape[1], self._demodulator.hop)
            if broken := Relations.broken(subtract_from[:, times], y[:, times]):
                broken.restore(subtract_from, y)
        if result.frequency is not None:
            result.frequency[:] = self._synthesis.frequency()

    def _moving_channels(self) -> dict[int, Steady]:
        """The channels whose movement is worth fitting.

        If the beamformer's output moves, those are all that have hum. Otherwise they are the ones
        that move by themselves, by more than chance gives any of so many.
        """
        harmonics, fits = self._harmonics, {c: fit for c, fit in enumerate(self.steady) if fit}
        if not self._motion or not fits:
            return {}
        if self.beamformed.valid.any():
            derotated = self.beamformed.z * self._synthesis.derotation[harmonics.unaliased]
            valid, at_nyquist = (
                self.beamformed.valid.max(0),
                harmonics.at_nyquist[harmonics.unaliased],
            )
            summed = PiecewiseConstant(derotated, valid, self._carrier.jumps, at_nyquist)
            if max(summed.movement, summed.flutter()) > MOVING_NATS:
                return fits
        threshold = MOVING_NATS + math.log(len(fits) * len(harmonics.orders))
        return {c: fit for c, fit in fits.items() if fit.movement > threshold}

    def _groups(self, channels: list[int]) -> list[NDArray[np.int64]]:
        """Split the channels into groups whose movement is fitted together."""
        _, lines, frames = self._z.shape
        size = max(1, min(_MAX_GROUP_LINES // lines, frames // _MIN_FRAMES_A_CHANNEL))
        return np.array_split(channels, math.ceil(len(channels) / size)) if channels else []

    def _demodulate_residual(self, c: int, channel: Inpainted, hum: NDArray[Any]) -> None:
        """Replace a channel's envelopes by the derotated ones of what its steady hum leaves.

        Neighbouring lines then no longer leak in, and a jump leaves only its error.
        """
        residual, invalid = channel.samples - hum, self._valid[c] == 0
        if channel.lost is not None:
            residual = gaps.interpolated(residual, channel.lost)
        z = self._demodulator.demodulate(residual, out=self._z[c])
        z *= self._synthesis.derotation
        if invalid.any():
            z[:] = [gaps.interpolated(row, invalid) for row in z]

    def _trace(self, envelope: Complex, motion: Complex | None, amplitude: Array) -> None:
        """Fill amplitude[harmonic, sample] for one channel."""
        frames = self._demodulator.frames
        moved = np.zeros(frames) if motion is None else averages.triangular(motion, _TRACE_FRAMES)
        for k, magnitude in zip(self._harmonics.orders, np.abs(envelope + moved), strict=True):
            if k <= len(amplitude):
                amplitude[k - 1] = self._demodulator.at_samples(magnitude)
