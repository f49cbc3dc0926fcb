"""`clean`, `trace` and `Canceller`: shapes, dtypes and axes, around a method's stream."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unhum import checks, methods
from unhum.anf_rls.design import Design
from unhum.anf_rls.stream import Stream
from unhum.methods import Settings


@dataclass(frozen=True)
class Trace:
    """A cleaned signal, with what the canceller believed at each sample.

    Attributes:
        cleaned: What `clean` or `Canceller.process` would have returned.
        frequency: The fundamental in Hz, as ([epochs,] samples). Channels share it.
        amplitude: Each harmonic's peak amplitude in the input's unit, as
            ([epochs,] [channels,] harmonics, samples).
    """

    cleaned: NDArray[np.floating[Any]]
    frequency: NDArray[np.float64]
    amplitude: NDArray[np.float64]


def clean(
    x: ArrayLike,
    fs: float,
    *,
    method: str | Settings = methods.DEFAULT,
    mains: float | None = None,
    harmonics: int | None = None,
    axis: int = -1,
) -> NDArray[np.floating[Any]]:
    """Return `x` without its mains hum.

    The result keeps the shape, DC level and unit of `x`. A float dtype is kept, and integers
    give float64. Samples that are NaN or infinite stay so, and spoil no others.

    Args:
        x: (samples,), (channels, samples) or (epochs, channels, samples). Epochs are cleaned
            separately.
        fs: The sampling rate in Hz.
        method: A method's name, or its settings.
        mains: The nominal mains frequency in Hz. None finds it.
        harmonics: How many lines to remove, the fundamental included. None lets the method choose.
        axis: The axis of `x` along which time runs.

    Raises:
        ValueError: An argument is not what is described here.
    """
    design = Design.of(methods.settings_of(method), fs, mains, harmonics)
    return _whole(design, x, axis, traced=False).cleaned


def trace(
    x: ArrayLike,
    fs: float,
    *,
    method: str | Settings = methods.DEFAULT,
    mains: float | None = None,
    harmonics: int | None = None,
    axis: int = -1,
) -> Trace:
    """As `clean`, and also return the estimated frequency and amplitudes."""
    design = Design.of(methods.settings_of(method), fs, mains, harmonics)
    return _whole(design, x, axis, traced=True)


class Canceller:
    """Cleans a live signal, chunk by chunk, with no delay. Any chunking gives the same output.

    The arguments are those of `clean`, and the number of channels.
    """

    def __init__(
        self,
        fs: float,
        channels: int = 1,
        *,
        method: str | Settings = methods.DEFAULT,
        mains: float | None = None,
        harmonics: int | None = None,
    ) -> None:
        design = Design.of(methods.settings_of(method), fs, mains, harmonics)
        self._stream = Stream(design, checks.count("channels", channels, checks.MAX_CHANNELS))

    def process(self, chunk: ArrayLike) -> NDArray[np.floating[Any]]:
        """Clean the next (channels, samples); one channel may also come as (samples,)."""
        return _run(self._stream, self._checked(chunk), traced=False).cleaned

    def trace(self, chunk: ArrayLike) -> Trace:
        """As `process`, and also return the estimated frequency and amplitudes."""
        return _run(self._stream, self._checked(chunk), traced=True)

    def _checked(self, chunk: ArrayLike) -> NDArray[Any]:
        x, channels = checks.samples("chunk", chunk), self._stream.channels
        if not (x.ndim == 2 and len(x) == channels) and not (x.ndim == channels == 1):
            raise ValueError(f"chunk must have shape ({channels}, samples), got {x.shape}")
        return x


def _whole(design: Design, values: ArrayLike, axis: int, traced: bool) -> Trace:
    x = checks.samples("x", values)
    if not 1 <= x.ndim <= 3:
        raise ValueError(f"x must have 1 to 3 dimensions, got shape {x.shape}")
    if isinstance(axis, bool) or not isinstance(axis, Integral) or not -x.ndim <= axis < x.ndim:
        raise ValueError(f"axis must be from {-x.ndim} to {x.ndim - 1} for this x, got {axis!r}")
    shape, x = x.shape, np.moveaxis(x, axis, -1)
    if x.size == 0:
        raise ValueError(f"x must hold at least one sample, got shape {shape}")
    channels = x.shape[-2] if x.ndim > 1 else 1
    if checks.looks_swapped(channels, x.shape[-1]):
        raise ValueError(
            f"axis must be the time axis, but axis={axis} makes shape {shape} into {channels} "
            f"channels of {x.shape[-1]} samples"
        )
    if x.ndim < 3:
        result = _run(Stream(design, channels), x, traced)
    else:
        epochs = [_run(Stream(design, channels), epoch, traced) for epoch in x]
        result = Trace(
            np.stack([epoch.cleaned for epoch in epochs], dtype=epochs[0].cleaned.dtype),
            np.stack([epoch.frequency for epoch in epochs]),
            np.stack([epoch.amplitude for epoch in epochs]),
        )
    return Trace(np.moveaxis(result.cleaned, -1, axis), result.frequency, result.amplitude)


def _run(stream: Stream, x: NDArray[Any], traced: bool) -> Trace:
    """Run ([channels,] samples) through `stream`. The traces are empty unless `traced`."""
    dtype = x.dtype if x.dtype.kind == "f" else np.dtype(np.float64)
    rows = np.atleast_2d(x).astype(np.float32 if dtype == np.float32 else np.float64, copy=False)
    cleaned, frequency, amplitude = stream.run(rows, traced, traced)
    return Trace(
        cleaned.reshape(x.shape).astype(dtype, copy=False),
        frequency,
        amplitude[0] if traced and x.ndim == 1 else amplitude,
    )
