"""`unhum inspect`"""

from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from unhum import Detection
from unhum.methods import Job
from unhum_host import formats
from unhum_host.cleaning import in_place, one_file
from unhum_host.cleaning.findings import doubts
from unhum_host.cleaning.findings.survey import Excerpts
from unhum_host.cli import options
from unhum_host.formats.recording import Recording
from unhum_host.output import console

_WORST = 5


def run(arguments: Namespace) -> None:
    source, request = formats.header_of(arguments.input), options.request(arguments, "auto")
    recording = formats.read(source, request.hints)
    warnings = list(recording.notes)
    jobs, _ = one_file.plan(request, source, recording, warnings)
    for warning in warnings:
        console.warn(warning)
    signals, seconds = sum(len(group) for _, group in jobs), recording.seconds
    facts: dict[str, Any] = {
        "input": str(source),
        "fs_hz": recording.fs,
        "seconds": seconds,
        "channels": len(recording.channels),
        "signals": signals,
        "pieces": len(recording.pieces(0)),
    } | {"mains_hz": None, "range_hz": None, "drift_hz": None, "lines": [], "worst_channels": []}
    with TemporaryDirectory() as scratch:
        seen = [_survey(job, recording, group, Path(scratch)) for job, group in jobs]
    left = doubts.merged(detection for detection, _ in seen)
    facts["doubtful"] = doubts.facts(left)
    if found := [hum for _, hum in seen if hum]:
        worst = [channel for hum in found for channel in hum["worst_channels"]]
        facts |= found[0] | {
            "worst_channels": sorted(worst, key=lambda c: -c["height_db"])[:_WORST]
        }
    head = (
        f"{source}: {seconds:.5g} s at {recording.fs:g} Hz, {signals} signals in "
        f"{len(recording.channels)} channels"
    )
    if facts["pieces"] > 1:
        head += f", {facts['pieces']} pieces"
    said = [f"Doubtful: {doubts.sentence(tone)}." for tone in left]
    console.result(arguments.json, facts, "\n".join([head, *_lines(facts), *said]))


def _survey(
    job: Job, recording: Recording, channels: list[int], scratch: Path
) -> tuple[Detection, dict[str, Any] | None]:
    excerpts = Excerpts(recording, channels, scratch)
    found = excerpts.detect(job.mains)
    if found.mains is None or not found.lines:
        return found, None
    spectra = excerpts.spectra([line.frequency for line in found.lines])
    tallest = spectra.heights.max(1)
    order = np.argsort(-tallest, kind="stable")[:_WORST]
    clearest = sorted(channels[i] for i in order)
    tally = in_place.clean(
        job, job.cleaner(), recording, clearest, found, scratch, console.Progress(), write=False
    )
    hertz = np.hstack(tally.frequency)[1]
    hertz = hertz[np.isfinite(hertz)] if np.isfinite(hertz).any() else np.array([found.mains])
    return found, {
        "mains_hz": round(float(hertz.mean()), 3),
        "range_hz": np.percentile(hertz, [1, 99]).round(3).tolist(),
        "drift_hz": round(float(hertz.std()), 4),
        "lines": [
            {"harmonic": line.harmonic, "hz": round(line.frequency, 2)}
            | {"median_db": round(np.median(heights), 1), "most_db": round(heights.max(), 1)}
            for line, heights in zip(found.lines, spectra.heights.T, strict=True)
        ],
        "worst_channels": [
            {"name": channel.name, "height_db": round(tallest[i], 1)}
            | {"hum_rms": float(f"{spectra.rms[i]:.3g}"), "unit": channel.unit}
            for i, channel in ((i, recording.channels[channels[i]]) for i in order)
        ],
    }


def _lines(facts: dict[str, Any]) -> list[str]:
    if facts["mains_hz"] is None:
        return ["No hum found."]
    low, high = facts["range_hz"]
    return [
        f"Mains: {facts['mains_hz']:.3f} Hz, drifting by {1000 * facts['drift_hz']:.1f} mHz rms "
        f"({low:.3f} to {high:.3f} Hz)",
        "Lines, in dB over the spectrum beside them:",
        f"{'harmonic':>10}{'Hz':>10}{'median':>9}{'worst':>8}",
        *(
            "{harmonic:10}{hz:10.2f}{median_db:9.1f}{most_db:8.1f}".format(**line)
            for line in facts["lines"]
        ),
        "Worst channels, by their tallest line:",
        *(
            "  {name:20}{height_db:5.1f} dB   hum {hum_rms:g} {unit} rms".format(**c).replace(
                "  rms", " rms"
            )
            for c in facts["worst_channels"]
        ),
    ]
