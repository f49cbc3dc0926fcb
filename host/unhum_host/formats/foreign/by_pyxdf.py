"""LabRecorder's XDF. Each regular stream of numbers is a part, and streams of text are events."""

from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from unhum_host.formats.interface import Codec
from unhum_host.formats.kit import clock, guard, parts
from unhum_host.formats.kit.guard import NotARecordingError
from unhum_host.formats.recording import Channel, Event, Hints, Recording
from unhum_host.formats.storage import InMemory

_UNITS = {"microvolts": "µV", "millivolts": "mV", "volts": "V"}
_MISSTATED = 0.03  # of the nominal rate: beyond this the stamps are believed


def read(path: Path, hints: Hints) -> Recording:
    with guard.listening("pyxdf") as notes:
        loaded, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    streams = [stream for stream in loaded if len(stream["time_stamps"])]
    markers = [s for s in streams if _field(s["info"], "channel_format") == "string"]
    signals: dict[str, Any] = {}
    for stream in streams:
        name, kind, fs = (
            _field(stream["info"], key) for key in ("name", "channel_format", "nominal_srate")
        )
        if kind != "string" and float(fs):
            signals[f"{name} {stream['info']['stream_id']}" if name in signals else name] = stream
    if not signals:
        raise NotARecordingError("it holds no stream of numbers at a regular rate")
    chosen = {name: _stream(signals[name], markers) for name in parts.wanted(signals, hints)}
    (recording := parts.combined(chosen)).notes.extend(notes)
    return recording


def _field(node: Any, *keys: str) -> Any:
    """pyxdf gives each element of the XML as a list. An absent one is empty."""
    for key in keys:
        node = (node.get(key) or [""])[0] if isinstance(node, dict) else ""
    return node or ""


def _stream(stream: Any, markers: list[Any]) -> Recording:
    stamps, rows, notes = stream["time_stamps"], stream["time_series"].T, []
    fs = float(_field(stream["info"], "nominal_srate"))
    found = clock.measure(lambda start, stop: stamps[start:stop], len(stamps), 1.0)
    if found.fs and abs(found.fs / fs - 1) > _MISSTATED:
        notes.append(f"its stamps give {found.fs:g} Hz, which is used, and its header {fs:g} Hz")
        fs = found.fs
    listed = (_field(stream["info"], "desc", "channels") or {}).get("channel", [])
    listed = listed if len(listed) == len(rows) else [{}] * len(rows)
    channels = [
        Channel(_field(c, "label") or str(i), fs, _UNITS.get(_field(c, "unit"), _field(c, "unit")))
        for i, c in enumerate(listed)
    ]
    ordered, seconds = np.maximum.accumulate(stamps), np.arange(len(stamps)) / fs
    events = [
        Event(float(np.interp(at, ordered, seconds)), 0.0, " ".join(texts))
        for one in markers
        for at, texts in zip(one["time_stamps"], one["time_series"], strict=True)
    ]
    return Recording(
        channels,
        InMemory(rows),
        breaks=[at / fs for at in found.breaks],
        events=events.copy if events else None,
        extras="the time stamps, and irregular streams of numbers",
        notes=notes,
    )


XDF = Codec(read)
