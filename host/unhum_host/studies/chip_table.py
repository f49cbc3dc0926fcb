"""Table B1 through the float model, the fixed-point model and a simulation of the RTL."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from unhum.compute.arrays import Array
from unhum.interface.cleaner import Block, Cleaner
from unhum.interface.cores import Cores
from unhum.trials import table_b1
from unhum.trials.budget import BUDGETS
from unhum_rtl.errors import CheckError


@dataclass(frozen=True)
class Row:
    """One test's SNRout in dB, as the mean over backgrounds."""

    test: str
    paper_reference: float
    paper_chip: float
    float_model: float
    fixed_model: float
    rtl: float
    budget_used: float | None  # by the sample furthest from the float model, if there is a limit


def measure(
    method: str,
    backgrounds: list[Array],
    rtl: Cleaner | None = None,
    done: Callable[[int, int], None] = lambda *_: None,
) -> list[Row]:
    """Raises CheckError unless every sample of `rtl` equals the fixed-point model's."""
    job, runs = table_b1.JOBS[method], list(table_b1.runs(backgrounds))
    model, share_used = Cores(job.program(table_b1.SHAPE)), BUDGETS[method].share_used
    cleaners = job.cleaner(), model, rtl or model

    def score(run: table_b1.Run) -> list[float]:
        block = Block(run.samples[None].astype(np.float64))
        floats, fixed, simulated = (cleaner.clean(block).cleaned[0] for cleaner in cleaners)
        if (differs := fixed != simulated).any():
            first = differs.argmax()
            raise CheckError(f"test {run.test.name}: the RTL leaves the model at sample {first}")
        used = share_used(run.samples, simulated) if share_used else 0
        return [run.snr(floats), run.snr(fixed), run.snr(simulated), used]

    pool, scores = ThreadPoolExecutor(os.cpu_count()), []
    try:
        for result in pool.map(score, runs):
            scores.append(result)
            done(len(scores), len(runs))
    finally:
        pool.shutdown(cancel_futures=True)

    rows = []
    for i, test in enumerate(table_b1.TESTS):
        *snrs, used = np.transpose(scores[i :: len(table_b1.TESTS)])
        floats, fixed, simulated = (snr.mean() for snr in snrs)
        worst = used.max() if share_used else None
        rows.append(Row(test.name, test.reference, test.chip, floats, fixed, simulated, worst))
    return rows


def failures(method: str, rows: list[Row], synthetic: bool) -> list[str]:
    """A recording's own spectrum sets its scores, so only the synthetic ones have a target."""
    found, budget = [], BUDGETS[method]
    for row in rows:
        if row.fixed_model < row.float_model - budget.below_db:
            found.append(f"test {row.test}: fixed is over {budget.below_db:g} dB below float")
        if row.fixed_model > row.float_model + budget.above_db:
            found.append(f"test {row.test}: fixed is over {budget.above_db:g} dB above float")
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
