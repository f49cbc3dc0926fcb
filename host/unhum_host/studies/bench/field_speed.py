"""Speed on the field recordings with hum, beside the notch that a user would pick instead.

The peer is told the mains frequency, and unhum gets no hints. A ratio is the peer's time over ours.
"""

from functools import partial

import numpy as np
from scipy import signal

import unhum
from unhum.trials import peers
from unhum.trials.field import Excerpt
from unhum_host.output import console
from unhum_host.studies import data
from unhum_host.studies.bench import Facts, layout, optional, speed

_MIN_SAMPLES = 100_000  # a smaller recording is too quick to time
_ROUNDS = 4  # of which the first may load kernels
_PEERS = {"auto": "MNE notch", "track": "sosfilt"}
_TARGETS = {"auto": {"median": 0.3, "lowest": 0.08}, "track": {"median": 0.1, "lowest": 0.03}}


def measure() -> Facts:
    """For each method, its ratio on each recording."""
    timed = [e for e in data.field_recordings() if e.mains and e.samples.size >= _MIN_SAMPLES]
    ratios = {}
    for method in ("auto", "track") if optional.installed("mne") else ("track",):
        console.progress(f"field-speed: {method}")
        ratios[method] = {excerpt.name: _ratio(method, excerpt) for excerpt in timed}
    return {"field_speed": ratios}


def _ratio(method: str, excerpt: Excerpt) -> float:
    x, fs = excerpt.samples, excerpt.fs
    hertz = peers.usual_lines(fs, excerpt.mains)
    theirs: speed.Jobs = {
        "MNE notch": partial(peers.mne_notch, x, fs, hertz),
        "sosfilt": partial(signal.sosfilt, peers.notches(fs, hertz), x),
    }
    ours = partial(unhum.clean, x, fs, method=method)
    seconds = speed.best_times({"ours": ours, "peer": theirs[_PEERS[method]]}, _ROUNDS)
    return seconds["peer"] / seconds["ours"]


def lines(facts: Facts) -> list[str]:
    columns = {}
    for method, ratios in facts["field_speed"].items():
        each = list(ratios.values())
        summary = {"median": np.median(each), "lowest": min(each)}
        wanted = {f"{name} wanted": ratio for name, ratio in _TARGETS[method].items()}
        columns[f"{method} over {_PEERS[method]}"] = ratios | summary | wanted
    names = next(iter(columns.values()))
    rows = ([name, *(f"{column[name]:.3f}" for column in columns.values())] for name in names)
    return layout.table(["Speed", *columns], rows)
