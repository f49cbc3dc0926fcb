"""The host's side of a recorder, behind a link that stands in for one."""

import json
from contextlib import nullcontext

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from unhum_boards import driver
from unhum_boards.adc.ads1299 import Ads1299, FirstAds1299
from unhum_boards.link import host
from unhum_boards.link.protocol import Identity, Status
from unhum_host.recorder import source
from unhum_host.recorder.journal import Journal
from unhum_host.recorder.square_wave import MeasuredWave

X = np.random.default_rng(0).integers(-(2**23), 2**23, (40_000, 8))
MICROVOLTS = 4.5e6 / 24 / 2**23


def identity(fs=500.0, adc=Ads1299(bias=True)):  # noqa: B008
    return Identity("array", 24, 3, 8, 8184, 0, fs, None, None, adc)


class Fast(driver.Link):
    """Its chip's clock is 0.4 % fast, and its host's replies are late by chance."""

    def __init__(self, identity):
        self.identity, self.retries, self.now, self.given = identity, 0, 0.0, 0
        self.last, self.chance = host.Reply(0, Status(0), 0, b""), np.random.default_rng(0)

    def reset(self, bypass, test_signal):
        self.data = host.encode(X.ravel(), 3)

    def fetch(self, bypass):
        self.now += self.chance.exponential(2e-3)
        start, self.given = self.given, int(self.now * 1.004 * self.identity.fs * 24)
        return self.data[start : self.given]

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


@pytest.fixture
def record(unhum_command, here, monkeypatch):
    def run(link, *options):
        monkeypatch.setattr(source, "time", link)
        monkeypatch.setattr(driver, "connected", lambda *_: nullcontext(link))
        return unhum_command("board", "record", "--port", "a", "--json", *options)

    return run


def test_the_rate_is_measured_and_inputs_that_are_off_are_left_out(record, here):
    adc = Ads1299(bias=True, off=frozenset({1, 7}))
    code, out, err = record(Fast(identity(adc=adc)), "--seconds", 60, "-o", "a.bdf")
    facts = json.loads(out)
    assert (code, "warning" in err, facts["fs_hz"], facts["samples"]) == (0, False, 500, 30_000)
    assert facts["measured_fs_hz"] == pytest.approx(502, abs=4 * facts["measured_fs_error_hz"])
    assert facts["measured_fs_error_hz"] < 0.01
    saved = edfio.read_bdf("a.bdf")
    assert (saved.labels[0], saved.data_record_duration) == ("EEG 2", 1)
    assert_array_equal([s.digital for s in saved.signals], X[:30_000, [1, 2, 3, 4, 5, 7]].T)
    assert [path.name for path in here.iterdir()] == ["a.bdf"]


def test_an_older_recorder_still_records_and_250_hz_and_no_bias_are_warned_of(record, here):
    older = Fast(identity(250.0, FirstAds1299()))
    code, _, err = record(older, "--seconds", 1, "-o", "a.npy")
    assert (code, "third harmonic" in err, [p.name for p in here.iterdir()]) == (0, True, ["a.npy"])
    assert_allclose(np.load("a.npy").T, X[:250] * MICROVOLTS, atol=0.03)
    assert "no test signal" in record(older, "--test-signal", "-o", "b.npy")[2]
    assert (
        "without --bias" in record(Fast(identity(adc=Ads1299())), "--seconds", 1, "-o", "c.bdf")[2]
    )


def test_a_journal_opens_whenever_it_breaks_off_and_is_never_overwritten_unasked(record, here):
    journal = Journal(here / "night.fif", Ads1299(), 500.0)
    for stop in (7, 1000):
        journal.add(X[journal.frames : stop])
        raw = mne.io.read_raw_bdf("night.fif.bdf", verbose="error")
        assert raw.info["sfreq"] == 500
        assert_allclose(1e6 * raw.get_data().T, X[:stop] * MICROVOLTS, atol=0.03)
    assert "night.fif.bdf exists" in record(Fast(identity()), "-o", "night.fif")[2]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x + 40, ""),
        (lambda x: x * 0, "is ±0 µV"),
        (lambda x: x / 2, "check AVDD"),
        (lambda x: np.delete(x, np.s_[::20]), "frames are lost"),
        (lambda x: x + 900 * (np.arange(len(x)) == 150), "wrong samples"),
    ],
)
def test_the_test_signal_is_checked(spoil, message):
    square = np.where((np.arange(520) + 30) % 256 < 128, 1875.0, -1875)
    x = np.convolve(square, [1 / 6, 4 / 6, 1 / 6], "valid") + X[:518, 0] / 2**22
    fault = MeasuredWave.of(spoil(x)).fault(Ads1299().test_signal(), 500)
    assert (message in fault, bool(fault)) == (True, bool(message))
