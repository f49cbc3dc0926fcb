"""BIOPAC's AcqKnowledge files."""

from pathlib import Path

import bioread

from unhum_host.formats.interface import Codec
from unhum_host.formats.kit import guard
from unhum_host.formats.kit.views import Picked
from unhum_host.formats.recording import Channel, Event, Hints, Recording
from unhum_host.formats.storage import InMemory

_UNITS = {"Volts": "V", "volts": "V"}


def read(path: Path, hints: Hints) -> Recording:
    with guard.listening("bioread") as notes:
        file = bioread.read_file(str(path))
    channels = [
        Channel(
            c.name,
            c.samples_per_second,
            _UNITS.get(c.units, c.units),
            c.raw_scale_factor,
            c.raw_offset,
        )
        for c in file.channels
    ]
    marks = [(m.sample_index / file.samples_per_second, m) for m in file.event_markers or []]
    events = [Event(at, 0.0, m.text or str(m.type)) for at, m in marks]
    return Recording(
        channels,
        Picked.all_of([InMemory([c.raw_data]) for c in file.channels]),
        breaks=[at for at, m in marks if m.type_code == "apnd" and at > 0],  # recording resumed
        start=file.earliest_marker_created_at,
        events=events.copy if events else None,
        extras="the journal",
        notes=notes,
    )


ACQKNOWLEDGE = Codec(read)
