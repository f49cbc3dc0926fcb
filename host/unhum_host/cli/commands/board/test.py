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
from unhum_host.cli.commands.board import status
from unhum_host.output import console
from unhum_rtl.errors import CheckError


def run(arguments: Namespace) -> None:
    most = checks.count("--samples", arguments.samples, 10**9)
    with driver.connected(arguments.port) as link:
        identity, program = link.identity, link.identity.program()
        if protocol.fingerprint(program) != identity.fingerprint:
            raise CheckError("the board runs another version of the core; build and flash it again")
        console.progress(status.title(identity))
        channels, model = identity.channels, Cores(program)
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
    lines = [f"{'Table B1, SNRout in dB':24}{'paper':>7}{'board':>7}"]
    lines += [
        f"{row['test']:24}{row['paper_chip']:7}{row['snr_db']:7}" for row in rows if length == whole
    ]
    if length < whole:
        lines = [
            f"Each test was cut to {length / identity.fs:.3g} s by --samples, and is not scored."
        ]
    lines.append(f"All {samples:,} samples equal the model's. Frames sent again: {link.retries}.")
    facts = {"tests": rows, "samples_equal": samples, "retries": link.retries, "passed": True}
    console.result(arguments.json, status.facts(identity) | facts, "\n".join(lines))


def _compare(test: str, got: Result, wanted: Result) -> None:
    for n, channel in np.argwhere(got.cleaned.T != wanted.cleaned.T)[:1]:
        raise CheckError(
            f"test {test}: sample {n} of channel {channel} is {got.cleaned[channel, n]:.0f} on the "
            f"board and {wanted.cleaned[channel, n]:.0f} in the model"
        )
    if (got.saturated != wanted.saturated).any():
        raise CheckError(f"test {test}: the board's saturation flag is not the model's")
