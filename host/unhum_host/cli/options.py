"""From the command line's options to a job."""

from argparse import Namespace
from dataclasses import fields, replace

import numpy as np

from unhum.compute import checks
from unhum.compute.arrays import Array
from unhum.methods import Job
from unhum_host import formats
from unhum_host.cleaning.request import BoardAddress, Request
from unhum_host.formats import selection
from unhum_host.formats.recording import Hints, check_rate


def job(arguments: Namespace, method: str = "anf-rls", fs: float = 1.0) -> Job:
    plain = Job.of(method, fs, arguments.mains, arguments.harmonics)
    names = [field.name for field in fields(plain.settings)]
    if arguments.set and not names:
        raise ValueError(f"{method} has nothing to set; --set is for another method")
    changes = {}
    for item in arguments.set:
        name, equals, text = item.partition("=")
        if not equals or name not in names:
            raise ValueError(f"--set takes NAME=VALUE for one of {', '.join(names)}; got {item!r}")
        changes[name] = _value(text)
    return replace(plain, settings=replace(plain.settings, **changes))


def request(arguments: Namespace, method: str, engine: str = "float") -> Request:
    channels: str | None = arguments.channels
    interleaved = arguments.interleaved
    source = arguments.input
    bare = str(source) == "-" or formats.is_bare(source)
    if bare and interleaved is None and channels and channels.isdecimal():
        interleaved, channels = int(channels), None  # what else could one number mean there
    fs = None if arguments.fs is None else check_rate(arguments.fs)
    checked = job(arguments, method)
    hints = Hints(fs, interleaved, arguments.dtype, arguments.variable)
    return Request(checked.settings, checked.mains, checked.harmonics, channels, engine, hints)


def board_request(arguments: Namespace) -> Request:
    """A bitstream has its settings built in. Options may only repeat them."""
    from unhum_boards import driver

    port = BoardAddress(arguments.port, arguments.baud)
    with driver.connected(*port) as link:
        built = link.identity
    method = built.job.name
    asked = request(arguments, arguments.method or method, "board")
    names = [item.partition("=")[0] for item in arguments.set]
    pairs = {
        "--method": (arguments.method, method),
        "--mains": (asked.mains, built.mains),
        "--harmonics": (asked.harmonics, built.harmonics),
    } | {
        name: (getattr(asked.settings, name), getattr(built.settings, name, None)) for name in names
    }
    for name, (given, has) in pairs.items():
        if given not in (None, has):
            raise ValueError(f"the board was built with {name} {has}, not {given}; build it again")
    return replace(
        asked,
        settings=built.job.settings,
        mains=built.mains,
        harmonics=built.harmonics,
        port=port,
    )


def background(arguments: Namespace) -> tuple[Array, float] | None:
    """The channel that --background names, and its rate."""
    if (arguments.background is None) != (arguments.fs is None):
        raise ValueError("--background and --fs, its sampling rate, go together")
    if arguments.background is None:
        return None
    hints = Hints(checks.positive("fs", arguments.fs, "hertz"))
    recording = formats.read(formats.header_of(arguments.background), hints)
    if len(found := selection.choose(recording, None)) != 1:
        raise ValueError(f"{arguments.background} must hold one signal, got {len(found)}")
    return recording.physical(found)[0].astype(np.float64), recording.channels[found[0]].fs


def _value(text: str) -> object:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if text.lower() == "none":
        return None
    try:
        numbers = tuple(int(part) if part.isdecimal() else float(part) for part in text.split(","))
    except ValueError:
        return text
    return numbers[0] if len(numbers) == 1 else numbers
