"""`unhum board record`"""

import math
import time
from argparse import Namespace
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from unhum.compute import checks
from unhum_boards import driver
from unhum_boards.adc import ads1299
from unhum_boards.driver import Link, LinkError
from unhum_boards.link.protocol import Identity, Status
from unhum_host import formats
from unhum_host.formats.recording import Channel, Recording
from unhum_host.formats.storage import Memory
from unhum_host.output import atomic, console

_PAUSE, _WAKING = 0.02, 3.0  # seconds


def run(arguments: Namespace) -> None:
    target, seconds = arguments.output, arguments.seconds
    seconds = math.inf if seconds is None else checks.positive("--seconds", seconds, "seconds")
    formats.target_format(target).code  # noqa: B018  # a missing extra must not show only at the end
    atomic.check_target(target, arguments.force)
    with driver.connected(arguments.port) as link:
        identity, data = link.identity, bytearray()
        _start(link, arguments.bypass)
        start, frame = datetime.now().replace(microsecond=0), identity.channels * identity.width
        wanted = math.inf if seconds == math.inf else max(round(seconds * identity.fs), 1) * frame
        console.progress("recording; Ctrl-C ends it")
        try:
            while len(data) < wanted:
                data += (fetched := link.fetch(arguments.bypass))
                if Status.OVERRUN in link.last.status and not fetched:
                    cause = (
                        "the ADS1299 stopped answering"
                        if Status.NO_ADC in link.last.status
                        else "samples were not fetched in time"
                    )
                    raise LinkError(f"the recording broke off: {cause}")
                time.sleep(_PAUSE)
        except KeyboardInterrupt:
            pass
        finally:  # whatever ended it, what came is kept
            if frames := int(min(len(data), wanted)) // frame:
                _save(target, identity, bytes(data[: frames * frame]), start, arguments.force)
                console.progress(f"saved {frames / identity.fs:g} s in {target}")
    if not frames:
        raise ValueError("the recording was ended before its first sample")
    if link.last.saturated:
        console.warn(
            "a channel was at its rail; check the electrodes, or build with a lower --gain"
        )
    hertz = round(link.last.hertz, 2) if link.last.locked else None
    facts = {"output": str(target), "samples": frames, "fs_hz": identity.fs, "mains_hz": hertz}
    console.result(
        arguments.json, facts, f"{target}: {f'hum at {hertz} Hz' if hertz else 'no hum found'}"
    )


def _start(link: Link, bypass: bool) -> None:
    if not link.identity.gain:
        raise LinkError("this bitstream has no ADC; build it with --adc ads1299")
    deadline = time.monotonic() + _WAKING
    while Status.NO_ADC in link.last.status:
        if time.monotonic() > deadline:
            raise LinkError("the ADS1299 does not answer; check its power and the Pmod's wiring")
        time.sleep(_PAUSE)
        link.status()
    link.reset(bypass)


def _save(target: Path, identity: Identity, data: bytes, start: datetime, force: bool) -> None:
    counts = np.ascontiguousarray(
        driver.decode(data, identity.width).reshape(-1, identity.channels).T
    )
    full = 2 ** (identity.bits - 1)
    # As a file's header can state it: the span over the steps between the rails.
    gain = 2e6 * ads1299.REFERENCE_VOLTS / identity.gain / (2 * full - 1)
    channels = [
        Channel(f"EEG {i + 1}", identity.fs, "uV", gain, gain / 2, (-full, full - 1))
        for i in range(identity.channels)
    ]
    with atomic.staging(target, partial(atomic.check_target, force=force)) as (staged, _):
        lost = formats.convert(staged, Recording(channels, Memory(counts), start=start))
    if lost:
        console.warn(f"{target.name} does not carry: {'; '.join(lost)}")
