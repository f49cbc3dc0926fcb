"""`unhum board record`"""

import math
from argparse import Namespace
from contextlib import suppress

from unhum.compute import checks
from unhum_boards import driver
from unhum_host import formats
from unhum_host.output import atomic, console
from unhum_host.recorder import journal
from unhum_host.recorder.journal import Journal
from unhum_host.recorder.source import Source


def run(arguments: Namespace) -> None:
    target, seconds = arguments.output, arguments.seconds
    seconds = math.inf if seconds is None else checks.positive("--seconds", seconds, "seconds")
    formats.target_format(target).code  # noqa: B018  # a missing extra must not show only at the end
    for path in (target, journal.place(target)):
        atomic.check_target(path, arguments.force)
    with driver.connected(arguments.port, arguments.baud) as link:
        fs = link.identity.fs
        source = Source(link, arguments.bypass or arguments.test_signal, arguments.test_signal)
        for warning in source.adc.warnings(fs):
            console.warn(warning)
        kept = Journal(target, source.adc, fs)
        console.progress(f"recording into {kept.path}; Ctrl-C ends it")
        try:
            with suppress(KeyboardInterrupt):
                for frames in source.frames(max(round(seconds * fs, 0), 1)):
                    kept.add(frames)
        finally:  # whatever ended it, what came is kept
            if kept.frames:
                if lost := kept.finish(arguments.force):
                    console.warn(f"{target.name} does not carry: {'; '.join(lost)}")
                console.progress(f"saved {kept.frames / fs:g} s in {target}")
    if not kept.frames:
        raise ValueError("the recording was ended before its first sample")
    if link.last.saturated:
        console.warn(
            "a channel was at its rail; check the electrodes, or build with a lower --gain"
        )
    hertz = round(link.last.hertz, 2) if link.last.locked else None
    facts = {"output": str(target), "samples": kept.frames, "fs_hz": fs, "mains_hz": hertz}
    rate_facts, rate_text = rate(source, fs)
    found = f"hum at {hertz} Hz" if hertz else "no hum found"
    console.result(arguments.json, facts | rate_facts, f"{target}: {found}\n{rate_text}")


def rate(source: Source, fs: float) -> tuple[dict[str, float | None], str]:
    """The sampling rate that was measured, as facts and as a line."""
    if (measured := source.rate) is None:
        nothing = dict.fromkeys(("measured_fs_hz", "measured_fs_error_hz"))
        return nothing, "It was too short to measure the rate."
    hertz, error = round(measured.hertz, 4), round(measured.error, 4)
    text = f"By this computer's clock the rate is {hertz:g} ± {error:g} Hz; files state {fs:g}."
    if abs(hertz - fs) > source.adc.clock_tolerance * fs + 3 * error:
        text += " That is beyond the chip's tolerance, as it is in a simulation."
    return {"measured_fs_hz": hertz, "measured_fs_error_hz": error}, text
