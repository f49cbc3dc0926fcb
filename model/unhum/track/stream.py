"""The slow decisions of `track`: when to look for the mains, and which lines to follow."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum import search
from unhum.search import Array, Spectrum
from unhum.simd import LANES, zeros
from unhum.track import kernels, onset, phase
from unhum.track.kernels import LINE_SIZE

_FIRST_LOOK = 12.5  # cycles of the mains, at its nominal frequency
_EVIDENCE = 6.0  # in nats. A false lock subtracts nothing, so a hint is enough
_MEMORY = 6.0  # segments that the search remembers
_RAREST = 32  # half windows between looks, at most, once all is well
_HISTORY_VALUES = 1 << 16  # more channels than this holds take turns
_TILE = 64


class Stream:
    """Runs the kernel between looks at the recent spectrum. Those fall on fixed sample counts."""

    def __init__(
        self, fs: float, channels: int, mains: float | None, harmonics: int | None
    ) -> None:
        self._top = search.MOST_HARMONICS * search.search_range(fs, mains)[1]
        self._fs, self._channels, self._mains, self._harmonics = fs, channels, mains, harmonics
        first = max(round(_FIRST_LOOK * fs / (mains or 50)), 24)
        self._window, self._next_look, self._now = 16 * first, first, 0
        watched = min(channels, max(_HISTORY_VALUES // self._window, 8))
        self._watched = np.arange(watched) * channels // watched
        self._history = np.empty((watched, self._window))
        self._average: Spectrum | None = None
        self._first, self._patience, self._looks = first, 1, 0
        self._listening, self._powers = True, np.zeros((watched, onset.SIZE))
        self._locked: tuple[kernels.Constants, kernels.State] | None = None

    def run(
        self, x: NDArray[Any], y: NDArray[Any], frequency: Array, amplitude: Array, hum_only: bool
    ) -> None:
        """See `methods.Runner`."""
        frequency[:], amplitude[:], start = np.nan, 0, 0
        while start < x.shape[1]:
            stop = min(x.shape[1], start + self._next_look - self._now)
            sudden = False
            if self._listening:
                end = onset.find(x, self._watched, self._powers, self._first, start, stop)
                sudden, stop = end <= stop, min(end, stop)
            if self._locked is None:
                y[:, start:stop] = 0 if hum_only else x[:, start:stop]
            else:
                kernels.run(*self._locked, x, y, start, stop, frequency, amplitude, hum_only)
            self._remember(x[:, start:stop])
            start = stop
            if sudden:
                spectrum = self._recent(self._first // 2)
                if (hertz := search.fundamental(spectrum, self._mains)) is not None:
                    self._follow(spectrum, hertz)
            if self._now == self._next_look:
                self._look()
        frequency *= self._fs / (2 * math.pi)

    def _remember(self, x: NDArray[Any]) -> None:
        """Keep those of the new samples that a look may see."""
        self._now += x.shape[1]
        unseen = 0 if self._listening else self._next_look - self._now
        if (count := min(x.shape[1], self._window - unseen)) > 0:
            at = (self._now - count) % self._window
            head, newest = min(count, self._window - at), x[self._watched, -count:]
            self._history[:, at : at + head] = newest[:, :head]
            self._history[:, : count - head] = newest[:, head:]

    def _recent(self, length: int) -> Spectrum:
        end = self._now % self._window
        parts = (
            self._history[:, self._window - max(length - end, 0) :],
            self._history[:, max(end - length, 0) : end],
        )
        samples = np.hstack(parts)
        return Spectrum.of(samples[:, None], self._fs, self._top)

    def _look(self) -> None:
        early = self._now < self._window
        spectrum = self._recent(min(self._now, self._window))
        hertz = search.fundamental(spectrum, self._mains, _EVIDENCE)
        if not early:
            if self._average is not None:
                spectrum = self._average.blend(spectrum, _MEMORY)
            self._average = spectrum
            hertz = hertz or search.fundamental(spectrum, self._mains, _EVIDENCE)
        unchanged = hertz is not None and self._follow(spectrum, hertz)
        self._listening = not self._subtracting()
        # Look less often while nothing changes, and skip the short looks once hum is being removed.
        settled = unchanged and not self._listening
        idle = self._listening and self._looks > 20
        most = _RAREST if settled else 4 if idle else 1
        self._patience = 1 if early else min(4 * self._patience, most)
        if early:
            self._next_look = self._window if settled else 2 * self._now
        else:
            self._next_look += self._patience * self._window // 2
        self._looks += 1
        if self._listening and len(self._watched) < self._channels and self._looks % 8 == 0:
            self._watched, self._average = (self._watched + 1) % self._channels, None
            self._history[:], self._powers[:] = np.nan, 0

    def _subtracting(self) -> bool:
        return self._locked is not None and bool(
            self._locked[1].lines[:, kernels.OPEN :: LINE_SIZE].any()
        )

    def _follow(self, spectrum: Spectrum, hertz: float) -> bool:
        """Lock on to `hertz`, or add its lines to the present lock. True if nothing changed."""
        orders = search.chosen(spectrum, hertz, self._harmonics)
        if self._locked is not None:
            p, state = self._locked
            present = state.oscillator[kernels.STEP] * self._fs / (2 * math.pi)
            same = abs(present - hertz) < max(0.002 * hertz, 0.5 / spectrum.seconds)
            if same or self._holds(present, hertz):
                orders = sorted({*orders, *p.orders.astype(int).tolist()})
                if len(orders) > len(p.orders):
                    self._locked = self._widened(orders, present)
                return len(orders) == len(p.orders)
        self._locked = self._lock(orders, hertz, 0.1 / spectrum.seconds**0.5)
        return False

    def _holds(self, hertz: float, rival: float) -> bool:
        """Whether the present lock is on a strong line in range, and no less like the mains."""
        assert self._locked is not None
        low, high = search.search_range(self._fs, self._mains)
        if search.is_nominal(rival, self._mains, 0.25) > search.is_nominal(hertz, self._mains, 1.5):
            return False
        lines = self._locked[1].lines
        power = (
            lines[:, kernels.USED :: LINE_SIZE] ** 2 + lines[:, kernels.USED + 1 :: LINE_SIZE] ** 2
        )
        return bool(low < hertz < high and (power > lines[:, kernels.NOISE :: LINE_SIZE]).any())

    def _lock(
        self, orders: list[int], hertz: float, uncertainty: float
    ) -> tuple[kernels.Constants, kernels.State]:
        period, groups = self._fs / hertz, -(-self._channels // LANES)
        block = round(math.ceil(min(2 * len(orders) + 4, 12) / period) * period)
        # Near Nyquist a line meets its mirror image, which doubles its gain.
        mirrored = (
            self._fs - 2 * search.folded(np.array(orders) * hertz, self._fs) < self._fs / block
        )
        corner = 2 * math.pi * hertz * max(1, len(orders) / 3) / self._fs
        p = kernels.Constants(
            block, 1 - math.exp(-corner), np.array(orders, float), np.where(mirrored, 0.3, 0.7)
        )
        state = kernels.State(
            channels=zeros((groups, kernels.CHANNEL_SIZE, LANES)),
            lines=zeros((groups, len(orders) * LINE_SIZE, LANES)),
            oscillator=np.array([0, 2 * math.pi / period, 0, 0]),
            filters=phase.bank(self._fs / block, uncertainty),
            references=np.empty((block + 1, len(orders)), np.complex128),
            responses=np.empty(len(orders), np.complex128),
            tile=zeros((groups + 1, _TILE, LANES)),
        )
        state.channels[:, kernels.LEVEL] = np.nan
        kernels.begin_block(p, state)
        return p, state

    def _widened(self, orders: list[int], hertz: float) -> tuple[kernels.Constants, kernels.State]:
        """The present lock with more lines. The block in progress is not learnt from."""
        assert self._locked is not None
        (old_p, old), (p, state) = self._locked, self._lock(orders, hertz, 0)
        for i, k in enumerate(old_p.orders):
            at = orders.index(k) * LINE_SIZE
            state.lines[:, at : at + LINE_SIZE] = old.lines[:, i * LINE_SIZE : (i + 1) * LINE_SIZE]
        step = old.oscillator[kernels.STEP]
        state.oscillator[:2] = (
            old.oscillator[kernels.PHASE] + old.oscillator[kernels.DONE] * step,
            step,
        )
        state.filters[:] = old.filters
        kernels.begin_block(p, state)
        return p, state
