"""`clean`, `trace` and `Canceller`: shapes, dtypes and axes, around a method's `Cleaner`."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unhum.compute import checks
from unhum.interface.cleaner import Block, Result, Time
from unhum.mains import concerns
from unhum.mains.decision import Tone, Verdict
from unhum.mains.frequencies import aliased
from unhum.methods import Job, Settings

_TRACED_HARMONICS = 3  # unless `harmonics` is given


class HumWarning(UserWarning):
    """Hum, or a tone that may be hum, was seen and left; or gaps leave too little to learn from."""


@dataclass(frozen=True)
class Trace:
    """A cleaned signal, with what the canceller believed at each sample.

    Attributes:
        cleaned: What `clean` or `Canceller.process` would have returned.
        frequency: The fundamental in Hz, as ([epochs,] samples). Channels share it.
            NaN where none has been found.
        amplitude: Each harmonic's peak amplitude in the input's unit, as
            ([epochs,] [channels,] harmonics, samples), for three unless `harmonics` is given.
    """

    cleaned: NDArray[np.floating[Any]]
    frequency: NDArray[np.float64]
    amplitude: NDArray[np.float64]


@dataclass(frozen=True)
class Line:
    """A harmonic of the mains that stands out of the spectrum."""

    harmonic: int  # 1 for the fundamental
    frequency: float  # in Hz, where it lies after sampling
    height: float  # in dB over the spectrum beside it, in the channel where that is most


@dataclass(frozen=True)
class Detection:
    """What `detect` found."""

    mains: float | None  # in Hz; None when there is no hum
    lines: tuple[Line, ...]
    doubtful: tuple[Tone, ...] = ()  # lines that might be taken for hum, and are left


def detect(x: ArrayLike, fs: float, *, mains: float | None = None, axis: int = -1) -> Detection:
    """Say what hum `x` holds. The arguments are those of `clean`; epochs are judged together."""
    job = Job.of("auto", fs, mains, None)
    values = _recording(job, x, axis)
    verdict = Verdict.of(values if values.ndim == 3 else [np.atleast_2d(values)], job.fs, job.mains)
    places = {k: k * (verdict.hertz or 0) for k in verdict.lines}
    lines = (Line(k, float(aliased(f, job.fs)), verdict.height(f)) for k, f in places.items())
    return Detection(verdict.hertz, tuple(lines), tuple(verdict.doubtful))


def clean(
    x: ArrayLike,
    fs: float,
    *,
    method: str | Settings = "auto",
    mains: float | None = None,
    harmonics: int | None = None,
    axis: int = -1,
    bad: ArrayLike | None = None,
) -> NDArray[np.floating[Any]]:
    """Return `x` without its mains hum.

    The result keeps the shape, DC level and unit of `x`. A float dtype is kept, and integers
    give float64. Samples that are NaN or infinite stay so, and spoil no others.

    Args:
        x: (samples,), (channels, samples) or (epochs, channels, samples). Time need not run
            on from one epoch to the next. `auto` pools what they show of the hum.
        fs: The sampling rate in Hz.
        method: A method's name, or its settings.
        mains: The nominal mains frequency in Hz. None finds it. `dft`, `interpolate`,
            `cleanline`, `stransform` and `notch` take a given one as exact.
        harmonics: How many lines to remove, the fundamental included. None lets the method choose.
        axis: The axis of `x` along which time runs.
        bad: Samples to learn nothing from, such as a stimulus artefact: (start, stop) pairs in
            seconds, or booleans shaped like `x` or like its time axis. They are still cleaned.

    Raises:
        ValueError: An argument is not what is described here.

    Warns:
        HumWarning: Hum was seen and left, or the gaps leave too little to learn from.
    """
    result, sentences = whole(Job.of(method, fs, mains, harmonics), x, axis, bad, traced=False)
    warn(sentences)
    return result.cleaned


def trace(
    x: ArrayLike,
    fs: float,
    *,
    method: str | Settings = "auto",
    mains: float | None = None,
    harmonics: int | None = None,
    axis: int = -1,
    bad: ArrayLike | None = None,
) -> Trace:
    """As `clean`, and also return the estimated frequency and amplitudes."""
    result, sentences = whole(Job.of(method, fs, mains, harmonics), x, axis, bad, traced=True)
    warn(sentences)
    return result


def warn(sentences: Sequence[str], depth: int = 1) -> None:
    """Issue each once, at the user's line, which is `depth` calls above this one's caller."""
    for sentence in dict.fromkeys(sentences):
        warnings.warn(sentence, HumWarning, stacklevel=2 + depth)


class Canceller:
    """Cleans a live signal, chunk by chunk, with no delay. Any chunking gives the same output.

    The arguments are those of `clean`, and the number of channels. With `track`, it issues a
    `HumWarning` once for each tone that it leaves, and once if gaps keep it from learning.
    """

    def __init__(
        self,
        fs: float,
        channels: int = 1,
        *,
        method: str | Settings = "track",
        mains: float | None = None,
        harmonics: int | None = None,
    ) -> None:
        self._job = Job.of(method, fs, mains, harmonics)
        cleaner = self._job.cleaner()
        if cleaner.needs.time is not Time.STATE:
            raise ValueError(f"method must be causal ('track', 'anf-rls'), got {self._job.name!r}")
        self._channels = checks.count("channels", channels, checks.MAX_CHANNELS)
        self._runner = cleaner.start(self._channels)

    def process(
        self, chunk: ArrayLike, *, bad: ArrayLike | None = None
    ) -> NDArray[np.floating[Any]]:
        """Clean the next (channels, samples); one channel may also come as (samples,).

        `bad` is as for `clean`, with times counted from the start of this chunk.
        """
        return self._run(chunk, bad, traced=False).cleaned

    def trace(self, chunk: ArrayLike, *, bad: ArrayLike | None = None) -> Trace:
        """As `process`, and also return the estimated frequency and amplitudes."""
        return self._run(chunk, bad, traced=True)

    def _run(self, chunk: ArrayLike, bad: ArrayLike | None, traced: bool) -> Trace:
        x, channels = checks.samples("chunk", chunk), self._channels
        if not (x.ndim == 2 and len(x) == channels) and not (x.ndim == channels == 1):
            raise ValueError(f"chunk must have shape ({channels}, samples), got {x.shape}")
        mask = None if bad is None else checks.bad_samples(bad, x.shape, -1, self._job.fs)
        result, sentences = _run(self._job, self._runner.run, x, mask, traced)
        warn(sentences, depth=2)
        return result


def _recording(job: Job, values: ArrayLike, axis: int) -> NDArray[Any]:
    """`values` with time last, checked."""
    x = checks.samples("x", values)
    if not 1 <= x.ndim <= 3:
        raise ValueError(f"x must have 1 to 3 dimensions, got shape {x.shape}")
    if isinstance(axis, bool) or not isinstance(axis, Integral) or not -x.ndim <= axis < x.ndim:
        raise ValueError(f"axis must be from {-x.ndim} to {x.ndim - 1} for this x, got {axis!r}")
    shape, x = x.shape, np.moveaxis(x, axis, -1)
    if x.size == 0:
        raise ValueError(f"x must hold at least one sample, got shape {shape}")
    channels, length = np.atleast_2d(x).shape[-2:]
    if checks.looks_swapped(channels, length):
        raise ValueError(
            f"axis must be the time axis, but axis={axis} makes shape {shape} into {channels} "
            f"channels of {length} samples"
        )
    job.check_length(length)
    return x


def whole(
    job: Job, values: ArrayLike, axis: int, bad: ArrayLike | None, traced: bool
) -> tuple[Trace, list[str]]:
    """Clean a recording, and return the warnings for the caller to issue."""
    x, mask = _recording(job, values, axis), None
    if bad is not None:
        mask = checks.bad_samples(bad, np.moveaxis(x, -1, axis).shape, axis, job.fs)
    cleaner = job.cleaner()

    def run(block: Block) -> Result:
        result = cleaner.clean(block)
        result.warnings.extend(concerns.of_gaps(block.samples, block.bad, result.cleaned))
        return result

    if x.ndim < 3:
        result, sentences = _run(job, run, x, mask, traced)
    elif x.shape[-1] < cleaner.needs.joins:
        result, sentences = _joined(job, run, x, mask, traced)
    else:
        marks = [None] * len(x) if mask is None else list(mask)
        epochs = [_run(job, run, *pair, traced) for pair in zip(x, marks, strict=True)]
        result = _stacked([epoch for epoch, _ in epochs])
        sentences = max((own for _, own in epochs), key=len)  # the others say much the same
    return replace(result, cleaned=np.moveaxis(result.cleaned, -1, axis)), sentences


def _joined(
    job: Job,
    run: Callable[[Block], Result],
    epochs: NDArray[Any],
    bad: NDArray[np.bool_] | None,
    traced: bool,
) -> tuple[Trace, list[str]]:
    """Run epochs as one recording, with a break between each two."""
    count, _, length = epochs.shape
    marks = None if bad is None else np.concatenate(bad, axis=1)
    breaks = range(length, count * length, length)
    one, sentences = _run(job, run, np.concatenate(epochs, axis=1), marks, traced, breaks)
    parts = (np.split(p, count, axis=-1) for p in (one.cleaned, one.frequency, one.amplitude))
    return _stacked([Trace(*epoch) for epoch in zip(*parts, strict=True)]), sentences


def _stacked(epochs: list[Trace]) -> Trace:
    return Trace(
        np.stack([epoch.cleaned for epoch in epochs], dtype=epochs[0].cleaned.dtype),
        np.stack([epoch.frequency for epoch in epochs]),
        np.stack([epoch.amplitude for epoch in epochs]),
    )


def _run(
    job: Job,
    run: Callable[[Block], Result],
    x: NDArray[Any],
    bad: NDArray[np.bool_] | None,
    traced: bool,
    breaks: Sequence[int] = (),
) -> tuple[Trace, list[str]]:
    """Run ([channels,] samples), with its warnings. The traces are empty unless `traced`."""
    dtype = x.dtype if x.dtype.kind == "f" else np.dtype(np.float64)
    rows = np.atleast_2d(x).astype(np.float32 if dtype == np.float32 else np.float64, copy=False)
    harmonics = (job.harmonics or _TRACED_HARMONICS) if traced else 0
    result = run(Block(rows, bad, breaks, frequency=traced, harmonics=harmonics, warn=True))
    found = Trace(
        result.cleaned.reshape(x.shape).astype(dtype, copy=False),
        np.empty(0) if result.frequency is None else result.frequency[0],
        result.amplitude[0] if x.ndim == 1 else result.amplitude,
    )
    return found, result.warnings
