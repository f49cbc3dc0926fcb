"""The float canceller's state, and the threads that run its kernels."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise

import numpy as np

from unhum.anf_rls import kernels
from unhum.anf_rls.design import Design
from unhum.compiler.simd import LANES, zeros
from unhum.compute import threads
from unhum.compute.arrays import Array
from unhum.interface.cleaner import Block, Result

_SPAN_VALUES = 1 << 21  # enough work to hide the hand-over between threads, and still in cache


class Stream:
    """Channels that share one frequency estimate."""

    def __init__(self, design: Design, channels: int) -> None:
        self._design, self._constants = design, _constants(design)
        self._groups = -(-channels // LANES)
        self._estimators = self._watched_state(kernels.ESTIMATOR_SIZE)
        self._oscillators = np.zeros((design.harmonics, 4))
        self._weights = self._watched_state(kernels.WEIGHTS + 2 * design.harmonics)

    def run(self, block: Block) -> Result:
        x, result = block.trusted, Result.blank(block)
        p, length, harmonics = self._constants, x.shape[1], self._design.harmonics
        span = max(kernels.TILE, _SPAN_VALUES // max(self._groups * LANES, 16 * harmonics))
        parts = min(self._groups, threads.count()) if 4 * length > span else 1
        edges = [self._groups * i // parts for i in range(parts + 1)]
        groups = [slice(first, last) for first, last in pairwise(edges)]
        rows = [slice(first * LANES, last * LANES) for first, last in pairwise(edges)]
        scratch = zeros((parts, 3, kernels.TILE, LANES))

        def estimate(start: int, best: Array, i: int) -> None:
            kernels.estimate(p, self._estimators[groups[i]], x[rows[i]], start, scratch[i], best[i])

        def cancel(start: int, references: Array, i: int) -> None:
            state, own = self._weights[groups[i]], rows[i]
            y, amplitude = result.cleaned[own], result.amplitude[own]
            kernels.cancel(
                p, state, x[own], y, start, scratch[i], references, amplitude, block.masked
            )

        with ThreadPoolExecutor(max(parts - 1, 1)) as pool:

            def on_every_thread(work: Callable[[int], None]) -> None:
                others = pool.map(work, range(1, parts))
                work(0)
                list(others)

            for start in range(0, length, span):
                count = min(span, length - start)
                best, kappa = np.empty((parts, count, 2)), np.empty(count)
                references = np.empty((count, harmonics, 5))
                on_every_thread(partial(estimate, start, best))
                kernels.oscillate(p, self._oscillators, best, kappa, references)
                on_every_thread(partial(cancel, start, references))
                if result.frequency is not None:
                    hertz = np.arccos(kappa) / self._design.omega(1)
                    result.frequency[:, start : start + count] = hertz
        if block.masked:
            result.subtract_from(block.samples)
        return result

    def _watched_state(self, size: int) -> Array:
        state = zeros((self._groups, size, LANES))
        state[:, kernels.PREVIOUS] = np.nan
        state[:, kernels.FLAT] = self._constants.flat_samples
        return state


def _constants(design: Design) -> kernels.Constants:
    low, high = design.limits
    start, least, greatest = (math.cos(design.omega(f)) for f in (design.start, high, low))
    return kernels.Constants(
        second_harmonic=bool(design.settings.second_harmonic),
        zero_sign=float(design.zero_sign),
        bandpass=tuple(design.bandpass.ravel().tolist()),
        kappa=(start, least, greatest),
        alpha=design.alpha,
        lambda_f=design.lambda_f,
        lambda_a=design.lambda_a,
        gamma=design.gamma,
        flat_samples=float(design.flat_samples),
        prior_samples=design.prior_samples,
        least_kappa=design.least_kappa,
    )
