"""What fixed point costs: each core's model against its method in floating point."""

from dataclasses import replace

import numpy as np

from unhum.trials import budget, contest, draws, ours, table_b1
from unhum_host.output import console
from unhum_host.studies.bench import Facts, array_model, layout

_BACKGROUNDS = 10  # for Table B1
_MAX_CHANNELS = 2  # of each draw, since the `array` core's model is slow


def measure() -> Facts:
    return {"anf_rls_from_float_db": _anf_rls(), "array_less_float_db": _array()}


def _anf_rls() -> dict[str, float]:
    """The largest difference in SNRout, in either direction, over each group of cases."""
    console.progress("fixed-point: anf-rls")
    runs = table_b1.runs(table_b1.synthetic(_BACKGROUNDS))
    losses = {"Table B1": [budget.loss(table_b1.DESIGN, run.samples, run.clean) for run in runs]}
    for name, conditions in budget.SWEEPS.items():
        losses[name] = [loss for condition in conditions for loss in budget.losses(condition)]
    return {name: max(map(abs, each)) for name, each in losses.items()}


def _array() -> dict[str, float]:
    """For each trouble of the contest, the median of the model's SNRout less `track`'s."""
    console.progress("fixed-point: array")
    differences: dict[str, list[float]] = {trouble: [] for trouble in draws.TROUBLES}
    for trouble, whole in contest.with_hum():
        scene = replace(whole, clean=whole.clean[:_MAX_CHANNELS], hum=whole.hum[:_MAX_CHANNELS])
        fixed = scene.snr(array_model.clean(scene.noisy, scene.fs))
        floating = scene.snr(ours.unhinted("track")(scene.noisy, scene.fs))
        differences[trouble].append(fixed - floating)
    return {trouble: float(np.median(each)) for trouble, each in differences.items()}


def lines(facts: Facts) -> list[str]:
    largest = ([name, f"{db:.2f}"] for name, db in facts["anf_rls_from_float_db"].items())
    return [
        *layout.table(["anf-rls: largest difference from float", "dB"], largest),
        *layout.table(["array: median less float", "dB"], facts["array_less_float_db"].items()),
    ]
