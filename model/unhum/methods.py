"""The table of methods."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from unhum.anf_rls.design import MAX_HARMONICS, Design
from unhum.anf_rls.settings import AnfRls
from unhum.anf_rls.stream import Stream
from unhum.auto.whole import Whole
from unhum.classic import cleanline, dft, interpolate, notch, stransform
from unhum.classic.channelwise import Channelwise, Estimator, Lines
from unhum.compute import checks
from unhum.compute.arrays import Array
from unhum.track import stream as track

_LEAST_CYCLES = 10
_ALONE_SECONDS = 30.0  # a piece this long has little to learn from others


@dataclass(frozen=True, kw_only=True)
class Auto:
    """The `auto` method: the best estimate that the whole recording allows. Nothing to tune."""


@dataclass(frozen=True, kw_only=True)
class Track:
    """The `track` method: causal, with one phase for all channels. Nothing to tune."""


Settings = (
    Auto
    | Track
    | AnfRls
    | dft.Dft
    | interpolate.Interpolate
    | cleanline.CleanLine
    | stransform.STransform
    | notch.Notch
)


class Runner(Protocol):
    def run(
        self, x: NDArray[Any], y: NDArray[Any], frequency: Array, amplitude: Array, hum_only: bool
    ) -> None:
        """Clean x[channel, time], which is float32 or float64, into y; or put its hum there.

        Fill frequency[time] and amplitude[channel, harmonic, time], unless they are empty.
        """


def run_rows(
    runner: Runner,
    x: NDArray[Any],
    bad: NDArray[np.bool_] | None,
    frequency: Array,
    amplitude: Array,
) -> NDArray[Any]:
    """Bad samples are hidden from the runner as gaps, and its hum is subtracted from them too."""
    y = np.empty(x.shape, x.dtype)
    runner.run(
        x if bad is None else np.where(bad, np.nan, x), y, frequency, amplitude, bad is not None
    )
    return y if bad is None else np.subtract(x, y, out=y)


@dataclass(frozen=True)
class Method:
    settings: type[Settings]
    causal: bool
    start: Callable[["Job", int], Runner]  # for that many channels
    # For pieces that are joined end to end, at these samples. None if it cannot pool them.
    start_joined: Callable[["Job", Sequence[int]], Runner] | None = None


def _classic(settings: type[Settings], prepare: Callable[[Any, Lines], Estimator]) -> Method:
    def start(job: "Job", channels: int) -> Runner:
        return Channelwise(partial(prepare, job.settings), job.fs, job.mains, job.harmonics)

    return Method(settings, False, start)


def _auto(job: "Job", breaks: Sequence[int]) -> Runner:
    return Whole(job.fs, job.mains, job.harmonics, breaks)


METHODS = {
    "auto": Method(Auto, False, lambda job, _: _auto(job, ()), _auto),
    "track": Method(Track, True, lambda job, n: track.Stream(job.fs, n, job.mains, job.harmonics)),
    "anf-rls": Method(AnfRls, True, lambda job, n: Stream(job.design(), n)),
    "dft": _classic(dft.Dft, dft.prepare),
    "interpolate": _classic(interpolate.Interpolate, interpolate.prepare),
    "cleanline": _classic(cleanline.CleanLine, cleanline.prepare),
    "stransform": _classic(stransform.STransform, stransform.prepare),
    "notch": _classic(notch.Notch, notch.prepare),
}


@dataclass(frozen=True)
class Job:
    """A method and all that it is told, checked."""

    name: str
    settings: Settings
    fs: float
    mains: float | None
    harmonics: int | None

    @classmethod
    def of(
        cls, method: str | Settings, fs: float, mains: float | None, harmonics: int | None
    ) -> "Job":
        for name, entry in METHODS.items():
            if isinstance(method, entry.settings) or (isinstance(method, str) and method == name):
                return cls(
                    name,
                    entry.settings() if isinstance(method, str) else method,
                    checks.positive("fs", fs, "hertz"),
                    None if mains is None else checks.positive("mains", mains, "hertz"),
                    None
                    if harmonics is None
                    else checks.count("harmonics", harmonics, MAX_HARMONICS),
                )
        raise ValueError(
            f"method must be one of {', '.join(map(repr, METHODS))}, or settings such as "
            f"unhum.AnfRls(), got {method!r}"
        )

    def start(self, channels: int, breaks: Sequence[int] = ()) -> Runner:
        """`breaks` are the first samples of the later pieces, where it `joins` them."""
        method = METHODS[self.name]
        if breaks and method.start_joined:
            return method.start_joined(self, breaks)
        return method.start(self, channels)

    def joins(self, length: int) -> bool:
        """Whether pieces of this length are better run together."""
        return METHODS[self.name].start_joined is not None and length < _ALONE_SECONDS * self.fs

    @property
    def least_length(self) -> int:
        return max(math.ceil(_LEAST_CYCLES * self.fs / (self.mains or 50)), 24)

    def check_length(self, length: int) -> None:
        if length < (least := self.least_length):
            raise ValueError(
                f"the signal is too short to estimate hum from: it must have at least {least} "
                f"samples ({least / self.fs:.3g} s), got {length}"
            )

    def design(self) -> Design:
        """The coefficients of `anf-rls`."""
        if not isinstance(self.settings, AnfRls):
            raise ValueError(
                f"method must be 'anf-rls' or 'track' in fixed point and RTL, got {self.name!r}"
            )
        return Design.of(self.settings, self.fs, self.mains, self.harmonics)
