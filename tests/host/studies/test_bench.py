"""`unhum bench`, on loads that are cut down."""

import json
import re

import numpy as np
import pytest

from support import ROOT, scene, shared
from unhum.trials import budget, targets
from unhum.trials.field import Excerpt
from unhum.trials.scenes import SCENES
from unhum_host.studies import bench, data
from unhum_host.studies.bench import large, layout

BENCH = "unhum_host.studies.bench"


@pytest.fixture
def measured(unhum_command):
    """Runs one bench. Returns its facts, its table and its warnings."""

    def run(name):
        code, out, err = unhum_command("bench", "--only", name, "--json")
        assert code == 0, err
        facts = json.loads(out)
        return facts, "\n".join(bench.load(name).lines(facts)), err

    return run


@pytest.fixture
def no_data(tmp_path, monkeypatch):
    monkeypatch.setattr(data, "FOLDER", tmp_path)


@pytest.fixture
def few_draws(monkeypatch):
    monkeypatch.setattr("unhum.trials.contest.EACH_TROUBLE", 1)
    monkeypatch.setattr("unhum.trials.contest.EACH_RHYTHM", 1)
    monkeypatch.setattr("unhum.trials.probes._DRAWN", 1)
    monkeypatch.setattr("unhum.trials.draws.FIRST_SEEDS", (0,))
    monkeypatch.setattr("unhum.trials.draws._SECONDS", (12, 13))
    monkeypatch.setattr("unhum.trials.draws._CHANNELS", (2,))
    monkeypatch.setattr("unhum.trials.draws._RATES", (500,))
    monkeypatch.setattr("unhum.trials.draws._PULSE_RATES", (500,))


def test_the_results_page_names_every_bench_and_no_other():
    page = (ROOT / "docs" / "results.md").read_text("utf-8")
    assert set(re.findall(r"unhum bench --only ([\w-]+)", page)) == set(bench.BENCHES)


def test_a_table_has_aligned_columns():
    rows = [["one", 1.26, None, 3], ["another", -0.01, "x"]]
    assert layout.table(["", "a", "bb", "c"], rows) == [
        "           a  bb  c",
        "one      1.3      3",
        "another  0.0   x",
    ]


@pytest.mark.usefixtures("no_data")
@pytest.mark.parametrize("name", ["field", "field-speed", "recordings", "originals"])
def test_a_bench_of_recordings_alone_fails_without_them(unhum_command, name):
    code, out, err = unhum_command("bench", "--only", name)
    assert (code, out) == (2, "")
    assert re.fullmatch(r"unhum: \S+ is not in .*set UNHUM_DATA.*\n", err)


@pytest.mark.usefixtures("no_data")
def test_among_all_benches_it_is_left_out(unhum_command, monkeypatch):
    benches = dict.fromkeys(["field", "table-b1"])
    monkeypatch.setattr("unhum_host.cli.commands.bench.BENCHES", benches)
    code, out, err = unhum_command("bench")
    assert code == 0
    assert "the bench field is left out" in err
    assert "part of the table is left out: recordings/ecog" in err
    assert out.splitlines()[1].split()[-4:] == ["31.1", "28.9", "30.9", "30.9"]


@pytest.mark.hardware
def test_quality(measured, monkeypatch):
    monkeypatch.setattr(f"{BENCH}.quality.SCENES", {"short": SCENES["6 seconds"]})
    facts, text, _ = measured("quality")
    assert set(facts["snr_db"]["short"]) >= {"auto", "track", "anf-rls", "sosfilt", "MNE notch"}
    assert text.splitlines()[1].split()[:3] == ["short", "38.9", "32.6"]


@pytest.mark.usefixtures("no_data")
def test_targets(measured, monkeypatch):
    monkeypatch.setattr(targets, "_SYNTHETIC", {"grid": SCENES["6 seconds"]})
    monkeypatch.setitem(targets.TARGETS_DB, "grid", {"auto": 35, "track": 35})
    facts, text, _ = measured("targets")
    assert all(row["snr_db"] > row["best_peer_db"] for row in facts["targets"]["grid"].values())
    assert text.endswith("auto meets every target.\ntrack misses: grid.")


