"""Some harmonics of one frequency, in all channels: the kernel's state, and its changes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.compiler.simd import LANES, zeros
from unhum.compute import jit
from unhum.compute.arrays import Array
from unhum.track import kernels, lanes, onset
from unhum.track.block import phase
from unhum.track.block.constants import CLEAR, CORNER, CROWDED, SHORTEST_BLOCK

_TILE = 64
_FIRST_DRIFT = 0.02  # hertz a second


class Wanted(NamedTuple):
    """What `run` fills in beside the samples."""

    omega: Array
    amplitude: Array
    hum_only: bool


class Tracker:
    """It learns from the start, but subtracts nothing until it is armed."""

    def __init__(self, fs: float, channels: int, hertz: float, orders: Sequence[int]) -> None:
        self._fs, self._channels, self.orders = fs, channels, list(orders)
        self.seconds = 0.0  # that it has run
        self._length = max(round(fs / hertz), SHORTEST_BLOCK)
        groups, rate = -(-channels // LANES), fs / self._length
        singles, common = np.zeros(kernels.SINGLES), np.zeros(lanes.COMMON_SIZE)
        singles[kernels.STEP] = math.tau * hertz / fs
        common[lanes.POLE] = 1 - math.exp(-CORNER * singles[kernels.STEP])
        common[[lanes.LENGTH, lanes.RETUNED]] = self._length, phase.FIRST_ERROR**2
        filters = np.zeros((phase.FILTERS, lanes.FILTER_SIZE))
        filters[: len(phase.WALKS), lanes.WALK] = [phase.walk_noise(w, rate) for w in phase.WALKS]
        filters[len(phase.WALKS) :, lanes.DRIFT] = [
            phase.drift_noise(d, rate) for d in phase.DRIFTS
        ]
        first_drift = (math.tau * _FIRST_DRIFT / rate**2) ** 2
        filters[len(phase.WALKS) :, phase.Filter._fields.index("aa")] = first_drift
        own = zeros((groups, lanes.CHANNEL_SIZE, LANES))
        own[:, lanes.LEVEL], own[:, lanes.TRIP] = np.nan, np.inf
        self._state = kernels.State(
            singles,
            common,
            own,
            *self._blank_lines(groups, hertz),
            filters,
            zeros((groups + 1, _TILE, LANES)),
        )
        nothing = np.empty(0), np.empty((0, 0, 0)), False
        jit.load_now(kernels.run, self._state, jit.SAMPLES, jit.RESULTS, 0, 0, *nothing)
        kernels.begin_block(self._state)

    @property
    def hertz(self) -> float:
        return float(self._state.singles[kernels.STEP] * self._fs / math.tau)

    @property
    def armed(self) -> bool:
        return bool(self._state.common[lanes.ARMED])

    @property
    def news(self) -> bool:
        """Whether `run` stopped because hum has set in, or has faded."""
        return bool(self._state.singles[kernels.NEWS])

    @property
    def clarity(self) -> float:
        """The hum's power over that of one block's noise, summed over all lines."""
        return float(self._state.singles[kernels.CLARITY])

    @property
    def evidence(self) -> Array:
        """[channel, line]: each line's power over its variance.

        At Nyquist one part of a weight has no effect, and so seems certain. That counts as 0.
        """
        count = len(self.orders)
        rows = self._state.lines[:, lanes.EVIDENCE :: lanes.LINE_SIZE][:, :count]
        clearance = self._state.tunings[lanes.CLEARANCE :: lanes.TUNING_SIZE][:count]
        evidence = rows.swapaxes(1, 2).reshape(-1, count)[: self._channels]
        return np.where(abs(clearance) > CROWDED, evidence, 0)

    @property
    def clear_orders(self) -> list[int]:
        clearest = self.evidence.max(0)
        return [k for k, best in zip(self.orders, clearest, strict=True) if best > CLEAR]

    def run(self, x: NDArray[Any], y: NDArray[Any], start: int, stop: int, wanted: Wanted) -> int:
        reached = int(kernels.run(self._state, x, y, start, stop, *wanted))
        self.seconds += (reached - start) / self._fs
        return reached

    def arm(self, hertz: float, error: float) -> None:
        """At this frequency, good to `error` hertz. The lines start again if it is not theirs."""
        if not self.armed and abs(hertz - self.hertz) > phase.FIRST_ERROR / 2:
            self._state.lines[:, lanes.BLOCKS :: lanes.LINE_SIZE] = 0
        self._state.common[[lanes.ARMED, lanes.RETUNED]] = 1, error**2
        self._restart_block(math.tau * hertz / self._fs)

    def take_up(self, orders: Sequence[int]) -> None:
        """Follow these lines from now on. Those that stay keep what they have learnt."""
        old, size, before = self._state.lines, lanes.LINE_SIZE, self.orders
        self.orders = list(orders)
        lines, tunings, references = self._blank_lines(len(old), self.hertz)
        for k in set(before) & set(orders):
            source, target = before.index(k) * size, self.orders.index(k) * size
            lines[:, target : target + size] = old[:, source : source + size]
        self._state = self._state._replace(lines=lines, tunings=tunings, references=references)
        self._restart_block(self._state.singles[kernels.STEP])

    def _restart_block(self, step: float) -> None:
        singles = self._state.singles
        singles[kernels.PHASE] += singles[kernels.DONE] * singles[kernels.STEP]
        singles[kernels.STEP] = step
        kernels.begin_block(self._state)

    def _blank_lines(
        self, groups: int, hertz: float
    ) -> tuple[Array, Array, NDArray[np.complex128]]:
        count = len(self.orders)
        room = max(count, onset.HARMONICS)
        tunings = np.zeros((room, lanes.TUNING_SIZE))
        tunings[:count, lanes.HARMONIC] = self.orders
        tunings[:count, lanes.CLEARANCE] = self._length * (
            1 - 2 * np.array(self.orders) * hertz / self._fs
        )
        lines = zeros((groups, room * lanes.LINE_SIZE, LANES))
        return lines, tunings.ravel(), np.empty((self._length, count), np.complex128)
