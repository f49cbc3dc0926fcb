"""SNRout of every method and peer on the fixed scenes."""

from unhum.methods import METHODS
from unhum.trials import ours, peers
from unhum.trials.scenes import SCENES, mean_snr, seeded
from unhum_host.output import console
from unhum_host.studies.bench import Facts, layout, optional

_MIN_ZAPLINE_CHANNELS = 16  # it removes up to six spatial components


def measure() -> Facts:
    """dB for each scene and method: the mean over seeds, at a peer's best setting for the scene."""
    names = ["sosfilt", "sosfiltfilt"]
    if optional.installed("mne"):
        names += ["MNE notch", "MNE fit"]
    zapline = optional.installed("meegkit")
    table = {}
    for scene, make in SCENES.items():
        console.progress(f"quality: {scene}")
        scenes = seeded(make)
        row = {method: mean_snr(ours.unhinted(method), scenes) for method in METHODS}
        row |= {peer: peers.best_snr(peer, scenes) for peer in names}
        if zapline and len(scenes[0].clean) >= _MIN_ZAPLINE_CHANNELS:
            row["ZapLine"] = peers.best_snr("ZapLine", scenes)
        table[scene] = row
    return {"snr_db": table}


def lines(facts: Facts) -> list[str]:
    table = facts["snr_db"]
    methods = list(dict.fromkeys(method for row in table.values() for method in row))
    rows = ([scene, *map(row.get, methods)] for scene, row in table.items())
    return layout.table(["SNRout, dB", *methods], rows)
