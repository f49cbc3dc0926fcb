"""`unhum board test`"""

from argparse import Namespace
from typing import Any

import numpy as np

from unhum.compute import checks
from unhum.interface.cleaner import Block, Result
from unhum.interface.cores import Cores
from unhum.trials import table_b1
from unhum_boards import driver, engine
from unhum_boards.link import protocol
from unhum_host.cli.commands.board import record, status
from unhum_host.output import console
from unhum_host.recorder import square_wave
from unhum_host.recorder.source import Source
from unhum_rtl.errors import CheckError


def run(arguments: Namespace) -> None:
    most = checks.count("--samples", arguments.samples, 10**9)
    with driver.connected(arguments.port, arguments.baud) as link:
        identity = link.identity
        if protocol.fingerprint(identity.program()) != identity.fingerprint:
            raise CheckError("the board runs another version of the core; build and flash it again")
        console.progress(status.title(identity))
        facts, lines = _recorder(link) if identity.adc else _table_b1(link, most)
    facts = status.facts(link) | facts | {"retries": link.retries, "passed": True}
    console.result(arguments.json, facts, "\n".join(lines))


def _recorder(link: driver.Connection) -> tuple[dict[str, Any], list[str]]:
    """The chip's test signal, on every input that is on."""
    identity, source = link.identity, Source(link, bypass=True, test_signal=True)
    adc, wanted = source.adc, source.adc.test_signal()
    length = round(square_wave.PERIODS * identity.fs / wanted.hertz)
    microvolts = np.concatenate(list(source.frames(length))).T * adc.microvolts_per_count
    heights = {}
    for number, row in zip(adc.inputs, microvolts, strict=True):
        wave = square_wave.MeasuredWave.of(row)
        if fault := wave.fault(wanted, identity.fs):
            raise CheckError(f"on input {number}, the {adc.title}'s test signal {fault}")
        heights[str(number)] = round(wave.height_uv, 1)
    rate_facts, rate_text = record.rate(source, identity.fs)
    lines = [f"Input {number}: ±{height:.0f} µV" for number, height in heights.items()]
    lines += [f"The {adc.title}'s test signal is sound on every input that is on.", rate_text]
    return {"test_signal_uv": heights} | rate_facts, lines


def _table_b1(link: driver.Connection, most: int) -> tuple[dict[str, Any], list[str]]:
    identity = link.identity
    channels, model = identity.channels, Cores(identity.program())
    whole = round(table_b1.SECONDS * identity.fs)
    length = min(whole, max(most // channels, 1))
    # Channels differ, so that one in another's place would show.
    gains = np.linspace(1, -0.5, channels)[:, None] * 2 ** (identity.bits - 16)
    rows: list[dict[str, Any]] = []
    with console.Progress().bar("testing", len(table_b1.TESTS) * length * channels) as advance:
        board = engine.cleaner(link, advance)
        for case in table_b1.runs(table_b1.synthetic(1, identity.fs), identity.fs):
            block = Block(np.round(gains * case.samples[:length]))
            got, wanted = board.clean(block), model.clean(block)
            _compare(case.test.name, got, wanted)
            snr = round(case.snr(got.cleaned[0] / gains[0]), 1) if length == whole else None
            rows.append({"test": case.test.name, "paper_chip": case.test.chip, "snr_db": snr})
    samples = len(rows) * length * channels
    if length < whole:
        lines = [
            f"Each test was cut to {length / identity.fs:.3g} s by --samples, and is not scored."
        ]
    else:
        lines = [f"{'Table B1, SNRout in dB':24}{'paper':>7}{'board':>7}"]
        lines += [f"{row['test']:24}{row['paper_chip']:7}{row['snr_db']:7}" for row in rows]
    lines.append(f"All {samples:,} samples equal the model's. Frames sent again: {link.retries}.")
    return {"tests": rows, "samples_equal": samples}, lines


def _compare(test: str, got: Result, wanted: Result) -> None:
    for n, channel in np.argwhere(got.cleaned.T != wanted.cleaned.T)[:1]:
        raise CheckError(
            f"test {test}: sample {n} of channel {channel} is {got.cleaned[channel, n]:.0f} on the "
            f"board and {wanted.cleaned[channel, n]:.0f} in the model"
        )
    if (got.saturated != wanted.saturated).any():
        raise CheckError(f"test {test}: the board's saturation flag is not the model's")
