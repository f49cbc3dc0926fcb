"""What became of one recording, as facts, warnings and a summary."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from unhum import Detection
from unhum.compute.arrays import Array
from unhum_host.cleaning.findings import doubts
from unhum_host.cleaning.findings.survey import Spectra
from unhum_host.cleaning.findings.tally import Tally
from unhum_host.cleaning.request import Request
from unhum_host.formats.recording import Recording
from unhum_host.output.console import some

_CLEAR, _LITTLE = 6.0, 3.0  # dB: a line that stands out, and a fall that is hardly one


@dataclass(frozen=True)
class Group:
    """The cleaned channels of one rate."""

    fs: float
    tally: Tally
    found: Detection
    discerning: bool  # whether its cleaner left the doubtful tones
    before: Spectra
    after: Spectra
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
    kept = np.delete(np.array(names, object), chosen).tolist()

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
        "cleaned": [names[i] for i in chosen],
        "unchanged": kept,
        "why_unchanged": {names[i]: reason for i, reason in sorted(spared.items())},
        "saturated": saturated,
        "doubtful": doubts.facts(left),
        "pieces": len(recording.pieces(chosen[0] if chosen else 0)),
        "warnings": warnings,
    }
    parts = [
        f"{target}: {recording.seconds:.5g} s of {len(chosen)} of {len(names)} "
        f"channels through {method} ({request.engine})",
        *[f"{facts['pieces']} pieces"] * (facts["pieces"] != 1),
        *[f"hum at {mains} Hz"] * bool(locks),
        *(_fall(group) for group in groups[:1] if group.found.lines),
        *[f"unchanged: {some('channel', kept)} ({', '.join(dict.fromkeys(spared.values()))})"]
        * bool(kept),
    ]
    return Outcome(recording, groups, facts, "; ".join(parts))


def _tallest(group: Group) -> tuple[int, int]:
    channel, line = np.unravel_index(group.before.heights.argmax(), group.before.heights.shape)
    return int(channel), int(line)


def _fall(group: Group) -> str:
    at = _tallest(group)
    return (
        f"the tallest line ({group.found.lines[at[1]].frequency:.0f} Hz) went from "
        f"{group.before.heights[at]:.0f} to {group.after.heights[at]:.0f} dB"
    )


def _little(group: Group) -> list[str]:
    if group.found.lines:
        before, after = (
            spectra.heights[_tallest(group)] for spectra in (group.before, group.after)
        )
        if after > _CLEAR and before - after < max(_LITTLE, before / 4):
            return [f"cleaning removed little: {_fall(group)}"]
    elif group.tally.locks:
        return ["cleaning removed little: no line stood out of the spectrum"]
    return []