@pytest.mark.usefixtures("no_data", "few_draws")
def test_probes_are_drawn_alone_without_the_recordings(measured):
    facts, text, err = measured("probes")
    assert [list(result["kinds"]) for result in facts["probes"]] == [["drawn"], ["drawn"]]
    assert re.search(r"auto from seed 0, drawn .* 0 of 5", text)
    assert "set UNHUM_DATA" in err


@pytest.mark.usefixtures("few_draws")
def test_draws(measured):
    facts, text, _ = measured("draws")
    assert facts["draws"]["steady"]["lead_db"] > 0
    assert facts["harmed"]["tone"]["auto"] == facts["harmed"]["on the mains"]["auto"] == 0
    assert "MNE notch" in text


@pytest.mark.usefixtures("few_draws")
def test_track(measured):
    facts, text, _ = measured("track")
    assert facts["track"][0]["lead_db"]["steady"] > 0
    assert re.search(r"track from seed 0 .* \d of 7 +\d of 4", text)


@pytest.mark.hardware
def test_field_and_its_speed(measured, monkeypatch):
    s = scene(500, seconds=30)
    excerpts = [Excerpt("hum", s.noisy[None], 500, 50), Excerpt("none", s.clean[None], 500, 0)]
    monkeypatch.setattr(data, "field_recordings", lambda: excerpts)
    monkeypatch.setattr(f"{BENCH}.field_speed._MIN_SAMPLES", 1)
    facts, text, _ = measured("field")
    assert facts["field"]["hum"]["array"]["left"] < 6
    assert facts["field"]["none"]["auto"]["unchanged"] == 99
    assert text.count("meets every target") == 3
    facts, text, _ = measured("field-speed")
    assert [list(ratios) for ratios in facts["field_speed"].values()] == [["hum"], ["hum"]]
    assert "auto over MNE notch" in text


@pytest.mark.hardware
@pytest.mark.usefixtures("few_draws")
def test_fixed_point(measured, monkeypatch):
    monkeypatch.setattr(f"{BENCH}.fixed_point._BACKGROUNDS", 1)
    monkeypatch.setattr(budget, "SWEEPS", {"250 Hz": [budget.Condition(fs=250)]})
    facts, text, _ = measured("fixed-point")
    assert all(0 < db < 0.5 for db in facts["anf_rls_from_float_db"].values())
    assert 0 < abs(np.median(list(facts["array_less_float_db"].values()))) < 1
    assert "250 Hz" in text


def test_originals(measured):
    shared("reference")
    facts, text, _ = measured("originals")
    assert max(facts["from_original_db"].values()) < -50
    assert "removePLI" in text


@pytest.mark.hardware
def test_recordings(measured):
    shared("recordings")
    facts, text, _ = measured("recordings")
    assert facts["recordings"]["OpenBCI"]["lines_hz"] == pytest.approx([60, 120, 70], abs=0.3)
    assert max(max(row["after_db"]) for row in facts["recordings"].values()) < 3
    assert "MIT-BIH" in text


@pytest.mark.hardware
def test_speed_is_given_as_ratios_to_its_peers(measured, monkeypatch):
    monkeypatch.setattr(f"{BENCH}.speed._SECONDS", 12)
    monkeypatch.setattr(f"{BENCH}.speed._SPIKE_SECONDS", 0.3)
    facts, _, _ = measured("speed")
    rates = facts["samples_per_second"]
    assert facts["ratio_to_sosfilt"]["anf-rls"] == rates["anf-rls"] / rates["sosfilt"]
    assert facts["ratio_to_mne"]["cleanline"] == rates["cleanline"] / rates["MNE spectrum_fit"]
    assert set(facts["times_real_time"]) == {"fixed", "rtl", "track"}
    assert 0 < facts["live_calls"]["50"] < facts["live_calls"]["100"]


@pytest.mark.hardware
def test_memory_and_files(measured, monkeypatch):
    monkeypatch.setattr(f"{BENCH}.memory._SECONDS", 2)
    monkeypatch.setattr(f"{BENCH}.memory.METHODS", ["dft"])
    monkeypatch.setattr(large, "_BYTES", 400_000)
    suffixes = [".bin", ".edf", ".npy"]
    monkeypatch.setattr(large, "_CASES", [large.Case(one, 4, 1000, "auto") for one in suffixes])
    assert measured("memory")[0]["peak_over_data"]["dft"] > 2  # the input and the output, at least
    assert [case["format"] for case in measured("files")[0]["large_files"]] == suffixes
