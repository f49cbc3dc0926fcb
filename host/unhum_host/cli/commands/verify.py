"""`unhum verify`"""

import secrets
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.compute import checks
from unhum.compute.arrays import Array
from unhum.trials import table_b1
from unhum_host.cli import options
from unhum_host.output import console
from unhum_host.studies import chip_table
from unhum_rtl.errors import CheckError
from unhum_rtl.verilog.export import CORES
from unhum_sim.benches.cosim import Cosimulation
from unhum_sim.benches.segments import Segment

_SEEDS = 3


def run(arguments: Namespace) -> None:
    backgrounds, synthetic = _backgrounds(arguments), arguments.background is None
    program = chip_table.ARRAY_PROGRAM if arguments.core == "array" else chip_table.PROGRAM
    simulation = Cosimulation(CORES[arguments.core](program), arguments.sim)

    def simulate(samples: NDArray[np.int16]) -> Any:
        waveform = Path(f"unhum-mismatch-{secrets.token_hex(3)}")
        return simulation.run([Segment(samples)], waveform)[0]

    setting = f"{arguments.core} under {arguments.sim}"
    pace = "about ten minutes" if arguments.sim == "icarus" else "under a minute"
    console.progress(f"simulating {setting}; each 60 s run takes {pace}")
    rows = chip_table.measure(
        backgrounds, simulate, lambda n, of: console.progress(f"run {n} of {of}"), program
    )
    failures = chip_table.failures(rows, synthetic)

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
        *[f"The sample furthest from float takes {used:.0%} of the budget."] * bool(used),
    ]
    console.result(arguments.json, facts, "\n".join(lines))
    if failures:
        raise CheckError("; ".join(failures))


def _backgrounds(arguments: Namespace) -> list[Array]:
    if (recording := options.background(arguments)) is not None:
        return table_b1.recorded(*recording)
    seeds = _SEEDS if arguments.seeds is None else arguments.seeds
    return table_b1.synthetic(checks.count("--seeds", seeds, 100))
