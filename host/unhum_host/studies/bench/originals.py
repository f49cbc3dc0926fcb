"""How far each method's output is from that of the program that it comes from."""

from typing import NamedTuple

import numpy as np

import unhum
from unhum.trials import metrics
from unhum_host.studies import data
from unhum_host.studies.bench import Facts, layout

_HARMONICS = 3  # in the stored input


class _Original(NamedTuple):
    program: str
    told_mains: bool = True
    unscored: float = 0  # seconds at the start


_ORIGINALS = {
    "anf-rls": _Original("removePLI", told_mains=False, unscored=5),
    "dft": _Original("FieldTrip"),
    "interpolate": _Original("FieldTrip"),
    "cleanline": _Original("CleanLine"),
}


def measure() -> Facts:
    saved = data.original_outputs()
    fs, table = saved["fs"].item(), {}
    for method, original in _ORIGINALS.items():
        mains = saved["mains"].item() if original.told_mains else None
        output = unhum.clean(saved["x"], fs, method=method, mains=mains, harmonics=_HARMONICS)
        scored = np.s_[round(original.unscored * fs) :]
        table[method] = metrics.difference(np.asarray(output)[scored], saved[method][scored])
    return {"from_original_db": table}


def lines(facts: Facts) -> list[str]:
    rows = (
        [method, _ORIGINALS[method].program, f"{db:.0f}"]
        for method, db in facts["from_original_db"].items()
    )
    return layout.table(["Difference from the original", "program", "dB"], rows)
