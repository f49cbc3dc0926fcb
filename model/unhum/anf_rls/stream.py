"""The float canceller's state, and the threads that run its kernels."""

import math
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from unhum.anf_rls import kernels
from unhum.anf_rls.design import Design
from unhum.anf_rls.kernels import Array
from unhum.simd import LANES

_BLOCK_VALUES = 1 << 18  # samples of all channels: the band-passed block stays in cache
_BLOCKS_PER_JOB = 4  # enough work to hide the hand-over to another thread


class Stream:
    """Channels that share one frequency estimate."""

    def __init__(self, design: Design, channels: int) -> None:
        self.channels = channels
        self.harmonics = design.harmonics
        self._fs = design.fs
        self._constants = _constants(design)
        self._groups = -(-channels // LANES)
        self._bandpass = self._watched_state(kernels.BANDPASS_SIZE)
        self._weights = self._watched_state(kernels.WEIGHTS + 2 * design.harmonics)
        self._lattice = _zeros((self._groups, kernels.LATTICE_SIZE, LANES))
        self._shared = np.zeros(kernels.OSCILLATORS + 4 * design.harmonics)

    def run(
        self, x: NDArray[Any], frequency: bool = False, amplitude: bool = False
    ) -> tuple[NDArray[Any], Array, Array]:
        """Clean x[channel, time], which is float32 or float64.

        Returns it with frequency[time] and amplitude[channel, harmonic, time], each empty unless
        asked for.
        """
        length, width = x.shape[1], kernels.REFERENCES + 5 * self.harmonics
        y = np.empty(x.shape, x.dtype)
        kappa = np.empty(length if frequency else 0)
        squares = np.empty((self.channels if amplitude else 0, self.harmonics, length))
        step = max(64, _BLOCK_VALUES // max(self._groups * LANES, width))
        span = step * _BLOCKS_PER_JOB
        xd = _zeros((self._groups, min(step, length) | 1, LANES))  # odd: groups share no cache set

        def cancel(first: int, last: int, start: int, references: Array) -> None:
            rows, state = slice(first * LANES, last * LANES), self._weights[first:last]
            kernels.cancel(
                self._constants, state, x[rows], y[rows], start, references, squares[rows]
            )

        # While the pool cancels one span, this thread estimates the next.
        threads = min(self._groups, numba.config.NUMBA_NUM_THREADS - 1) if length > span else 0
        edges = np.linspace(0, self._groups, threads + 1).astype(int).tolist()
        with ThreadPoolExecutor(max(threads, 1)) as pool:
            running: list[Future[None]] = []
            for start in range(0, length, span):
                references = np.empty((min(span, length - start), width))
                for at in range(0, len(references), step):
                    self._estimate(x, start + at, xd, references[at : at + step])
                if frequency:
                    kappa[start : start + span] = references[:, kernels.KAPPA_F]
                for job in running:
                    job.result()
                running = [
                    pool.submit(cancel, *part, start, references) for part in pairwise(edges)
                ]
                if not threads:
                    cancel(0, self._groups, start, references)
            for job in running:
                job.result()
        return y, np.arccos(kappa) * self._fs / (2 * np.pi), np.sqrt(squares, out=squares)

    def _estimate(self, x: NDArray[Any], start: int, xd: Array, references: Array) -> None:
        kernels.bandpass(self._constants, self._bandpass, x, start, len(references), xd)
        kernels.estimate(self._constants, self._lattice, self._shared, xd, references)

    def _watched_state(self, size: int) -> Array:
        state = _zeros((self._groups, size, LANES))
        state[:, kernels.PREVIOUS] = np.nan
        state[:, kernels.FLAT] = self._constants.flat_samples
        return state


def _zeros(shape: tuple[int, ...]) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    raw = np.zeros(size + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + size].reshape(shape)


def _constants(design: Design) -> kernels.Constants:
    low, high = design.limits
    start, least, greatest = (math.cos(design.omega(f)) for f in (design.start, high, low))
    return kernels.Constants(
        harmonics=design.harmonics,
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
