"""A Lab Streaming Layer stream, published again without its hum."""

import socket
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pylsl
from numpy.typing import NDArray
from pylsl.util import LostError
from pylsl.util import TimeoutError as LateError

from unhum_host.cleaning.live.frames import Live
from unhum_host.cleaning.request import Request
from unhum_host.formats import selection
from unhum_host.formats.recording import Channel, check_rate
from unhum_host.output import console

_TYPES = {pylsl.cf_float32: "f4", pylsl.cf_double64: "f8", pylsl.cf_int8: "i1"}
_TYPES |= {pylsl.cf_int16: "i2", pylsl.cf_int32: "i4", pylsl.cf_int64: "i8"}
_POLL = 0.2  # seconds for which a call blocks, so that Ctrl-C is heard
_PATIENCE = 3.0  # seconds of silence, after which we look whether another source has the name
_GAP = 0.5  # seconds between stamps that no jitter explains
_MOST = 4096  # samples at once


@dataclass
class RelayCounts:
    """What a relay has passed on. The caller holds it, so that it outlasts Ctrl-C."""

    samples: int = 0
    sources: int = 0


def relay(request: Request, name: str, new_name: str, counts: RelayCounts, seconds: float) -> None:
    """For so long, through any restarts of the source. Listeners keep their connection."""
    deadline, outlet, shape = time.monotonic() + seconds, None, None
    console.progress(f"waiting for the stream {name}; Ctrl-C ends it")
    while time.monotonic() < deadline:
        if not (found := _resolve(name)):
            continue
        try:
            inlet = pylsl.StreamInlet(found[0], recover=False)
            info = inlet.info(_PATIENCE)
            dtype, chosen = _check(info), _chosen(info, request.channels)
            job = request.job(info.nominal_srate())
            live = Live(job, job.cleaner(), chosen, dtype)
            if shape != (shape := (info.nominal_srate(), dtype, [c.name for c in _channels(info)])):
                outlet = None  # the old one must go first, since both have one name
                outlet = pylsl.StreamOutlet(_described(info, new_name, job.name))
            assert outlet is not None
            inlet.open_stream(_PATIENCE)
            counts.sources += 1
            console.progress(
                f"{new_name}: {len(chosen)} of {info.channel_count()} channels are cleaned"
            )
            for frames, stamps, after_gap in _arriving(inlet, info, dtype, deadline):
                if after_gap:
                    live.restart()
                live.clean(frames, 0)
                outlet.push_chunk(frames, stamps)
                counts.samples += len(frames)
        except (LostError, LateError):
            console.warn(f"the stream {name} was lost; waiting for it")


def _resolve(name: str) -> list[Any]:
    """The newest first."""
    found = pylsl.resolve_byprop("name", name, 1, 5 * _POLL)
    return sorted(found, key=lambda info: -info.created_at())


def _check(info: Any) -> np.dtype[Any]:
    if info.channel_format() not in _TYPES or not info.nominal_srate():
        raise ValueError(f"the stream {info.name()} must hold numbers at a regular rate")
    check_rate(info.nominal_srate())
    return np.dtype(_TYPES[info.channel_format()])


def _children(element: Any) -> Iterator[Any]:
    child = element.first_child()
    while not child.empty():
        yield child
        child = child.next_sibling()


def _channels(info: Any) -> list[Channel]:
    listed = [c for c in _children(info.desc().child("channels")) if c.name() == "channel"]
    fs, channels = info.nominal_srate(), []
    for i in range(info.channel_count()):
        label, kind = (
            listed[i].child_value(key) if i < len(listed) else "" for key in ("label", "type")
        )
        spared = "a trigger" if Channel(kind, fs).trigger else ""
        channels.append(Channel(label or str(i), fs, spared=spared))
    return channels


def _chosen(info: Any, listed: str | None) -> list[int]:
    channels = _channels(info)
    if listed is not None:
        return selection.parse([channel.name for channel in channels], listed)
    if not (chosen := [i for i, c in enumerate(channels) if not (c.trigger or c.spared)]):
        raise ValueError(f"the stream {info.name()} holds only triggers; --channels names others")
    return chosen


def _described(source: Any, name: str, method: str) -> Any:
    shape = source.channel_count(), source.nominal_srate(), source.channel_format()
    info = pylsl.StreamInfo(
        name, source.type(), *shape, f"unhum:{source.source_id() or source.name()}:{name}"
    )
    for child in _children(source.desc()):
        info.desc().append_copy(child)
    own = info.desc().append_child("unhum")
    own.append_child_value("source", source.name()).append_child_value("method", method)
    return info


def _arriving(
    inlet: Any, info: Any, dtype: np.dtype[Any], deadline: float
) -> Iterator[tuple[NDArray[Any], list[float], bool]]:
    """[frame, channel], its stamps, and whether samples are missing before it."""
    room, last, heard = np.empty((_MOST, info.channel_count()), dtype), np.inf, time.monotonic()
    # A listener corrects stamps for our clock, so those of another machine must be put on it.
    elsewhere = info.hostname() != socket.gethostname()
    while (now := time.monotonic()) < deadline:
        stamps = inlet.pull_chunk(_POLL, 1, room[:1])[1]
        if not len(stamps):
            if now > heard + _PATIENCE:
                if any(other.uid() != info.uid() for other in _resolve(info.name())[:1]):
                    return
                heard = time.monotonic()
            continue
        stamps = np.array([*stamps, *inlet.pull_chunk(0, _MOST - 1, room[1:])[1]])
        shift = inlet.time_correction(_PATIENCE) if elsewhere else 0
        yield room[: len(stamps)], (stamps + shift).tolist(), bool(stamps[0] - last > _GAP)
        last, heard = stamps[-1], now
