"""The table of methods, and the way from a method's settings to what runs it."""

import math
from collections.abc import Callable
from dataclasses import Field, dataclass
from functools import partial
from typing import Any, ClassVar, Protocol

import numpy as np

from unhum.anf_rls import stream as anf_rls
from unhum.anf_rls.design import DEFAULT_HARMONICS, MAX_HARMONICS, Design
from unhum.anf_rls.fixed.program import AnfRlsProgram
from unhum.anf_rls.settings import AnfRls
from unhum.auto.cleaner import AutoCleaner
from unhum.classic import cleanline, dft, interpolate, notch, stransform
from unhum.classic.channelwise import Channelwise, Estimator, Lines
from unhum.compute import checks
from unhum.compute.arrays import Array
from unhum.interface.cleaner import Causal, Cleaner, Time
from unhum.interface.program import Program
from unhum.track import stream as track
from unhum.track.fixed import design as array
from unhum.track.fixed.program import ArrayProgram

_LEAST_CYCLES, _LEAST_SAMPLES = 10, 24  # in a signal whose hum is to be estimated
_ESTIMATES = 10_000  # of the frequency, which are enough to tell where it settled


@dataclass(frozen=True, kw_only=True)
class Auto:
    """The `auto` method: the best estimate that the whole recording allows.

    Attributes:
        motion: Whether to remove hum that swells, flutters or moves, as far as that is shown to be
            locked to the mains. With False, each line has one size and angle from jump to jump.
    """

    motion: bool = True

    def __post_init__(self) -> None:
        checks.flag("motion", self.motion)


@dataclass(frozen=True, kw_only=True)
class Track:
    """The `track` method: causal, with one phase for all channels. Nothing to tune."""


class Settings(Protocol):
    """A method's own settings, such as `Auto()`: a dataclass whose fields all have defaults."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]


@dataclass(frozen=True)
class Shape:
    """What is wished of a core. Its program says what it has: `anf-rls` has one shape only."""

    channels: int = 1
    bits: int | None = None  # None for the most
    parallel: bool = False
    highest: int = 0  # harmonic that is known to be there


@dataclass(frozen=True)
class Method:
    """A row of `METHODS`."""

    settings: type[Settings]
    cleaner: Callable[["Job"], Cleaner]  # in floating point
    program: Callable[["Job", Shape], Program] | None = None  # in fixed point
    # Whether estimates with these quartiles are of hum. Most methods have none without it.
    found_hum: Callable[["Job", Array], bool] = lambda job, quartiles: True


def _auto(job: "Job") -> Cleaner:
    assert isinstance(job.settings, Auto)
    return AutoCleaner(job.fs, job.mains, job.harmonics, job.settings.motion)


def _track(job: "Job") -> Cleaner:
    start = partial(track.Stream, job.fs, mains=job.mains, harmonics=job.harmonics)
    return Causal(start, discerning=True)


def _track_program(job: "Job", shape: Shape) -> Program:
    harmonics = job.harmonics or min(max(shape.highest, DEFAULT_HARMONICS), array.MAX_HARMONICS)
    bits = array.SAMPLE_BITS if shape.bits is None else shape.bits
    return ArrayProgram(
        array.ArrayDesign(job.fs, shape.channels, harmonics, job.mains, bits, shape.parallel)
    )


def _anf_rls_design(job: "Job") -> Design:
    assert isinstance(job.settings, AnfRls)
    return Design.of(job.settings, job.fs, job.mains, job.harmonics)


def channelwise(settings: type[Settings], prepare: Callable[[Any, Lines], Estimator]) -> Method:
    """A method that estimates the hum of one whole channel at a time, at known lines."""

    def cleaner(job: "Job") -> Cleaner:
        return Channelwise(partial(prepare, job.settings), job.fs, job.mains, job.harmonics)

    return Method(settings, cleaner)


METHODS = {
    "auto": Method(Auto, _auto),
    "track": Method(Track, _track, _track_program),
    "anf-rls": Method(
        AnfRls,
        cleaner=lambda job: Causal(partial(anf_rls.Stream, _anf_rls_design(job)), discerning=False),
        program=lambda job, shape: AnfRlsProgram(_anf_rls_design(job)),
        found_hum=lambda job, quartiles: _anf_rls_design(job).follows_a_line(*quartiles),
    ),
    "dft": channelwise(dft.Dft, dft.prepare),
    "interpolate": channelwise(interpolate.Interpolate, interpolate.prepare),
    "cleanline": channelwise(cleanline.CleanLine, cleanline.prepare),
    "stransform": channelwise(stransform.STransform, stransform.prepare),
    "notch": channelwise(notch.Notch, notch.prepare),
}


def causal_methods() -> list[str]:
    """The names of those that can clean a live stream."""
    any_rate = 1000.0
    return [name for name in METHODS if Job.of(name, any_rate).cleaner().needs.time is Time.STATE]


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
        cls,
        method: str | Settings,
        fs: float,
        mains: float | None = None,
        harmonics: int | None = None,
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

    def cleaner(self) -> Cleaner:
        """The method in floating point."""
        return METHODS[self.name].cleaner(self)

    def program(self, shape: Shape) -> Program:
        """The method in fixed point."""
        if (program := METHODS[self.name].program) is None:
            able = " or ".join(sorted(repr(name) for name, one in METHODS.items() if one.program))
            raise ValueError(f"method must be {able} in fixed point and RTL, got {self.name!r}")
        return program(self, shape)

    def settled(self, hertz: Array) -> float | None:
        """Where a traced frequency came to rest on hum, if it did."""
        estimates = hertz[:: max(len(hertz) // _ESTIMATES, 1)]
        estimates = estimates[np.isfinite(estimates)]
        if not len(estimates):
            return None
        quartiles = np.percentile(estimates[len(estimates) // 4 :], [25, 50, 75])
        return float(quartiles[1]) if METHODS[self.name].found_hum(self, quartiles) else None

    @property
    def least_length(self) -> int:
        return max(math.ceil(_LEAST_CYCLES * self.fs / (self.mains or 50)), _LEAST_SAMPLES)

    def check_length(self, length: int) -> None:
        if length < (least := self.least_length):
            raise ValueError(
                f"the signal is too short to estimate hum from: it must have at least {least} "
                f"samples ({least / self.fs:.3g} s), got {length}"
            )
