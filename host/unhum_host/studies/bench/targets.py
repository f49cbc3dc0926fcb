"""`auto` and `track` on the scoreboard's fixed scenes, beside their targets and best peers."""

from unhum.trials import ours, peers, targets
from unhum.trials.scenes import mean_snr, seeded
from unhum_host.output import console
from unhum_host.studies import data
from unhum_host.studies.bench import Facts, layout, optional


def measure() -> Facts:
    """For each scene and method, in dB: its SNRout, its target, and its best peer's SNRout."""
    mne = ("MNE notch", "MNE fit") if optional.installed("mne") else ()
    table: Facts = {}
    for name, make in targets.scenes(optional.loaded(data.ecog)).items():
        console.progress(f"targets: {name}")
        scenes, table[name] = seeded(make), {}
        for method, causal in ours.IS_CAUSAL.items():
            rivals = peers.rivals(causal) if causal else peers.rivals(causal) + mne
            table[name][method] = {
                "snr_db": mean_snr(ours.unhinted(method), scenes),
                "target_db": targets.TARGETS_DB[name][method],
                "best_peer_db": max(peers.best_snr(rival, scenes) for rival in rivals),
            }
    return {"targets": table}


def lines(facts: Facts) -> list[str]:
    table, head = facts["targets"], ["SNRout, dB"]
    rows = {name: [name] for name in table}
    verdicts = []
    for method in ours.IS_CAUSAL:
        head += [method, "target", "best peer"]
        missed = []
        for name, by_method in table.items():
            found = by_method[method]
            rows[name] += [found["snr_db"], found["target_db"], found["best_peer_db"]]
            if not found["snr_db"] >= found["target_db"]:
                missed.append(name)
        verdicts.append(layout.shortfalls(method, missed))
    return layout.table(head, rows.values()) + verdicts
