"""What each heuristic of `track` buys, in a case made for it and on recordings drawn at random."""

import numpy as np

from unhum.trials import ablation, draws
from unhum.trials.ablation.cases import CASES
from unhum_host.output import console
from unhum_host.studies.bench import Facts, layout

_SEEDS = range(100, 140)  # of each case; the cases were chosen on lower ones
_WITH_HUM, _WITHOUT_HUM = range(70), range(20)  # the scoreboard's first draws


def measure() -> Facts:
    on_draws = []
    for seed in _WITH_HUM:
        console.progress(f"ablation: draw {seed} with hum")
        on_draws.append(ablation.gains_on(draws.numbered_with_hum(seed)[1]))
    for seed in _WITHOUT_HUM:
        console.progress(f"ablation: draw {seed} without hum")
        on_draws.append(ablation.gains_on(draws.numbered_without_hum(seed)[1]))

    rows = {}
    for guard, case in CASES.items():
        console.progress(f"ablation: {guard}")
        on, off = ablation.errors(guard, _SEEDS)
        gains = [each[guard] for each in on_draws]
        rows[guard] = {
            "case": case.summary,
            "measure": case.error.__name__,
            "error_db": on,
            "gain_db": off - on,
            "draws_db": {"mean": float(np.mean(gains)), "least": min(gains), "most": max(gains)},
        }
    return {"ablation": rows}


def lines(facts: Facts) -> list[str]:
    head = ["Guard, and its case", "measure", "error, dB", "gain", "draws: mean", "least", "most"]
    rows = []
    for number, (guard, row) in enumerate(facts["ablation"].items(), 1):
        name = f"H{number:<2} {guard}: {row['case']}"
        figures = [row["error_db"], row["gain_db"], *row["draws_db"].values()]
        rows.append([name, row["measure"], *figures])
    return layout.table(head, rows)
