"""What became of one recording, as facts, warnings and a summary."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from unhum import Detection
from unhum.compute.arrays import Array
from unhum.mains import concerns
from unhum_host.cleaning.findings import doubts
from unhum_host.cleaning.findings.removed import Removed
from unhum_host.cleaning.findings.survey import Spectra
from unhum_host.cleaning.findings.tally import Tally
from unhum_host.cleaning.request import Request
from unhum_host.formats.recording import Recording
from unhum_host.output.console import some

_NO_HUM = "no hum was found"
_TOO_FAINT = "any hum is under half a step of the file's integers"


@dataclass(frozen=True)
class Group:
    """The cleaned channels of one rate."""

    fs: float
    tally: Tally
    found: Detection
    discerning: bool  # whether its cleaner left the doubtful tones
    before: Spectra
    after: Spectra
    removed: Removed | None
    shown: int  # of the tally's channels, the one with the tallest line
    excerpt: Array  # its times, input and output, where most was removed from it


@dataclass(frozen=True)
class Outcome:
    recording: Recording  # as it came
    groups: list[Group]
    facts: dict[str, Any]
    summary: str


def summarise(
    request: Request,
    recording: Recording,
    groups: list[Group],
    spared: dict[int, str],
    target: Path,
    warnings: list[str],
) -> Outcome:
    names, tallies = recording.names, [group.tally for group in groups]
    chosen = sorted(i for tally in tallies for i in tally.channels)
    locks = {i: float(np.median(found)) for tally in tallies for i, found in tally.locks.items()}
    mains = round(float(np.median(list(locks.values()))), 2) if locks else None
    changed = sorted(i for tally in tallies for i in tally.changed)
    # A method that has not locked subtracts a little too, but that says nothing of the hum's size.
    too_faint = {i for tally in tallies for i in tally.rounded_away if i in locks}
    spared = spared | {
        i: _TOO_FAINT if i in too_faint else _NO_HUM for i in sorted({*chosen} - {*changed})
    }
    kept = np.delete(np.array(names, object), changed).tolist()

    saturated = [names[i] for tally in tallies for i in sorted(tally.saturated)]
    if saturated:
        warnings.append(f"the fixed-point canceller saturated in {some('channel', saturated)}")
    if clipped := sum(tally.clipped for tally in tallies):
        room = (
            "their range" if recording.channels[chosen[0]].limits else recording.samples.dtype.name
        )
        warnings.append(f"{clipped} cleaned samples did not fit {room}, and were saturated")
    if short := max((tally.short for tally in tallies), default=0):
        warnings.append(f"{short} pieces between breaks were too short to clean")
    if unlocked := [names[i] for i in chosen if i not in locks]:
        advice = "; if it is faint, give --mains 50 or --mains 60" if request.mains is None else ""
        warnings.append(f"found no steady hum in {some('channel', unlocked)}{advice}")
    warnings += [text for group in groups for text in _little(group)]
    left = doubts.merged(group.found for group in groups if group.discerning)
    warnings += map(doubts.sentence, left)

    method = request.job(1).name
    facts = {
        "output": str(target),
        "method": method,
        "engine": request.engine,
        "samples": recording.length,
        "fs_hz": recording.fs,
        "mains_hz": mains,
        "cleaned": [names[i] for i in changed],
        "unchanged": kept,
        "why_unchanged": {names[i]: reason for i, reason in sorted(spared.items())},
        "saturated": saturated,
        "doubtful": doubts.facts(left),
        "touched": [band for group in groups if group.removed for band in group.removed.facts()],
        "pieces": len(recording.pieces(chosen[0] if chosen else 0)),
        "warnings": warnings,
    }
    parts = [
        f"{target}: {recording.seconds:.5g} s of {len(chosen)} of {len(names)} "
        f"channels through {method} ({request.engine})"
    ]
    if facts["pieces"] != 1:
        parts.append(f"{facts['pieces']} pieces")
    if locks:
        parts.append(f"hum at {mains} Hz")
    if groups and groups[0].found.lines:
        parts.append(_fall(groups[0]))
    if kept:
        reasons = ", ".join(dict.fromkeys(spared.values()))
        parts.append(f"unchanged: {some('channel', kept)} ({reasons})")
    return Outcome(recording, groups, facts, "; ".join(parts))


def _tallest(group: Group) -> tuple[int, int]:
    channel, line = np.unravel_index(group.before.heights.argmax(), group.before.heights.shape)
    return int(channel), int(line)


def _fall(group: Group) -> str:
    at = _tallest(group)
    hertz = group.found.lines[at[1]].frequency
    return concerns.fall(hertz, group.before.heights[at], group.after.heights[at])


def _little(group: Group) -> list[str]:
    if group.found.lines:
        before, after = (
            spectra.heights[_tallest(group)] for spectra in (group.before, group.after)
        )
        if concerns.fell_little(before, after):
            return [f"cleaning removed little: {_fall(group)}"]
    elif group.tally.locks:
        return ["cleaning removed little: no line stood out of the spectrum"]
    return []
