"""Between a `Recording` and MNE's `Raw`, neither of which is loaded."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np

from unhum.adapters import mne_objects
from unhum_host.formats.kit.views import Fetched
from unhum_host.formats.recording import Channel, Event, Recording
from unhum_host.formats.storage import Rows

_UNITS = {107: "V", 112: "T", 201: "T/m"}
_NOT_SIGNALS = ("stim", "syst", "chpi", "ias", "exci", "gof", "dipole")
EXTRAS = "sensor types and positions, projectors and bad channels"


def channels(info: Any, gains: Rows) -> list[Channel]:
    found = []
    for c, gain, kind in zip(info["chs"], gains.tolist(), info.get_channel_types(), strict=True):
        why = ""
        if kind in _NOT_SIGNALS:
            why = f"of type {kind}"
        elif c["ch_name"] in info["bads"]:
            why = "marked bad"
        unit = "" if kind == "stim" else _UNITS.get(c["unit"], "")
        found.append(Channel(c["ch_name"], info["sfreq"], unit, gain, spared=why))
    return found


def recording(path: Path, raw: Any, integers: type | None = None) -> Recording:
    """With `integers`, the samples are the stored ones."""
    gains = np.array([c["cal"] * c["range"] if integers else 1.0 for c in raw.info["chs"]])

    def fetch(picks: list[int], start: int, stop: int) -> Rows:
        x = raw.get_data(picks, start, stop, verbose="ERROR")
        if x.dtype.kind != "f":
            raise ValueError("it holds complex numbers")
        return np.asarray(np.round(x / gains[picks, None]) if integers else x)

    events = [
        Event(a["onset"] - raw.first_time, a["duration"], a["description"]) for a in raw.annotations
    ]
    return Recording(
        channels(raw.info, gains),
        Fetched(path, integers or float, [raw.n_times] * len(gains), fetch),
        breaks=mne_objects.breaks(raw),
        bad=mne_objects.bad_spans(raw),
        start=raw.info["meas_date"],
        events=events.copy if events else None,
        extras=EXTRAS,
    )


class LazyRaw(mne.io.BaseRaw):
    """`fetch` gives a span of all channels, in their units. MNE saves it a buffer at a time."""

    def __init__(
        self, info: Any, first: int, length: int, fetch: Callable[[int, int], Rows]
    ) -> None:
        extras = [{"fetch": fetch, "first": first}]
        super().__init__(
            info, False, [first], [first + length - 1], [None], extras, verbose="ERROR"
        )

    def _read_segment_file(
        self, data: Rows, picks: Any, file: int, start: int, stop: int, *_: object
    ) -> None:
        own = self._raw_extras[file]
        data[:] = own["fetch"](start - own["first"], stop - own["first"])[picks]
