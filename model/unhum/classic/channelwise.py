"""The path that the classic methods share: which lines to remove, gaps, threads and traces."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from unhum.anf_rls.design import FLAT_SECONDS, NYQUIST_MARGIN_HZ
from unhum.auto.baseband import SPAN, Baseband, absent, interpolated
from unhum.auto.cleaner import AutoCleaner
from unhum.compute import threads
from unhum.compute.arrays import Array
from unhum.interface.cleaner import Block, Cleaner, Needs, Result, Runner, Time
from unhum.mains import concerns
from unhum.mains.decision import Verdict
from unhum.mains.frequencies import folded
from unhum.mains.spectrum import Spectrum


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
        return np.asarray(folded(self.mains * np.array(self.orders), self.fs))

    def each(self, widths: float | tuple[float, ...]) -> Array:
        """A width for each line, from one for each harmonic. The last serves all higher ones."""
        return np.asarray(np.atleast_1d(widths).take(np.array(self.orders) - 1, mode="clip"))


Estimator = Callable[[Array], Array]  # from a channel with no gaps and no offset, to its hum


class Channelwise(Cleaner):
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
            seen = _unfolded(verdict.lines, found, fs) or [1]
            hertz = hertz or _most_coherent(x, verdict.spectrum, found, seen)
        if hertz is None:
            return None
        wanted = range(1, self._harmonics + 1) if self._harmonics else seen or [1]
        return Lines(fs, x.shape[1], hertz, tuple(_unfolded(list(wanted), hertz, fs) or [1]))

    def _hum(self, row: NDArray[Any], estimate: Estimator) -> Array:
        """Gaps are bridged by `auto`'s hum on a straight line, so that their edges do not ring."""
        x = row.astype(np.float64, copy=False)
        run = max(round(FLAT_SECONDS * self._fs), 8)
        probes = x[:: run // 4]
        flat = (probes[:-2] == probes[1:-1]) & (probes[:-2] == probes[2:])
        with np.errstate(invalid="ignore"):
            level = x.mean()
        if np.isfinite(level) and not (flat.any() and absent(x, run).any()):
            return estimate(x - level)

        finite, missing = np.isfinite(x), absent(x, run)
        if not finite.any() or np.ptp(x[finite]) == 0:
            return np.zeros(len(x))
        (bridge,) = self._auto.hum(np.where(missing, np.nan, x)[None])
        if not bridge.any():
            missing = ~finite  # with no hum beside it, a flat spell is signal, as in an impulse
        present = np.flatnonzero(~missing)
        filled = np.interp(np.arange(len(x)), present, (x - bridge)[present]) + bridge
        return np.where(missing & finite, 0, estimate(filled - filled.mean()))


def _unfolded(orders: list[int], hertz: float, fs: float) -> list[int]:
    """A folded harmonic may land on a brain rhythm, which these methods would take with it."""
    return [k for k in orders if k == 1 or k * hertz <= fs / 2 + NYQUIST_MARGIN_HZ]


def _most_coherent(x: NDArray[Any], spectrum: Spectrum, hertz: float, seen: list[int]) -> float:
    """The steady frequency that best fits the clearest channel. A long fit needs it this exact."""
    fs, length = spectrum.fs, x.shape[1]
    orders = np.array(seen[:3])
    doubt = max(0.05, 0.25 / spectrum.seconds)
    if (clear := np.abs(orders * hertz - fs / 2) > 2).any():
        orders = orders[clear]
    else:
        doubt = max(doubt, 0.5)  # the search cannot place a line that merges with its mirror image
    heights = np.array([spectrum.heights(k * hertz) for k in orders])
    channel = int(heights.sum(0).argmax())
    cycles = np.clip(length * hertz / fs // 100, 1, 4)
    band = Baseband(2 * np.pi * hertz * orders / fs, max(round(cycles * fs / hertz), 2), length)
    z = np.empty((len(orders), band.frames), np.complex128)
    missing = absent(x[channel], SPAN * band.hop)
    if not (whole := band.whole_frames(missing)).any():
        return hertz
    band.analyse(interpolated(x[channel], missing), z)
    z[:, ~whole] = 0
    size = fft.next_fast_len(8 * band.frames * int(orders.max()))
    step = fs / band.hop / size
    reach = int(doubt / step) + 1
    offsets = np.arange(-reach, reach + 1)
    score = np.zeros(len(offsets))
    for k, height, envelope in zip(orders, heights[:, channel], z, strict=True):
        power = np.abs(fft.fft(envelope, size)[k * offsets % size]) ** 2
        score += height * power / max(np.vdot(envelope, envelope).real, 1e-300)
    at = int(score.argmax())
    if not 0 < at < 2 * reach:
        return hertz
    before, top, after = score[at - 1 : at + 2]
    return float(hertz + step * (offsets[at] + 0.5 * (after - before) / (2 * top - before - after)))


def _trace(lines: Lines, hum: Array, amplitude: Array) -> None:
    """The size of what was removed at each line."""
    omegas = 2 * np.pi * lines.hertz / lines.fs
    band = Baseband(omegas, max(round(lines.fs / lines.mains), 2), len(hum))
    z = np.empty((len(omegas), band.frames), np.complex128)
    band.analyse(hum, z)
    z[np.abs(lines.hertz - lines.fs / 2) < NYQUIST_MARGIN_HZ] /= 2  # it is its own mirror image
    for k, sizes in zip(lines.orders, np.abs(z), strict=True):
        if k <= len(amplitude):
            amplitude[k - 1] = np.interp(np.arange(len(hum)), band.centres(), sizes)
