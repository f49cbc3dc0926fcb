"""What a BIDS data set says of a recording, and the note that it gets of the cleaning."""

import json
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

from unhum_host.output import atomic

DESCRIPTION = "dataset_description.json"
SIGNALS = re.compile(r"_(eeg|ieeg|meg|emg)\.\w+(\.gz)?$")
TABLES = re.compile(r"(^|_)(events|channels|electrodes|scans|sessions|participants)\.tsv$")


def root_of(path: Path) -> Path | None:
    return next((f for f in path.absolute().parents if (f / DESCRIPTION).exists()), None)


def sidecar_of(recording: Path) -> Path | None:
    """The recording's own, whether or not that exists. The parts of a split one share it."""
    if not SIGNALS.search(recording.name) or not root_of(recording):
        return None
    own = recording.with_name(recording.name.partition(".")[0] + ".json")
    return own if own.exists() else own.with_name(re.sub(r"_split-\d+", "", own.name))


def mains(recording: Path) -> float | None:
    stated = _inherited(recording).get("PowerLineFrequency")
    return float(stated) if isinstance(stated, int | float) and stated > 0 else None


def record(source: Path, target: Path, facts: dict[str, Any] | None) -> None:
    """Write the sidecar beside `target`: as it was, or with the `facts` of a cleaning."""
    if (sidecar := sidecar_of(source)) is None:
        return
    text = sidecar.read_bytes() if sidecar.exists() else b""
    own = _load(sidecar) if text else {}
    if facts and facts["mains_hz"] and own is not None:
        before = _inherited(source).get("SoftwareFilters")
        done = {
            "Method": facts["method"],
            "Version": version("unhum"),
            "Mains (Hz)": facts["mains_hz"],
        }
        own["SoftwareFilters"] = (before if isinstance(before, dict) else {}) | {"unhum": done}
        text = (json.dumps(own, indent=4, ensure_ascii=False) + "\n").encode()
    if text:
        atomic.write_folder(target.parent, {sidecar.name: text})


def _inherited(recording: Path) -> dict[str, Any]:
    """A sidecar applies if it lies above, and its name has no part that the recording's lacks."""
    root, facts = root_of(recording), dict[str, Any]()
    if root is None or not SIGNALS.search(recording.name):
        return facts
    *entities, kind = recording.name.partition(".")[0].split("_")
    for folder in [f for f in recording.absolute().parents if f.is_relative_to(root)][::-1]:
        for sidecar in sorted(folder.glob(f"*{kind}.json"), key=lambda path: len(path.name)):
            *own, suffix = sidecar.stem.split("_")
            if suffix == kind and set(own) <= set(entities):
                facts |= _load(sidecar) or {}
    return facts


def _load(sidecar: Path) -> dict[str, Any] | None:
    try:
        loaded = json.loads(sidecar.read_bytes())
    except ValueError:
        return None
    return loaded if isinstance(loaded, dict) else None
