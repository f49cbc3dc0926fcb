"""Restores the linear relations among channels that were too many to be cleaned together."""

import numpy as np

from unhum.auto import relations
from unhum.auto.relations import Relations
from unhum.mains.frequencies import NOMINAL
from unhum_host.cleaning.findings.tally import Tally
from unhum_host.formats import storage
from unhum_host.formats.recording import Recording, store
from unhum_host.formats.storage import Rows

_PLACES = 16  # that are read to find the relations, spread over the recording


def restore(original: Recording, cleaned: Recording, tally: Tally) -> None:
    """Correct the cleaned samples in place, if a relation was broken."""
    channels = tally.channels
    length = original.samples.lengths[channels[0]]
    broken = Relations.broken(_sample(original, channels), _sample(cleaned, channels))
    if broken is None:
        return
    tally.removed[broken.rows] = 0  # these are counted anew below, correction included
    for start, stop in storage.spans(len(channels), 0, length):
        before = original.values(channels, original.samples.read(channels, start, stop))
        stored = cleaned.samples.read(channels, start, stop)
        after = cleaned.values(channels, stored).copy()
        broken.restore(before, after)
        for row in broken.rows.tolist():
            tally.clipped += store(after[row], stored[row], cleaned.channels[channels[row]])
            tally.add_change(row, start, before[row], stored[row])
        cleaned.samples.write(channels, start, stored)


def _sample(recording: Recording, channels: list[int]) -> Rows:
    """Read pairs of samples half a mains cycle apart, as [channel, 2, pair]."""
    length = recording.samples.lengths[channels[0]]
    span = min(max(length // _PLACES, 1), storage.CHUNK // len(channels))
    cycle = min(recording.channels[channels[0]].fs / NOMINAL[0], span)
    times = relations.sample_times(len(channels), span, cycle)
    parts = []
    for place, start in enumerate(np.linspace(0, length - span, _PLACES).astype(int)):
        stored = recording.samples.read(channels, start, start + span)
        parts.append(
            recording.values(channels, stored[:, times[:, place::_PLACES].ravel()]).reshape(
                len(channels), 2, -1
            )
        )
    return np.concatenate(parts, axis=2)
