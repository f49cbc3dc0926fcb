"""`auto` as a `Cleaner`: on a whole recording, or on tiles that fade into each other."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.auto.fit import Fit
from unhum.auto.harmonics import Harmonics
from unhum.auto.pooling import Pool
from unhum.compute import threads
from unhum.interface.cleaner import Block, Cleaner, Needs, Result, Runner, Tiles, Time
from unhum.mains import concerns
from unhum.mains.decision import Verdict
from unhum.mains.frequencies import search_range

_ALONE_SECONDS = 30.0  # a piece this long has little to learn from others


class AutoCleaner(Cleaner):
    discerning = keeps_relations = True

    def __init__(
        self, fs: float, mains: float | None, harmonics: int | None, motion: bool = True
    ) -> None:
        search_range(fs, mains)  # which refuses a rate that is too low
        self._fs, self._mains, self._harmonics = fs, mains, harmonics
        self._motion = motion
        self.needs = Needs(Time.OVERLAP, joins=_ALONE_SECONDS * fs)

    def start(self, channels: int) -> Runner:
        return _CrossFader(lambda time, block: self._clean_alone(block))

    def study(self, tiles: Tiles) -> Callable[[int], Runner]:
        if tiles.hum is None:
            return super().study(tiles)
        pool = Pool(self._fs, tiles.hum, self._harmonics, self._motion)
        with threads.one_blas_thread():
            pool.study(tiles)
        return lambda group: _CrossFader(lambda time, block: pool.clean(group, time, block))

    def hum(self, x: NDArray[Any]) -> NDArray[Any]:
        """The hum of x[channel, time], in its gaps too."""
        result = Result.blank(block := Block(x))
        if (fit := self._fit(block, self._verdict(block))) is None:
            return np.zeros_like(x)
        fit.synthesise(result)
        return result.cleaned

    def _clean_alone(self, block: Block) -> Result:
        """Clean a block with nothing known of any other."""
        result = Result.blank(block)
        with ThreadPoolExecutor(1) as pool:
            # The decision takes one core. Meanwhile another faults the output's pages in.
            pool.submit(result.cleaned.fill, 0)
            verdict = self._verdict(block)
            fit = self._fit(block, verdict)
        if fit is None:
            result.cleaned[:] = block.samples
        else:
            fit.synthesise(result, subtract_from=block.samples)
        if block.warn:
            pieces = np.split(result.cleaned, block.breaks, axis=1)
            orders = verdict.fitted(self._harmonics) if fit else []
            result.warnings.extend(concerns.of_lines(verdict, pieces, orders, self.discerning))
        return result

    def _verdict(self, block: Block) -> Verdict:
        return Verdict.of(np.split(block.trusted, block.breaks, axis=1), self._fs, self._mains)

    def _fit(self, block: Block, verdict: Verdict) -> Fit | None:
        x = block.trusted
        if verdict.hertz is None:
            return None
        harmonics = Harmonics(self._fs, verdict.hertz, verdict.fitted(self._harmonics), x.shape[1])
        return Fit(x, harmonics, block.breaks, self._motion)


class _CrossFader:
    """Cleans each block as a whole, and fades into it from what the one before saw ahead."""

    def __init__(self, clean: Callable[[int, Block], Result]) -> None:
        self._clean, self._time = clean, 0
        self._tail: NDArray[Any] | None = None

    def run(self, block: Block) -> Result:
        with threads.one_blas_thread():
            result = self._clean(self._time, block)
        kept = block.samples.shape[1] - block.ahead
        if self._tail is not None:
            _fade_in(result.cleaned, self._tail)
        self._tail = result.cleaned[:, kept:].copy() if block.ahead else None
        self._time += 1
        return result.until(kept)


def _fade_in(y: NDArray[Any], tail: NDArray[Any]) -> None:
    """Fade from `tail` to y in the middle half of their overlap: each is worst at its own end."""
    overlap = tail.shape[1]
    fade = np.sin(np.pi / 2 * np.clip(np.linspace(-0.5, 1.5, overlap), 0, 1)) ** 2
    with np.errstate(invalid="ignore"):
        y[:, :overlap] += np.nan_to_num(tail - y[:, :overlap]) * (1 - fade)
