"""What `auto` and `track` do to a known signal while there is hum, beside a plain notch."""

from unhum.trials import draws, ours, probes
from unhum_host.output import console
from unhum_host.studies import data
from unhum_host.studies.bench import Facts, layout, optional


def measure() -> Facts:
    """One result for each method and range of seeds."""
    real = optional.loaded(data.field_recordings) or []
    results = []
    for method, causal in ours.IS_CAUSAL.items():
        for first_seed in draws.FIRST_SEEDS:
            console.progress(f"probes: {method}, from seed {first_seed}")
            leads = probes.leads(ours.unhinted(method), causal, probes.cases(first_seed, real))
            kinds = {
                kind: summary._asdict() | {"worst": summary.worst._asdict()}
                for kind, summary in probes.summaries(leads).items()
            }
            missed = probes.shortfalls(method, leads)
            results.append(
                {"method": method, "first_seed": first_seed, "kinds": kinds, "missed": missed}
            )
    return {"probes": results}


def lines(facts: Facts) -> list[str]:
    rows, verdicts = [], []
    for result in facts["probes"]:
        who = f"{result['method']} from seed {result['first_seed']}"
        for kind, summary in result["kinds"].items():
            losses = f"{summary['losses']} of {summary['cases']}"
            medians = summary["median_db"].values()
            rows.append([f"{who}, {kind}", *medians, losses, summary["worst"]["db"]])
        verdicts.append(layout.shortfalls(who, result["missed"]))
    head = ["Median lead over a notch, dB", *probes.PROBES, "losses", "worst"]
    return layout.table(head, rows) + verdicts
