"""`cleanline`: sliding-window multitaper regression, repeated while it finds a line."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from unhum.classic.channelwise import Estimator, Lines
from unhum.classic.multitaper import Multitaper
from unhum.classic.sines import segment_length
from unhum.compute import checks
from unhum.compute.arrays import Array, Complex
from unhum.compute.jit import allocating_kernel

_MIN_HALF_BANDWIDTH = 2.0  # NW for three tapers, the fewest that leave F a noise estimate
_MAX_TAPERS, _MAX_BINS = 200, 2000  # beyond these, the tables take too much memory
_BATCH_WINDOWS = 256  # tested at once
_TABLE = 64  # samples of a sine that are computed; the others are rotations of them


@dataclass(frozen=True, kw_only=True)
class CleanLine:
    """Settings of the `cleanline` method.

    Attributes:
        window: Each fit's length in s, or the whole record if that is shorter.
        step: From one window to the next, in s.
        bandwidth: The tapers' full bandwidth in Hz. It is widened if it gives fewer than 3 tapers.
        scan: The largest F is sought this many Hz either side of a line. 0 keeps to the line.
        p_value: A window's fit is subtracted if it passes the F-test at this level.
        smoothing: The slope of the logistic curve that joins windows, per length of their overlap.
        padding: The FFT is this many times the power of two that holds a window.
        passes: The most times that all this is repeated.
    """

    window: float = 4.0
    step: float = 1.0
    bandwidth: float = 2.0
    scan: float = 1.0
    p_value: float = 0.01
    smoothing: float = 100.0
    padding: int = 4
    passes: int = 10

    def __post_init__(self) -> None:
        checks.store_positive(self, window="seconds", step="seconds", bandwidth="hertz")
        checks.store_positive(self, p_value="", smoothing="")
        if self.scan != 0:
            checks.store_positive(self, scan="hertz")
        checks.count("padding", self.padding, 64)
        checks.count("passes", self.passes, 1000)
        if self.step > self.window:
            raise ValueError(f"step must be at most window ({self.window:g} s), got {self.step:g}")
        if self.p_value > 1:
            raise ValueError(f"p_value must be at most 1, got {self.p_value:g}")


def prepare(settings: CleanLine, lines: Lines) -> Estimator:
    return _SlidingFit(settings, lines).hum


class _SlidingFit:
    """The windows, tapers and bins for one length of channel."""

    def __init__(self, settings: CleanLine, lines: Lines) -> None:
        fs, self._passes = lines.fs, settings.passes
        self._length = length = segment_length(
            "window", settings.window, fs, lines.mains, lines.length
        )
        size = settings.padding * 2 ** (length - 1).bit_length()
        half_bandwidth = max(settings.bandwidth * length / fs / 2, _MIN_HALF_BANDWIDTH)
        if 2 * half_bandwidth > min(length - 1, _MAX_TAPERS):
            raise ValueError(
                f"bandwidth times window must be at most {min(length - 1, _MAX_TAPERS)}, got "
                f"{2 * half_bandwidth:g}"
            )
        if (reach := math.ceil(settings.scan * size / fs + 0.5)) > _MAX_BINS:
            raise ValueError(f"scan must span at most {_MAX_BINS} bins of the FFT, got {reach}")
        centres = np.minimum(np.round(lines.hertz * size / fs).astype(np.intp), size // 2)
        self._scan, self._at_lines = (
            Multitaper(length, half_bandwidth, size, centres, bins) for bins in (reach, 0)
        )
        bins = self._scan.bins
        near = np.abs(bins * fs / size - lines.hertz[:, None]) <= settings.scan + 1e-9
        # Within the tapers' band of Nyquist, a line cannot be told from its mirror image.
        self._nyquist = 2 * bins == size
        clear = (size / 2 - bins) * length / size >= half_bandwidth / 2
        self._allowed = (near | (bins == centres[:, None])) & (bins > 0) & clear
        self._allowed |= self._nyquist & ~clear[:, [reach]]
        self._omegas = 2 * np.pi * bins / size
        self._threshold = self._scan.threshold(settings.p_value)

        last = lines.length - length
        step = min(max(round(settings.step * fs), 1), length)
        self._starts = np.append(np.arange(0, last, step), last)
        self._disjoint_starts = np.arange(0, last + 1, length)
        # The last window ends with the record, so it overlaps by more.
        self._fades = np.ones((2, length))
        overlaps = length - step, length - (last - 1) % step - 1
        for fade, overlap in zip(self._fades, overlaps, strict=True):
            places = np.arange(1, overlap + 1) / max(overlap, 1) - 0.5
            fade[:overlap] = special.expit(settings.smoothing * places)

    def hum(self, x: Array) -> Array:
        """Fit and subtract, pass by pass. A line stays active while that lowers its power.

        A window that no fit has touched would fail its test again, and is not tested again.
        """
        residual, fit = x.copy(), np.zeros(len(x))
        active, windows = np.arange(len(self._omegas)), np.arange(len(self._starts))
        power = self._power(residual, self._disjoint_starts)
        for _ in range(self._passes):
            amplitude = np.zeros((len(self._starts), len(active)), np.complex128)
            omega = np.zeros(amplitude.shape)
            for some in np.array_split(windows, math.ceil(len(windows) / _BATCH_WINDOWS)):
                amplitude[some], omega[some] = self._test(residual, self._starts[some], active)
            fitted = self._starts[amplitude.any(1)]
            if not len(fitted):
                break
            _subtract(residual, fit, self._starts, amplitude, omega, self._fades)
            before, touched = power.sum(0), self._touched(self._disjoint_starts, fitted)
            power[touched] = self._power(residual, self._disjoint_starts[touched])
            active = active[amplitude.any(0) & (power.sum(0) <= before)[active]]
            if not len(active):
                break
            windows = self._touched(self._starts, fitted)
        return np.subtract(x, residual, out=residual)

    def _test(
        self, x: Array, starts: NDArray[np.intp], active: NDArray[np.intp]
    ) -> tuple[Complex, Array]:
        """The peak amplitudes, 0 where not significant, and their omegas, as [window, line]."""
        amplitude, statistic = self._scan.regress(self._scan.spectra(x, starts, active))
        statistic *= self._allowed[active]
        best = statistic.argmax(-1)
        chosen = np.take_along_axis(amplitude, best[..., None], -1)[..., 0]
        significant = statistic.max(-1) > self._threshold
        chosen *= np.where(self._nyquist[active, best], 1, 2) * significant
        return chosen, self._omegas[active, best]

    def _power(self, x: Array, starts: NDArray[np.intp]) -> Array:
        """The multitaper power at each line, as [window, line]."""
        spectra = self._at_lines.spectra(x, starts, np.arange(len(self._omegas)))
        return np.asarray((np.abs(spectra) ** 2).sum((2, 3)))

    def _touched(self, starts: NDArray[np.intp], fitted: NDArray[np.intp]) -> NDArray[np.intp]:
        """The indices of the windows at `starts` that overlap one at `fitted`."""
        first = np.searchsorted(fitted, starts - self._length, "right")
        return np.flatnonzero(first < np.searchsorted(fitted, starts + self._length))


@allocating_kernel
def _subtract(
    x: Array, fit: Array, starts: NDArray[np.intp], amplitude: Complex, omega: Array, fades: Array
) -> None:
    """Blend each window's sines into those before it, and subtract. `fit` is left all 0."""
    length, end = fades.shape[1], 0
    wave, cosine, sine = np.empty(length + _TABLE), np.empty(_TABLE), np.empty(_TABLE)
    for j, start in enumerate(starts):
        if amplitude[j].any():
            end = start + length
        if end <= start:
            continue
        wave[:] = 0
        for k in np.flatnonzero(amplitude[j]):
            rotation, step, phasor = 1 + 0j, np.exp(1j * omega[j, k]), amplitude[j, k]
            for n in range(_TABLE):
                cosine[n], sine[n] = rotation.real, rotation.imag
                rotation *= step
            for first in range(0, length, _TABLE):
                part = wave[first : first + _TABLE]
                for n in range(_TABLE):
                    part[n] += phasor.real * cosine[n] - phasor.imag * sine[n]
                phasor *= rotation
        blended, fade = fit[start : start + length], fades[int(j == len(starts) - 1)]
        for n in range(length):
            blended[n] += (wave[n] - blended[n]) * (fade[n] if j else 1.0)
        done = length if j == len(starts) - 1 else starts[j + 1] - start
        window = x[start : start + done]
        for n in range(done):
            window[n] -= blended[n]
            blended[n] = 0
