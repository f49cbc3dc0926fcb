"""What the commands say about lines that they leave, and short epochs in a file."""

import json

import mne
import numpy as np
import pytest

from support import channels
from unhum.trials import metrics

pytestmark = pytest.mark.usefixtures("here")

S = channels(2, fs=500, seconds=20)
TONE = np.sin(2 * np.pi * 55 * np.arange(10_000) / 500)
SAID = "a steady tone at 55.0 Hz was left; --mains 55 removes it"


@pytest.mark.parametrize("rest", [S.clean, S.noisy])
def test_clean_its_report_and_inspect_tell_of_a_tone(unhum_command, clean_file, here, rest):
    np.save("in.npy", rest + TONE)
    facts = clean_file("in.npy", "-o", "out.npy", "--fs", 500, "--report", "page.html")
    assert SAID in facts["warnings"]
    assert [(round(tone["hz"]), tone["reason"]) for tone in facts["doubtful"]] == [(55, "tone")]
    assert SAID in (here / "page.html").read_text()
    assert SAID in unhum_command("inspect", "in.npy", "--fs", 500)[1]
    inspected = json.loads(unhum_command("inspect", "in.npy", "--fs", 500, "--json")[1])
    assert inspected["doubtful"] == facts["doubtful"]


def test_the_advice_works(clean_file):
    np.save("in.npy", S.clean + TONE)
    assert clean_file("in.npy", "-o", "out.npy", "--fs", 500, "--mains", 55)["warnings"] == []
    assert metrics.snr(S.clean, np.load("out.npy")) > 35


def test_a_method_that_takes_any_line_does_not_claim_to_have_left_one(clean_file):
    np.save("in.npy", S.clean + TONE)
    assert (
        clean_file("in.npy", "-o", "out.npy", "--fs", 500, "--method", "anf-rls")["doubtful"] == []
    )


def test_half_second_epochs_in_a_file_pool_their_evidence(clean_file):
    s = channels(2, fs=500, seconds=40, snr_in=15)
    clean, noisy = (np.array([a[:, 333 * i :][:, :250] for i in range(60)]) for a in s[:2])
    with mne.use_log_level("ERROR"):
        mne.EpochsArray(noisy * 1e-5, mne.create_info(2, 500, "eeg")).save("a-epo.fif")
        clean_file("a-epo.fif", "-o", "b-epo.fif")
        assert metrics.snr(clean, mne.read_epochs("b-epo.fif").get_data() * 1e5) > 27
