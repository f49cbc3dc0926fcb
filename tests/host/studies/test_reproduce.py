import json

import numpy as np
import pytest

from support import scene
from unhum_host.studies.reproduce import (
    anf_appendix,
    anf_comparison,
    anf_sweeps,
    anf_tracking,
    leske,
    multitaper,
    stransform,
)
from unhum_host.studies.reproduce.finding import Claim, Setup, verdict

# For each experiment, the claims that reproduce. Two are close calls, and need all their runs.
CLOSE = (anf_sweeps.settling_time, anf_comparison.steady_state)
HOLD = {
    anf_sweeps.input_snr: [0, 2],
    anf_sweeps.mains_frequency: [1],
    anf_sweeps.settling_time: [1],
    anf_sweeps.chip_tests: [0, 1],
    anf_tracking.amplitude: [0, 1],
    anf_tracking.frequency: [0, 1],
    anf_tracking.start: [0],
    anf_comparison.spectra: [0, 1, 2],
    anf_comparison.steady_state: [0],
    anf_comparison.learning_curves: [0],
    anf_comparison.oscillations: [0],
    anf_appendix.bound: [1],
    anf_appendix.full_rls: [0],
    leske.synthetic: [0, 1, 2, 3],
    leske.switched: [0],
    leske.fluctuating: [0, 2],
    stransform.estimators: [0, 2],
    stransform.r_peaks: [1],
    multitaper.statistic: [0],
    multitaper.spectra: [0, 1],
}


@pytest.mark.parametrize("experiment", HOLD, ids=lambda e: f"{e.__module__[21:]}.{e.__name__}")
def test_the_papers_orderings(experiment):
    claims = experiment(Setup(quick=experiment not in CLOSE)).claims
    assert [claims[i] for i in HOLD[experiment] if not claims[i].holds] == []


def test_the_test_signals_give_the_papers_own_figures():
    rows = {row[0]: row[1:] for row in leske.synthetic(Setup()).table}
    for name, column in (("notch", 0), ("notch", 2), ("notch", 4), ("dft", 0), ("dft", 4)):
        paper, ours = map(float, rows[name][column : column + 2])
        assert ours == pytest.approx(paper, rel=0.02)


def test_verdicts():
    yes, no, untried = (Claim("", "", holds) for holds in (True, False, None))
    found = [verdict(claims) for claims in ([yes, untried], [yes, no], [no], [untried])]
    assert found == ["reproduces", "partly", "does not reproduce", "not tried"]
    assert anf_appendix.bound(Setup()).claims[2].verdict == "does not reproduce"


def test_the_page_is_seeded_and_says_what_stands_in(unhum_command, tmp_path):
    def page(*options):
        target = tmp_path / "page.html"
        code, out, err = unhum_command("reproduce", "-o", target, "--quick", "--json", *options)
        assert code == 0, err
        return target.read_text(), json.loads(out)["experiments"]

    first, facts = page("--only", "stransform")
    assert page("--only", "stransform") == (first, facts)
    assert page("--only", "stransform", "--seed", 1)[1] != facts
    assert first.count("<img") == 2
    assert "MIT-BIH" in first
    assert "http" not in first

    np.save(tmp_path / "<b>.npy", scene(500, seconds=120).clean)
    text, _ = page("--only", "cleanline", "--background", tmp_path / "<b>.npy", "--fs", 500)
    assert "random parts of &lt;b&gt;.npy" in text


def test_another_file_is_not_replaced(unhum_command, tmp_path):
    (tmp_path / "thesis.html").write_text("precious")
    code, _, err = unhum_command("reproduce", "-o", tmp_path / "thesis.html")
    assert (code, (tmp_path / "thesis.html").read_text()) == (2, "precious")
    assert "--force" in err
