"""`track` against the best causal notch, on recordings drawn at random."""

import numpy as np

from unhum.trials import contest, draws, ours
from unhum_host.output import console
from unhum_host.studies.bench import Facts, layout

_METHOD = "track"
_LOSS_DB = -2.0  # the table counts leads under this, which is stricter than the method's target


def measure() -> Facts:
    """One result for each range of seeds."""
    clean, results = ours.unhinted(_METHOD), []
    for first_seed in draws.FIRST_SEEDS:
        console.progress(f"track: from seed {first_seed}")
        leads = contest.leads(clean, ours.IS_CAUSAL[_METHOD], first_seed)
        harms = contest.harmed(clean, first_seed)
        results.append(
            {
                "first_seed": first_seed,
                "lead_db": {trouble: float(np.median(each)) for trouble, each in leads.items()},
                "losses": contest.losses(leads, _LOSS_DB),
                "draws": contest.EACH_TROUBLE * len(leads),
                "harmed": sum(harms.values()),
                "hum_free_draws": contest.EACH_RHYTHM * len(harms),
                "missed": contest.shortfalls(_METHOD, leads, harms),
            }
        )
    return {"track": results}


def lines(facts: Facts) -> list[str]:
    rows, verdicts = [], []
    for result in facts["track"]:
        who = f"{_METHOD} from seed {result['first_seed']}"
        losses = f"{result['losses']} of {result['draws']}"
        harmed = f"{result['harmed']} of {result['hum_free_draws']}"
        rows.append([who, *result["lead_db"].values(), losses, harmed])
        verdicts.append(layout.shortfalls(who, result["missed"]))
    head = ["Median lead, dB", *draws.TROUBLES, f"under {_LOSS_DB:g} dB", "harmed"]
    return layout.table(head, rows) + verdicts
