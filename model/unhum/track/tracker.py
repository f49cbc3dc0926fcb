"""Some harmonics of one frequency, in all channels: the kernel's state, and its changes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.compiler.simd import LANES, zeros
from unhum.compute import jit
from unhum.compute.arrays import Array, Complex
from unhum.track import kernels, lanes, onset
from unhum.track.block import phase
from unhum.track.block.constants import DETECTION_THRESHOLD, HIGH_PASS_CORNER, SHORTEST_BLOCK
from unhum.track.guards import ALL_ON, Guards
from unhum.track.kernels import CHANNEL, LINE, SHARED, TUNING

_TILE = 64  # samples that are transposed at once
_FIRST_DRIFT = 0.02  # hertz a second: the standard deviation that a filter starts with
_SAME_FREQUENCY = phase.FIRST_ERROR / 2  # (H44), hertz: a mean of a second or two survives this


class Requests(NamedTuple):
    """What else is asked of `run`. It fills in each of these traces, unless that is empty."""

    omega: Array = np.empty(0)
    amplitude: Array = np.empty((0, 0, 0))
    hum_only: bool = False  # whether the samples are to be the hum, and not what is left


class Tracker:
    """It learns from the start, but subtracts nothing until it is locked."""

    def __init__(
        self, fs: float, channels: int, hertz: float, orders: Sequence[int], guards: Guards = ALL_ON
    ) -> None:
        self._fs, self._channels, self._guards, self.orders = fs, channels, guards, list(orders)
        self.seconds = 0.0  # that it has run
        self._length = max(round(fs / hertz), SHORTEST_BLOCK)
        groups, step = math.ceil(channels / LANES), math.tau * hertz / fs
        shared = np.zeros(lanes.SHARED.size)
        shared[SHARED.nco_step], shared[SHARED.length] = step, self._length
        shared[SHARED.pole] = 1 - math.exp(-HIGH_PASS_CORNER * step)
        shared[SHARED.retune_variance] = phase.FIRST_ERROR**2
        shared[list(SHARED.guards)] = np.array(guards, float)
        own = zeros((groups, lanes.CHANNEL.size, LANES))
        own[:, CHANNEL.level], own[:, CHANNEL.trip_level] = np.nan, np.inf
        self._state = kernels.KernelState(
            shared,
            own,
            *self._blank_lines(groups, hertz),
            _blank_filters(fs / self._length),
            zeros((groups + 1, _TILE, LANES)),
        )
        jit.load_now(kernels.run, self._state, jit.SAMPLES, jit.RESULTS, 0, 0, *Requests())
        kernels.begin_block(self._state)

    @property
    def hertz(self) -> float:
        return float(self._state.shared[SHARED.nco_step] * self._fs / math.tau)

    @property
    def locked(self) -> bool:
        return bool(self._state.shared[SHARED.locked])

    @property
    def event(self) -> bool:
        """Whether `run` stopped because hum has set in, or has faded."""
        return bool(self._state.shared[SHARED.event])

    @property
    def snr(self) -> float:
        """The hum's power over that of one block's noise, summed over all lines."""
        return float(self._state.shared[SHARED.snr])

    @property
    def evidence(self) -> Array:
        """Each line's power over its variance (9), as [channel, line].

        At Nyquist one part of a weight has no effect, and so seems certain. That counts as 0 (H46).
        """
        count = len(self.orders)
        rows = self._state.lines[:, :count, LINE.evidence]
        evidence = rows.swapaxes(1, 2).reshape(-1, count)[: self._channels]
        at_nyquist = abs(self._state.tunings[:count, TUNING.image_distance]) <= lanes.NYQUIST_WIDTH
        return np.where(at_nyquist & bool(self._guards.no_evidence_at_nyquist), 0, evidence)

    @property
    def detected_orders(self) -> list[int]:
        best = self.evidence.max(0)
        return [k for k, own in zip(self.orders, best, strict=True) if own > DETECTION_THRESHOLD]

    def run(
        self, x: NDArray[Any], y: NDArray[Any], start: int, stop: int, requests: Requests
    ) -> int:
        """Clean x[channel, start:stop] into y, or only up to an event. Return where it stopped."""
        reached = int(kernels.run(self._state, x, y, start, stop, *requests))
        self.seconds += (reached - start) / self._fs
        return reached

    def lock(self, hertz: float, error: float) -> None:
        """Lock at this frequency, which has a standard error of `error` hertz."""
        elsewhere = not self.locked and abs(hertz - self.hertz) > _SAME_FREQUENCY
        if elsewhere and self._guards.restart_on_retune:  # (H44)
            self._state.lines[:, :, LINE.age] = 0
        self._state.shared[[SHARED.locked, SHARED.retune_variance]] = 1, error**2
        self._restart_block(math.tau * hertz / self._fs)

    def take_up(self, orders: Sequence[int]) -> None:
        """Follow these lines from now on. Those that stay keep what they have learnt."""
        old_lines, old_orders = self._state.lines, self.orders
        self.orders = list(orders)
        lines, tunings, references = self._blank_lines(len(old_lines), self.hertz)
        for k in set(old_orders) & set(orders):
            lines[:, self.orders.index(k)] = old_lines[:, old_orders.index(k)]
        self._state = self._state._replace(lines=lines, tunings=tunings, references=references)
        self._restart_block(self._state.shared[SHARED.nco_step])

    def _restart_block(self, step: float) -> None:
        shared = self._state.shared
        shared[SHARED.nco_phase] += shared[SHARED.done] * shared[SHARED.nco_step]
        shared[SHARED.nco_step] = step
        kernels.begin_block(self._state)

    def _blank_lines(self, groups: int, hertz: float) -> tuple[Array, Array, Complex]:
        count = len(self.orders)
        room = max(count, onset.HARMONICS)
        cycles_per_sample = np.array(self.orders) * hertz / self._fs
        tunings = np.zeros((room, lanes.TUNING.size))
        tunings[:count, TUNING.harmonic] = self.orders
        tunings[:count, TUNING.image_distance] = self._length * (1 - 2 * cycles_per_sample)
        lines = zeros((groups, room, lanes.LINE.size, LANES))
        return lines, tunings, np.empty((self._length, count), np.complex128)


def _blank_filters(block_rate: float) -> Array:
    filters, at = np.zeros((phase.FILTERS, lanes.FILTER.size)), lanes.FILTER.at
    walking, drifting = filters[: len(phase.WALKS)], filters[len(phase.WALKS) :]
    walking[:, at.walk] = [phase.walk_noise(hertz, block_rate) for hertz in phase.WALKS]
    drifting[:, at.drift] = [phase.drift_noise(hertz, block_rate) for hertz in phase.DRIFTS]
    drifting[:, at.filter.state.aa] = (math.tau * _FIRST_DRIFT / block_rate**2) ** 2
    return filters
