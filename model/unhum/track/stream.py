"""The slow decisions of `track`: which frequency and which lines to follow."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from unhum.compute.simd import LANES, zeros
from unhum.interface.cleaner import Block, Result
from unhum.mains.decision import Verdict
from unhum.mains.frequencies import folded, is_nominal, search_range
from unhum.track import kernels, phase
from unhum.track.line import LINE_SIZE, NOISE, OPEN, USED
from unhum.track.lookout import Lookout

_TILE = 64
_WORTH_A_THREAD = 200_000  # samples of all channels


class Stream:
    """Runs the kernel between the lookout's sightings, and acts on those."""

    def __init__(
        self, fs: float, channels: int, mains: float | None, harmonics: int | None
    ) -> None:
        self._fs, self._channels, self._mains, self._harmonics = fs, channels, mains, harmonics
        self._lookout = Lookout(fs, channels, mains)
        self._locked: tuple[kernels.Constants, kernels.State] | None = None

    def run(self, block: Block) -> Result:
        x, result, start, lookout = block.trusted, Result.blank(block), 0, self._lookout
        omega = np.empty(0) if result.frequency is None else result.frequency[0]
        filled = omega, result.amplitude, block.masked
        with ThreadPoolExecutor(1) as pool:
            while start < x.shape[1]:
                stop, sudden = lookout.take(x, start)
                # A look needs only the input, so it can run beside the samples that lead up to it.
                ahead = lookout.due and not sudden and len(x) * (stop - start) > _WORTH_A_THREAD
                look = pool.submit(lookout.look).result if ahead else lookout.look
                if self._locked is None:
                    result.cleaned[:, start:stop] = 0 if block.masked else x[:, start:stop]
                else:
                    kernels.run(*self._locked, x, result.cleaned, start, stop, *filled)
                if sudden:
                    self._follow(lookout.glance())
                if lookout.due:
                    lookout.plan(self._follow(look()), self._subtracting())
                start = stop
        omega *= self._fs / (2 * math.pi)
        if block.masked:
            result.subtract_from(block.samples)
        return result

    def _subtracting(self) -> bool:
        return self._locked is not None and bool(self._locked[1].lines[:, OPEN::LINE_SIZE].any())

    def _follow(self, verdict: Verdict) -> bool:
        """Lock on to the mains, or add its lines to the present lock. True if it was that lock."""
        if (hertz := verdict.hertz) is None:
            return False
        orders, spectrum = verdict.fitted(self._harmonics), verdict.spectrum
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
        low, high = search_range(self._fs, self._mains)
        if is_nominal(rival, self._mains, 0.25) > is_nominal(hertz, self._mains, 1.5):
            return False
        lines = self._locked[1].lines
        power = lines[:, USED::LINE_SIZE] ** 2 + lines[:, USED + 1 :: LINE_SIZE] ** 2
        return bool(low < hertz < high and (power > lines[:, NOISE::LINE_SIZE]).any())

    def _lock(
        self, orders: list[int], hertz: float, uncertainty: float
    ) -> tuple[kernels.Constants, kernels.State]:
        period, groups = self._fs / hertz, -(-self._channels // LANES)
        block = round(math.ceil(min(2 * len(orders) + 4, 12) / period) * period)
        # Near Nyquist a line meets its mirror image, which doubles its gain.
        mirrored = self._fs - 2 * folded(np.array(orders) * hertz, self._fs) < self._fs / block
        corner = 2 * math.pi * hertz * max(1, len(orders) / 3) / self._fs
        p = kernels.Constants(
            block, 1 - math.exp(-corner), np.array(orders, float), np.where(mirrored, 0.3, 0.7)
        )
        state = kernels.State(
            channels=zeros((groups, kernels.CHANNEL_SIZE, LANES)),
            lines=zeros((groups, len(orders) * LINE_SIZE, LANES)),
            oscillator=np.array([0, 2 * math.pi / period, 0]),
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
