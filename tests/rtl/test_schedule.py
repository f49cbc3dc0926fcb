"""`multiclock`'s graph and schedule, for more designs than the benches can run."""

from collections import Counter

import numpy as np
import pytest

from support import program
from unhum.anf_rls.fixed.machine import Role
from unhum.anf_rls.fixed.model import ROW, execute, row
from unhum_rtl.anf_rls.dataflow import Dataflow, Resource
from unhum_rtl.anf_rls.multiclock import Multiclock

DESIGNS = [
    {"fs": 128, "harmonics": 1},
    {"fs": 250, "harmonics": 4, "second_harmonic": True},
    {"fs": 500, "harmonics": 2, "mains": 50},
    {"fs": 1250, "harmonics": 3},
    {"fs": 20_000, "harmonics": 6, "mains": 60},
]


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_every_step_follows_its_operands_and_no_unit_is_used_twice(design):
    core = Multiclock(program(**design))
    flow, plan = core.flow, core.schedule
    assert plan.slots == 3 * design["harmonics"] + 3
    for step, time in plan.times.items():
        assert 1 <= time.slot <= 2 * plan.slots
        for operand in step.operands:
            if (maker := flow.maker(operand)) and operand.step:
                assert plan.times[maker] <= time
            elif maker:
                assert plan.times[maker].slot < time.slot + plan.slots
    placed = [step for unit in plan.units for step in unit.steps]
    assert Counter(placed) == Counter(
        step for step in flow.steps if step.resource != Resource.LOGIC
    )
    for unit in plan.units:
        assert len({plan.times[step].slot % plan.slots for step in unit.steps}) == len(unit.steps)
    kinds = Counter(unit.kind for unit in plan.units)
    assert (kinds[Resource.MULTIPLIER] <= 8, kinds[Resource.DIVIDER]) == (True, 1)


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_no_value_leaves_its_span_from_any_state_within_the_spans(design):
    """So the logic that is left out, the top bits and the saturation, is never needed."""
    p, rng = program(**design), np.random.default_rng(0)
    flow, index = Dataflow(p), {word: i for i, word in enumerate(p.words)}
    rows = {step: np.array([row(step.op, index)], ROW)[0] for step in flow.steps}

    def any_in(interval):
        ends = [*interval, rng.integers(interval.low, interval.high + 1)]
        return int(np.clip(rng.choice(ends) >> rng.choice([0, rng.integers(24)]), *interval))

    for _ in range(150):
        values = {}
        for step in flow.steps:
            operands = [
                values.setdefault(operand.step or operand.word, any_in(operand.interval))
                for operand in (step.a, step.b, step.c)
            ]
            values[step], clipped = execute(rows[step], *operands)
            assert step.interval.low <= values[step] <= step.interval.high, step.op
            assert step.saturates or not clipped, step.op
    assert all(word.role == Role.STATE for word in flow.carried)
