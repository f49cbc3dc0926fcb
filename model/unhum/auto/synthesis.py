"""From envelopes at rest to the hum's samples: the shared phase goes back in, and the jumps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.auto.baseband import PAD, SPAN
from unhum.auto.lines import Lines
from unhum.auto.phase.carrier import Carrier
from unhum.auto.steady import Steady
from unhum.compute.arrays import Array, Complex


class Synthesis:
    """`breaks` gives the sample of each jump whose place is known, by its frame.

    Attributes:
        back: [line, frame]: brings an analysed envelope to rest.
    """

    def __init__(self, lines: Lines, carrier: Carrier, breaks: dict[int, int]) -> None:
        self._lines, self._band, self._carrier, self._breaks = lines, lines.band, carrier, breaks
        orders = lines.orders * ~lines.real
        self._angles = np.outer(orders, _extend(carrier.phase))
        sums, which = np.unique(np.pad(carrier.steps, PAD, "edge"), return_inverse=True)
        self._steps = np.exp(1j * np.outer(orders, sums))[:, which]
        gain = self._band.gain(np.gradient(self._angles, axis=1))
        forth = np.exp(1j * self._angles) * self._steps / gain
        self._turning = self._band.turning(forth)
        self.back: Complex = forth[:, PAD[0] : -PAD[1]].conj()

    def frequency(self) -> Array:
        """[sample], in hertz."""
        band, lines = self._band, self._lines
        offset = np.gradient(self._carrier.phase) * lines.rate / (2 * np.pi)
        return np.asarray(lines.hertz + np.interp(np.arange(band.length), band.centres(), offset))

    def moving(self, envelope: Complex) -> Array:
        hum = np.empty(self._band.length)
        padded = np.pad(envelope, ((0, 0), PAD), "symmetric")
        self._band.synthesise(padded, self._turning, hum)
        return hum

    def steady(self, fit: Steady, x: NDArray[Any], hum: NDArray[Any]) -> None:
        """Fill `hum` with the steady part of the channel x."""
        padded = np.pad(fit.envelope, ((0, 0), PAD), "edge") if fit.jumps else fit.envelope
        self._band.synthesise(padded, self._turning, hum)
        if cuts := sorted({*fit.jumps, *self._carrier.jumps}):
            stepped = padded * self._steps
            for at in cuts:
                change = stepped[:, PAD[0] + at] - stepped[:, PAD[0] + at - 1]
                self._sharpen(at, change, x, hum)

    def _sharpen(self, at: int, change: Complex, x: NDArray[Any], hum: NDArray[Any]) -> None:
        """Frames spread a jump over three hops. Put all of it on the sample that fits x best."""
        band = self._band
        n = np.arange(max(at - 1, 0) * band.hop, min((at + SPAN) * band.hop, len(x)))
        places = (n + 0.5) / band.hop - SPAN / 2 + PAD[0]
        near = np.arange(max(at - 2, 0), min(at + 2 * SPAN, self._angles.shape[1]))
        angles = [np.interp(places, near, row[near]) for row in self._angles]
        step = (change @ np.exp(1j * (np.outer(band.omegas, n) + angles))).real
        before = hum[n] - step * band.onset(n - at * band.hop)
        if at in self._breaks:
            hum[n] = before + step * (n >= self._breaks[at])
            return
        # Differences, in which the background is nearly white. `across` is the one at the jump.
        early = np.where(np.isfinite(x[n]), x[n] - before, np.nan)
        late = early - step
        left, right, across, gradual = (
            np.nan_to_num(b[1:] - a[:-1]) ** 2
            for a, b in ((early, early), (late, late), (early, late), 2 * [early + before - hum[n]])
        )
        cost = np.cumsum(left) - left + across + right.sum() - np.cumsum(right)
        if cost.min() < gradual.sum():
            hum[n] = before + step * (n > n[cost.argmin()])


def _extend(phase: Array) -> Array:
    """Continued past both ends, by the parabola through the last frames."""
    steps = np.arange(1, SPAN + 1)

    def beyond(p: Array) -> Array:
        slope, bend = p[-1] - p[-2], p[-1] - 2 * p[-2] + p[-3]
        return np.asarray(p[-1] + steps * slope + steps * (steps + 1) / 2 * bend)

    return np.concatenate([beyond(phase[::-1])[PAD[0] - 1 :: -1], phase, beyond(phase)])
