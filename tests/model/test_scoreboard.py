"""`auto` and `track` against the scoreboard's targets. `unhum bench` prints the figures."""

import pytest

from support import or_skip
from unhum.trials import contest, draws, field, ours, probes, targets
from unhum.trials.scenes import mean_snr, seeded
from unhum_host.studies import data

BOTH = pytest.mark.parametrize("method", ours.IS_CAUSAL)

# The one target that is missed: docs/track.md says why a sweeping rhythm suffers.
KNOWN_MISS = ("track", "sweeping gamma")


@BOTH
@pytest.mark.parametrize("name", targets.TARGETS_DB)
def test_fixed_scenes(name, method):
    make = targets.scenes(or_skip(data.ecog) if name == "ECoG" else None)[name]
    snr = mean_snr(ours.unhinted(method), seeded(make))
    if (method, name) == KNOWN_MISS and snr < targets.TARGETS_DB[name][method]:
        pytest.xfail(f"{snr:.1f} dB")
    assert snr >= targets.TARGETS_DB[name][method]


@BOTH
def test_field_recordings(method):
    clean, limit = ours.unhinted(method), field.MAX_LEFT_DB[method]
    verdicts = {
        excerpt.name: field.judge(excerpt, clean(excerpt.samples, excerpt.fs), limit)
        for excerpt in or_skip(data.field_recordings)
    }
    assert len(verdicts) >= 25
    assert {name: verdict for name, verdict in verdicts.items() if not verdict.holds} == {}


@pytest.mark.long
@pytest.mark.parametrize("first_seed", draws.FIRST_SEEDS)
@pytest.mark.parametrize("kind", ["drawn", "real"])
def test_auto_keeps_the_probes(kind, first_seed):
    """`track` misses these targets; docs/results.md has its figures."""
    real = or_skip(data.field_recordings) if kind == "real" else []
    cases = [case for case in probes.cases(first_seed, real) if case.kind == kind]
    assert len(cases) >= {"drawn": 8, "real": 12}[kind]
    assert probes.shortfalls("auto", probes.leads(ours.unhinted("auto"), False, cases)) == []


@pytest.mark.long
@BOTH
def test_random_draws(method):
    clean = ours.unhinted(method)
    leads = contest.leads(clean, ours.IS_CAUSAL[method])
    assert contest.shortfalls(method, leads, contest.harmed(clean)) == []
    assert contest.losses(leads, contest.TARGETS[method].loss_db) <= 14
