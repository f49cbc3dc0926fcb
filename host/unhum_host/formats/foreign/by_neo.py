"""What neo's raw readers open. Each stream is a part, and its segments or sweeps are pieces."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from neo import rawio

from unhum_host.formats.interface import Codec
from unhum_host.formats.kit import guard, parts
from unhum_host.formats.kit.guard import NotARecordingError
from unhum_host.formats.kit.views import Chain, Fetched
from unhum_host.formats.recording import Channel, Event, Hints, Recording
from unhum_host.formats.storage import Rows

_GAP_MS = 0.5  # a longer one is a break; this one turns the hum by 10 degrees
_PLEXON_BLOCK = 1 << 16  # samples, at most


def _blackrock(path: Path) -> Any:
    return rawio.BlackrockRawIO(
        str(path), nsx_to_load=int(path.suffix[-1]), gap_tolerance_ms=_GAP_MS
    )


def _neuralynx(path: Path) -> Any:
    """A folder, or one channel of it."""
    folder, only = (path, None) if path.is_dir() else (path.parent, [path.name])
    return rawio.NeuralynxRawIO(str(folder), only, gap_tolerance_ms=_GAP_MS)


class _Plexon(rawio.PlexonRawIO):
    """neo names no unit, and gives zeros for the last block unless it is asked for more."""

    def parse_header(self) -> None:
        super().parse_header()
        self.header["signal_channels"]["units"] = "mV"

    def get_analogsignal_chunk(
        self, block: int, segment: int, start: int, stop: int, stream: int
    ) -> Any:
        beyond = _PLEXON_BLOCK if stop == self.get_signal_size(block, segment, stream) else 0
        chunk = super().get_analogsignal_chunk(block, segment, start, stop + beyond, stream)
        return chunk[: stop - start]


def _codec(make_reader: Callable[[Path], Any]) -> Codec:
    """Make the codec of a format that one of neo's raw readers opens."""

    def read(path: Path, hints: Hints) -> Recording:
        return _read(path, hints, make_reader)

    return Codec(read)


def _read(path: Path, hints: Hints, make_reader: Callable[[Path], Any]) -> Recording:
    with guard.listening("neo") as notes:
        reader = make_reader(path)
        reader.parse_header()
    streams = {
        str(stream["name"] or stream["id"]): i
        for i, stream in enumerate(reader.header["signal_streams"])
    }
    if not streams:
        raise NotARecordingError("it holds spikes or events, and no continuous signal")
    chosen = {name: _stream(path, reader, streams[name]) for name in parts.wanted(streams, hints)}
    (recording := parts.combined(chosen)).notes.extend(notes)
    return recording


def _stream(path: Path, reader: Any, stream: int) -> Recording:
    listed = reader.header["signal_channels"]
    listed = listed[listed["stream_id"] == reader.header["signal_streams"][stream]["id"]]
    fs = float(listed["sampling_rate"][0])
    channels = [
        Channel(str(c["name"]), fs, str(c["units"]).strip(), float(c["gain"]), float(c["offset"]))
        for c in listed
    ]

    def fetch(segment: int, picks: list[int], start: int, stop: int) -> Rows:
        return np.asarray(reader.get_analogsignal_chunk(0, segment, start, stop, stream).T[picks])

    lengths = {i: reader.get_signal_size(0, i, stream) for i in range(reader.segment_count(0))}
    samples = Chain(
        [
            Fetched(path, listed["dtype"][0], [n] * len(listed), partial(fetch, i))
            for i, n in lengths.items()
        ]
    )

    def events() -> list[Event]:
        found = []
        for segment, edge in zip(lengths, samples.edges, strict=False):
            shift = edge / fs - reader.get_signal_t_start(0, segment, stream)
            for i, listing in enumerate(reader.header["event_channels"]):
                stamps, _, labels = reader.get_event_timestamps(0, segment, i)
                times = reader.rescale_event_timestamp(stamps, event_channel_index=i) + shift
                found += [
                    Event(float(at), 0.0, str(text) or str(listing["name"]))
                    for at, text in zip(times, labels, strict=True)
                ]
        return found

    return Recording(
        channels,
        samples,
        breaks=[edge / fs for edge in samples.edges[1:-1]],
        start=reader.raw_annotations["blocks"][0].get("rec_datetime"),
        events=marks.copy if (marks := events()) else None,
        extras="sorted spikes" if len(reader.header["spike_channels"]) else "",
    )


AXON = _codec(lambda path: rawio.AxonRawIO(str(path)))
BLACKROCK = _codec(_blackrock)
NEURALYNX = _codec(_neuralynx)
PLEXON = _codec(lambda path: _Plexon(str(path), progress_bar=False))
SPIKE2 = _codec(lambda path: rawio.Spike2RawIO(str(path)))
