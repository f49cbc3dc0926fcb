"""Table B1 through the float model, the fixed-point model and a simulation of the RTL."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

import unhum
from unhum.anf_rls.fixed.machine import SAMPLE_BITS
from unhum.anf_rls.fixed.program import Program
from unhum.compute.arrays import Array
from unhum.track.fixed.design import ArrayDesign
from unhum.track.fixed.program import ArrayProgram
from unhum.trials import budget, table_b1
from unhum_host.cleaning.engines import Core, core
from unhum_rtl.errors import CheckError

PROGRAM = Program(table_b1.DESIGN)
ARRAY_PROGRAM = ArrayProgram(ArrayDesign(table_b1.FS, bits=SAMPLE_BITS))
_ARRAY_LOSS_DB = 1.0


@dataclass(frozen=True)
class Row:
    """One test's SNRout in dB, as the mean over backgrounds."""

    test: str
    paper_reference: float
    paper_chip: float
    float_model: float
    fixed_model: float
    rtl: float
    budget_used: float | None  # by the sample furthest from the float model; only `anf-rls` has one


def measure(
    backgrounds: list[Array],
    rtl: Core,
    done: Callable[[int, int], None] = lambda *_: None,
    program: Program | ArrayProgram = PROGRAM,
) -> list[Row]:
    """Raises CheckError unless every sample of `rtl` equals the fixed-point model's."""
    runs, design, model = list(table_b1.runs(backgrounds)), table_b1.DESIGN, core("fixed", program)
    budgeted = isinstance(program, Program)

    def score(run: table_b1.Run) -> list[float]:
        fixed, simulated = model(run.samples).sample, rtl(run.samples).sample
        for n in np.flatnonzero(fixed != simulated)[:1]:
            raise CheckError(f"test {run.test.name}: the RTL leaves the model at sample {n}")
        floats: ArrayLike
        if budgeted:
            floats, used = (
                budget.float_output(design, run.samples),
                budget.used(design, run.samples, simulated),
            )
        else:
            floats, used = unhum.clean(run.samples, table_b1.FS, method="track", harmonics=3), 0
        return [run.snr(floats), run.snr(fixed), run.snr(simulated), used]

    pool, scores = ThreadPoolExecutor(os.cpu_count()), []
    try:
        for result in pool.map(score, runs):
            scores.append(result)
            done(len(scores), len(runs))
    finally:
        pool.shutdown(cancel_futures=True)
    by_test = np.reshape(scores, (len(backgrounds), len(table_b1.TESTS), -1)).transpose(1, 2, 0)
    return [
        Row(
            test.name,
            test.reference,
            test.chip,
            floats.mean(),
            fixed.mean(),
            simulated.mean(),
            used.max() if budgeted else None,
        )
        for test, (floats, fixed, simulated, used) in zip(table_b1.TESTS, by_test, strict=True)
    ]


def failures(rows: list[Row], synthetic: bool) -> list[str]:
    """A recording's own spectrum sets its scores, so only the synthetic ones have a target."""
    found = []
    for row in rows:
        loss = row.float_model - row.fixed_model
        if row.budget_used is None:
            if loss > _ARRAY_LOSS_DB:
                found.append(f"test {row.test}: fixed is over {_ARRAY_LOSS_DB:g} dB below float")
        elif abs(loss) > budget.SNR_LOSS_DB:
            found.append(f"test {row.test}: fixed is over {budget.SNR_LOSS_DB} dB from float")
        if (row.budget_used or 0) > 1:
            found.append(f"test {row.test}: a sample is further from float than the budget")
        if synthetic and row.rtl < row.paper_chip:
            found.append(f"test {row.test}: the RTL is below the paper's chip")
    return found


def table(rows: list[Row]) -> str:
    lines = [
        f"{'Table B1, SNRout in dB':24}{'paper':^19}{'unhum':^21}".rstrip(),
        f"{'':24}{'reference':>11}{'chip':>7}{'float':>8}{'fixed':>7}{'RTL':>7}",
    ]
    for r in rows:
        ours = f"{r.float_model:8.1f}{r.fixed_model:7.1f}{r.rtl:7.1f}"
        lines.append(f"{r.test:24}{r.paper_reference:11.1f}{r.paper_chip:7.1f}{ours}")
    return "\n".join(lines)
