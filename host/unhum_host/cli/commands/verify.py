"""`unhum verify`"""

import secrets
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from unhum.compute import checks
from unhum.compute.arrays import Array
from unhum.trials import table_b1
from unhum_host.cli import options
from unhum_host.output import console
from unhum_host.studies import chip_table
from unhum_rtl.cores import CORES
from unhum_rtl.errors import CheckError
from unhum_sim.benches.cosim import Cosimulation

_SEEDS = 3


def run(arguments: Namespace) -> None:
    backgrounds, synthetic = _backgrounds(arguments), arguments.background is None
    kind = CORES[arguments.core]
    if kind.method not in table_b1.JOBS:
        raise ValueError(f"Table B1 has no settings for {kind.method}, which {kind.name} runs")
    core = kind(table_b1.JOBS[kind.method].program(table_b1.SHAPE))
    simulated = Cosimulation(core, arguments.sim).cleaner(
        waveform=lambda: Path(f"unhum-mismatch-{secrets.token_hex(3)}")
    )
    setting = f"{arguments.core} under {arguments.sim}"
    pace = "over 20 minutes" if arguments.sim == "icarus" else "under a minute"
    console.progress(f"simulating {setting}; each 60 s run takes {pace}")
    rows = chip_table.measure(
        kind.method, backgrounds, simulated, lambda n, of: console.progress(f"run {n} of {of}")
    )
    failures = chip_table.failures(kind.method, rows, synthetic)
    background = (
        "seeds of a synthetic background" if synthetic else f"minutes of {arguments.background}"
    )
    samples = len(backgrounds) * len(rows) * table_b1.SECONDS * table_b1.FS
    facts = {
        "core": arguments.core,
        "simulator": arguments.sim,
        "background": "synthetic" if synthetic else str(arguments.background),
        "runs_per_test": len(backgrounds),
        "samples_equal": samples,
        "tests": [asdict(row) for row in rows],
        "passed": not failures,
    }
    used = max(row.budget_used or 0 for row in rows)
    lines = [
        chip_table.table(rows),
        f"Mean over {len(backgrounds)} {background}. The paper used an ECoG of its own.",
        f"RTL ({setting}): all {samples:,} samples and registers equal the fixed-point model's.",
    ]
    if used:
        lines.append(f"The sample furthest from float takes {used:.0%} of the budget.")
    console.result(arguments.json, facts, "\n".join(lines))
    if failures:
        raise CheckError("; ".join(failures))


def _backgrounds(arguments: Namespace) -> list[Array]:
    if (recording := options.background(arguments)) is not None:
        return table_b1.recorded(*recording)
    seeds = _SEEDS if arguments.seeds is None else arguments.seeds
    return table_b1.synthetic(checks.count("--seeds", seeds, 100))
