"""What an experiment is given, and what it returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.random import Generator
from scipy import signal

import unhum
from unhum.compute.arrays import Array
from unhum.trials import signals
from unhum_host.output import page

OURS = ("auto", "track")
ECG_FS = 500
_COLOURS = {
    "auto": "#0072b2",
    "track": "#56b4e9",
    "anf-rls": "#d55e00",
    "interpolate": "#d55e00",
    "stransform": "#d55e00",
    "dft": "#009e73",
    "cleanline": "#cc79a7",
    "notch": "#e69f00",
    "1 Hz notch": "#009e73",
    "10 Hz notch": "#e69f00",
    "clean": "#000000",
    "input": "#9aa3ac",
}


@dataclass(frozen=True)
class Claim:
    """What a paper says, beside what we measure, both in words."""

    paper: str
    ours: str
    holds: bool | np.bool_ | None  # None if it could not be tried

    @property
    def verdict(self) -> str:
        return verdict([self])


@dataclass(frozen=True)
class Finding:
    """The result of one experiment: one section of the page."""

    title: str
    method: str  # how the experiment was done, in words
    claims: list[Claim]
    figure: Figure | None = None
    table: list[list[str]] = field(default_factory=list)  # the first row is its head


def verdict(claims: Iterable[Claim]) -> str:
    tried = [claim.holds for claim in claims if claim.holds is not None]
    if not tried:
        return "not tried"
    if all(tried):
        return "reproduces"
    return "partly" if any(tried) else "does not reproduce"


class Ecg(NamedTuple):
    millivolts: Array  # at `ECG_FS`, with no hum
    description: str


@dataclass(frozen=True)
class Setup:
    """The options of `unhum reproduce`, and the signals that they choose."""

    seed: int = 0
    quick: bool = False
    recording: tuple[Array, float] | None = None  # a hum-free channel and its rate
    _resampled: dict[float, Array] = field(default_factory=dict)

    def rng(self) -> Generator:
        """Every experiment starts afresh, so that it gives the same alone as among the others."""
        return np.random.default_rng(self.seed)

    def runs(self, full: int) -> int:
        """How many trials to run, of that many in a full experiment."""
        return max(2, full // 20) if self.quick else full

    def neural(self, rng: Generator, seconds: float, fs: float) -> Array:
        """Unit power: a random part of the recording, or noise that falls as 1/f²."""
        length = round(seconds * fs)
        if self.recording is None:
            return signals.background(rng, length, fs)
        if fs not in self._resampled:
            self._resampled[fs] = signals.resampled(*self.recording, fs)
        start = rng.integers(len(self._resampled[fs]) - length + 1)
        part = self._resampled[fs][start : start + length]
        return np.asarray((part - part.mean()) / part.std())

    @cached_property
    def ecg(self) -> Ecg:
        """What stands in for the papers' ECGs."""
        try:
            from sleepecg import get_toy_ecg
        except ModuleNotFoundError:
            synthetic = signals.ecg(self.rng(), 300 * ECG_FS, ECG_FS)
            return Ecg(
                synthetic / synthetic.max(), "a synthetic ECG (install sleepecg for a real one)"
            )
        ecg, fs = get_toy_ecg()
        hum_free = unhum.clean(
            ecg, fs, method=unhum.Interpolate(half_width=0.2), mains=60, harmonics=2
        )
        return Ecg(
            signals.resampled(np.asarray(hum_free), fs, ECG_FS),
            "five minutes of Moody and Mark's MIT-BIH Arrhythmia Database, as SleepECG ships them, "
            "resampled to 500 Hz after their own faint hum was interpolated away (±0.2 Hz)",
        )


def decibels(power: Any) -> Array:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-300)))


def draw(plot: Any, x: Any, y: Any, name: str, **style: Any) -> None:
    """A method has one colour throughout."""
    plot.plot(x, y, **{"color": _COLOURS.get(name), "label": name, "linewidth": 1.2} | style)


def draw_spread(plot: Any, x: Any, runs: Array, name: str) -> None:
    """The mean of runs[x, run], in a band from the least to the most."""
    draw(plot, x, runs.mean(1), name, marker=".")
    colour = plot.lines[-1].get_color()
    plot.fill_between(x, runs.min(1), runs.max(1), color=colour, alpha=0.15, linewidth=0)


def spectra(
    clean: Array, outputs: dict[str, Array], fs: float, span: tuple[float, float]
) -> Figure:
    """A panel for each output, over the spectrum of the clean signal."""
    figure, axes = page.plots(2, (len(outputs) + 1) // 2, 2.1, sharex=True, sharey=True)
    for plot, (name, y) in zip(axes, outputs.items(), strict=False):
        hertz, power = signal.welch(np.stack([clean, y]), fs, nperseg=round(4 * fs))
        shown = (hertz >= span[0]) & (hertz <= span[1])
        levels = decibels(power[:, shown])
        draw(plot, hertz[shown], levels[0], "clean", linewidth=0.6)
        draw(plot, hertz[shown], levels[1], name)
        plot.set(title=name, ylim=(levels[0].min() - 25, levels[0].max() + 35))
    for plot in axes[len(outputs) :]:
        plot.set_axis_off()
    figure.supxlabel("frequency (Hz); the clean signal is in black", fontsize="medium")
    figure.supylabel("power (dB)", fontsize="medium")
    return figure


def listed(values: dict[str, Any], form: str = ".1f") -> str:
    """Each name with its value, as in "auto 41.2, track 35.0"."""
    return ", ".join(f"{name} {value:{form}}" for name, value in values.items())


def ordered(values: dict[str, Any], *names: str) -> bool:
    """Whether the values of these names rise strictly, in the order given."""
    return bool((np.diff([values[name] for name in names]) > 0).all())
