"""The path that the classic methods share: which lines to remove, gaps, threads and traces."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.anf_rls.design import FLAT_SECONDS, NYQUIST_MARGIN_HZ
from unhum.auto.cleaner import AutoCleaner
from unhum.classic import frequency
from unhum.compute import threads
from unhum.compute.arrays import Array
from unhum.dsp import gaps
from unhum.dsp.demodulator import Demodulator
from unhum.interface.cleaner import Block, Cleaner, Needs, Result, Runner, Time
from unhum.mains import concerns
from unhum.mains.decision import Verdict
from unhum.mains.frequencies import aliased

_MIN_FLAT_RUN = 8  # equal samples in a row, in a flat spell at even the lowest rates


@dataclass(frozen=True)
class Lines:
    """What a method is asked to remove, from channels of `length` samples."""

    fs: float
    length: int
    mains: float
    orders: tuple[int, ...]

    @property
    def hertz(self) -> Array:
        """Where the lines lie after sampling."""
        return np.asarray(aliased(self.mains * np.array(self.orders), self.fs))

    def each(self, widths: float | tuple[float, ...]) -> Array:
        """A width for each line, from one for each harmonic. The last serves all higher ones."""
        return np.asarray(np.atleast_1d(widths).take(np.array(self.orders) - 1, mode="clip"))


Estimator = Callable[[Array], Array]  # from a channel with no gaps and no offset, to its hum


class Channelwise(Cleaner):
    """A classic method, given by its `prepare`, as a `Cleaner`."""

    needs = Needs(Time.WHOLE)

    def __init__(
        self,
        prepare: Callable[[Lines], Estimator],
        fs: float,
        mains: float | None,
        harmonics: int | None,
    ) -> None:
        self._auto = AutoCleaner(fs, mains, harmonics)
        self.discerning = mains is None
        self._prepare, self._fs, self._mains, self._harmonics = prepare, fs, mains, harmonics

    def start(self, channels: int) -> Runner:
        return self  # it keeps no state

    def run(self, block: Block) -> Result:
        x, result, verdict = block.trusted, Result.blank(block), None
        if block.warn or self._mains is None or self._harmonics is None:
            verdict = Verdict.of([x], self._fs, self._mains)
        if (lines := self._lines(x, verdict)) is None:
            result.cleaned[:] = block.samples
        else:
            self._remove(lines, block, result)
        if block.warn and verdict:
            orders = lines.orders if lines else ()
            result.warnings.extend(
                concerns.of_lines(verdict, [result.cleaned], orders, self.discerning)
            )
        return result

    def _remove(self, lines: Lines, block: Block, result: Result) -> None:
        x = block.trusted
        if result.frequency is not None:
            result.frequency[:] = lines.mains
        estimate = self._prepare(lines)

        def clean(channel: int) -> None:
            hum = self._hum(x[channel], estimate)
            if block.harmonics:
                _trace(lines, hum, result.amplitude[channel])
            if block.masked:
                result.cleaned[channel] = hum
            else:
                np.subtract(x[channel], hum, out=result.cleaned[channel], casting="same_kind")

        threads.for_each(clean, len(x))
        if block.masked:
            result.subtract_from(block.samples)

    def _lines(self, x: NDArray[Any], verdict: Verdict | None) -> Lines | None:
        """A given frequency is taken as exact, as the original programs take it."""
        fs, hertz, seen = self._fs, self._mains, []
        if verdict and (found := verdict.hertz) is not None:
            seen = _below_nyquist(verdict.lines, found, fs) or [1]
            hertz = hertz or frequency.refined(x, verdict.spectrum, found, seen)
        if hertz is None:
            return None
        wanted = range(1, self._harmonics + 1) if self._harmonics else seen or [1]
        return Lines(fs, x.shape[1], hertz, tuple(_below_nyquist(list(wanted), hertz, fs) or [1]))

    def _hum(self, row: NDArray[Any], estimate: Estimator) -> Array:
        """Gaps are bridged by `auto`'s hum on a straight line, so that their edges do not ring."""
        x = row.astype(np.float64, copy=False)
        flat_run = max(round(FLAT_SECONDS * self._fs), _MIN_FLAT_RUN)
        # Most channels have no gap, which this tells quickly: a flat spell holds three probes.
        probes = x[:: flat_run // 4]
        may_be_flat = ((probes[:-2] == probes[1:-1]) & (probes[:-2] == probes[2:])).any()
        with np.errstate(invalid="ignore"):
            mean = x.mean()
        if np.isfinite(mean) and not (may_be_flat and gaps.absent(x, flat_run).any()):
            return estimate(x - mean)

        finite, missing = np.isfinite(x), gaps.absent(x, flat_run)
        if not finite.any() or np.ptp(x[finite]) == 0:
            return np.zeros(len(x))
        (bridge,) = self._auto.hum(np.where(missing, np.nan, x)[None])
        if not bridge.any():
            missing = ~finite  # with no hum beside it, a flat spell is signal, as in an impulse
        filled = gaps.interpolated(x - bridge, missing) + bridge
        return np.where(missing & finite, 0, estimate(filled - filled.mean()))


def _below_nyquist(orders: list[int], hertz: float, fs: float) -> list[int]:
    """An aliased harmonic may land on a brain rhythm, which these methods would take with it."""
    return [k for k in orders if k == 1 or k * hertz <= fs / 2 + NYQUIST_MARGIN_HZ]


def _trace(lines: Lines, hum: Array, amplitude: Array) -> None:
    """Fill amplitude[harmonic, sample] with that of what was removed at each line."""
    omegas, hop = 2 * np.pi * lines.hertz / lines.fs, max(round(lines.fs / lines.mains), 2)
    at_nyquist = np.abs(lines.hertz - lines.fs / 2) < NYQUIST_MARGIN_HZ
    demodulator = Demodulator(omegas, hop, len(hum), at_nyquist)
    for k, envelope in zip(lines.orders, demodulator.demodulate(hum), strict=True):
        if k <= len(amplitude):
            amplitude[k - 1] = demodulator.at_samples(np.abs(envelope))
