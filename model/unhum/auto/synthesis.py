"""From derotated envelopes to the hum's samples: the shared phase goes back in, and the jumps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.auto.harmonics import Harmonics
from unhum.auto.phase.carrier import Carrier
from unhum.auto.steady import Steady
from unhum.compute.arrays import Array, Complex
from unhum.dsp.demodulator import PAD, SPAN


class Synthesis:
    """Modulates envelopes onto a carrier. `breaks` has the sample of each known jump, by its frame.

    Attributes:
        derotation: [line, frame]: the factor that takes the shared phase out of an envelope.
    """

    def __init__(self, harmonics: Harmonics, carrier: Carrier, breaks: dict[int, int]) -> None:
        self._harmonics, self._demodulator = harmonics, harmonics.demodulator
        self._carrier, self._breaks = carrier, breaks
        orders = np.where(harmonics.at_nyquist, 0, harmonics.orders)  # there a line has no phase
        self._angles = np.outer(orders, _extrapolated(carrier.wander))
        # The steps take few values, so that few exponentials are needed.
        values, index = np.unique(np.pad(carrier.steps, PAD, "edge"), return_inverse=True)
        self._step_phasors = np.exp(1j * np.outer(orders, values))[:, index]
        # A line that is off its carrier meets the filter's droop, once in each direction.
        droop = self._demodulator.gain(np.gradient(self._angles, axis=1))
        rotation = np.exp(1j * self._angles) * self._step_phasors / droop
        self._carriers = self._demodulator.carriers(rotation)
        self.derotation: Complex = rotation[:, PAD[0] : -PAD[1]].conj()

    def frequency(self) -> Array:
        """The fundamental at each sample, in hertz."""
        offset = np.gradient(self._carrier.wander) * self._harmonics.frame_rate / (2 * np.pi)
        return self._harmonics.hertz + self._demodulator.at_samples(offset)

    def moving(self, envelope: Complex) -> Array:
        """The samples of a derotated envelope[line, frame] that has no jumps."""
        hum = np.empty(self._demodulator.length)
        padded = np.pad(envelope, ((0, 0), PAD), "symmetric")
        self._demodulator.modulate(padded, self._carriers, hum)
        return hum

    def steady(self, fit: Steady, x: NDArray[Any], hum: NDArray[Any]) -> None:
        """Fill hum[sample] with the steady part of the channel x."""
        padded = np.pad(fit.envelope, ((0, 0), PAD), "edge") if fit.jumps else fit.envelope
        self._demodulator.modulate(padded, self._carriers, hum)
        if cuts := sorted({*fit.jumps, *self._carrier.jumps}):
            stepped = padded * self._step_phasors
            for at in cuts:
                change = stepped[:, PAD[0] + at] - stepped[:, PAD[0] + at - 1]
                self._sharpen(at, change, x, hum)

    def _sharpen(self, at: int, change: Complex, x: NDArray[Any], hum: NDArray[Any]) -> None:
        """Move all of the change[line] at frame `at` to the one sample that fits x best.

        Modulation has spread it over three hops. It stays so if that fits x better still.
        """
        demodulator, hop = self._demodulator, self._demodulator.hop
        n = np.arange(max(at - 1, 0) * hop, min((at + SPAN) * hop, len(x)))
        in_frames = (n + 0.5) / hop - SPAN / 2 + PAD[0]
        frames = np.arange(max(at - 2, 0), min(at + 2 * SPAN, self._angles.shape[1]))
        angles = [np.interp(in_frames, frames, row[frames]) for row in self._angles]
        added = (change @ np.exp(1j * (np.outer(demodulator.omegas, n) + angles))).real
        old_hum = hum[n] - added * demodulator.step_response(n - at * hop)
        if at in self._breaks:
            hum[n] = old_hum + added * (n >= self._breaks[at])
            return
        # What x leaves under the old hum, and under the new. The cost of a jump after each sample
        # is the energy of their differences, in which the background is nearly white.
        old = np.where(np.isfinite(x[n]), x[n] - old_hum, np.nan)
        new, gradual = old - added, old + old_hum - hum[n]
        before, after = _squared_steps(old, old), _squared_steps(new, new)
        across = _squared_steps(old, new)
        cost = np.cumsum(before) - before + across + after.sum() - np.cumsum(after)
        if cost.min() < _squared_steps(gradual, gradual).sum():
            hum[n] = old_hum + added * (n > n[cost.argmin()])


def _squared_steps(start: Array, end: Array) -> Array:
    """The squared step from each sample of `start` to the next one of `end`; 0 in a gap."""
    return np.asarray(np.nan_to_num(end[1:] - start[:-1]) ** 2)


def _extrapolated(phase: Array) -> Array:
    """The phase with `PAD` more frames, on the parabolas through the three at each end."""
    steps = np.arange(1, SPAN + 1)

    def beyond(p: Array) -> Array:
        slope, curvature = p[-1] - p[-2], p[-1] - 2 * p[-2] + p[-3]
        return np.asarray(p[-1] + steps * slope + steps * (steps + 1) / 2 * curvature)

    return np.concatenate([beyond(phase[::-1])[PAD[0] - 1 :: -1], phase, beyond(phase)])
