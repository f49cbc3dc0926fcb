"""The scoreboard's measures, on outputs whose score is known."""

import numpy as np
import pytest

from support import channels
from unhum.trials import contest, draws, field, peers, probes
from unhum.trials.scenes import Scene

FS = 500
SIGNAL = channels(4, fs=FS, seconds=60)
WITH_HUM = field.Excerpt("with hum", SIGNAL.noisy, FS, 50)
WITHOUT_HUM = field.Excerpt("without", SIGNAL.clean, FS, 0)
LINES = np.array([50.0, 100.0, 150.0])


def test_the_clean_signal_has_no_line_and_no_hole():
    verdict = field.judge(WITH_HUM, SIGNAL.clean, max_left_db=3)
    assert verdict.holds
    assert verdict.left == pytest.approx(0, abs=1)
    assert verdict.hole > -3


def test_hum_that_is_left_is_measured_in_decibels():
    hum = SIGNAL.noisy - SIGNAL.clean
    whole, tenth = (field.judge(WITH_HUM, SIGNAL.clean + gain * hum, 3) for gain in (1, 0.1))
    assert whole.left - tenth.left == pytest.approx(20, abs=0.5)
    assert not tenth.holds


def test_a_wide_notch_fails_by_its_hole():
    verdict = field.judge(WITH_HUM, peers.notched(SIGNAL.noisy, FS, LINES, False, q=10), 3)
    assert verdict.left < 0
    assert verdict.hole < -20
    assert not verdict.holds


@pytest.mark.parametrize(("change", "decibels", "holds"), [(0.001, 60, True), (0.1, 20, False)])
def test_a_change_to_the_worst_hum_free_channel(change, decibels, holds):
    output = SIGNAL.clean * [[1], [1], [1 + change], [1]]
    assert field.judge(WITHOUT_HUM, output, 3) == (holds, None, None, pytest.approx(decibels))


@pytest.mark.parametrize("wrong", [np.nan, np.inf, 1e3])
def test_one_wild_sample_is_divergence(wrong):
    output = SIGNAL.clean.copy()
    output[1, 999] = wrong
    assert field.judge(WITH_HUM, output, 3) == field.Verdict(holds=False)


@pytest.mark.parametrize(("depth", "lead"), [(1, 0), (0.1, 20), (0, probes.MAX_LEAD_DB)])
@pytest.mark.parametrize("causal", [False, True])
def test_a_share_of_the_notch_does_that_share_of_its_damage(causal, depth, lead):
    def clean(x, fs):
        return x + depth * (peers.notched(x, fs, LINES, causal) - x)

    leads = probes.leads(clean, causal, [probes.case("drawn", WITH_HUM)])
    assert {one.probe: one.db for one in leads} == pytest.approx(
        dict.fromkeys(probes.PROBES, lead), abs=1e-3
    )
    assert len(probes.shortfalls("auto", leads)) == (len(probes.PROBES) if lead < 10 else 0)


def test_probes_that_are_lost_or_not_numbers_are_losses():
    decibels = [20] * 18 + [-3, np.nan]
    leads = [probes.Lead("drawn", "", probe, db) for probe in probes.PROBES for db in decibels]
    assert "drawn: 10 losses in 100" in probes.shortfalls("auto", leads)


def test_the_lead_is_over_the_best_rival_or_over_doing_nothing():
    scene = Scene(SIGNAL.clean, SIGNAL.noisy - SIGNAL.clean, FS, 50, 3)
    best = max(scene.snr(peers.notched(scene.noisy, FS, LINES, True, q)) for q in peers.QS)
    assert contest.scores(lambda x, fs: SIGNAL.clean, True, scene).lead == pytest.approx(60 - best)
    assert contest.scores(lambda x, fs: x * np.nan, True, scene).lead < -50
    assert contest.Scores(ours=30, rivals={"notch": 20}, untouched=35).lead == -5


def test_harm_is_counted_for_each_rhythm(monkeypatch):
    monkeypatch.setattr(contest, "EACH_RHYTHM", 1)
    assert contest.harmed(lambda x, fs: 1.02 * x) == dict.fromkeys(draws.NUMBERED_RHYTHMS, 1)
    assert contest.harmed(lambda x, fs: 1.005 * x) == dict.fromkeys(draws.NUMBERED_RHYTHMS, 0)


def test_each_missed_target_of_the_contest_is_named():
    leads, unharmed = {"steady": [14.0] * 20, "flutter": [4.0] * 20}, {"tone": 0}
    assert contest.shortfalls("auto", leads, unharmed) == []
    worse = {"steady": [12.0] * 20, "flutter": [4.0] * 16 + [-2.0] * 4}
    assert contest.shortfalls("auto", worse, {"tone": 1}) == [
        "steady: a median lead of +12.0 dB",
        "4 losses in 40",
        "1 harmed of 10",
    ]
