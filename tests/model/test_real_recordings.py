"""`auto` and `track` on real signals.

SleepECG, a development dependency, ships five minutes of ECG with real hum, so the tests on that
run in a plain clone. The others need the files of `studies/data/manifest.toml`, or they skip.
"""

import numpy as np
import pytest
import sleepecg
from scipy import signal

import unhum
from support import or_skip
from unhum.trials import field, ours, probes
from unhum_host.studies.bench.recordings import SAMPLES

BOTH = pytest.mark.parametrize("method", ours.IS_CAUSAL)


def shipped_ecg():
    ecg, fs = sleepecg.get_toy_ecg()
    return ecg[None], fs


def read(name):
    return shipped_ecg() if name == "SleepECG" else or_skip(SAMPLES[name].read)


# Each one's mains, the harmonics that are checked, and the dB that they may stand out after.
RECORDINGS = {
    "SleepECG": (60, (1, 2), 2),
    "OpenBCI": (60, (1, 2), 2),
    "MIT-BIH": (60, (1, 2, 3), 2),
    "EDF": (50, (1, 3, 5), 6),
    "BDF": (50, (1, 2), 6),
    "EEGLAB": (60, (1,), 2),
}


@pytest.mark.parametrize("name", RECORDINGS)
def test_lines_go_and_the_rest_stays(name):
    nominal, orders, tolerance = RECORDINGS[name]
    x, fs = read(name)
    found, y = unhum.detect(x, fs), unhum.clean(x, fs)
    mains = found.mains
    assert mains == pytest.approx(nominal, abs=0.1)
    lines = [k * mains for k in orders]
    assert min(field.line_heights(x, fs, lines)) > tolerance
    assert np.abs(field.line_heights(y, fs, lines)).max() < tolerance
    (hertz, before), (_, after) = field.levels(x, fs), field.levels(y, fs)
    skirts = 12 if name in ("EEGLAB", "OpenBCI") else 3  # their hum jumps, and that splatters
    far = np.abs((hertz + mains / 2) % mains - mains / 2) > skirts
    far &= np.abs(hertz[:, None] - [line.frequency for line in found.lines]).min(1) > 3  # aliased
    change = np.abs(np.median(after - before, axis=0))
    assert change[far].mean() < 0.1
    assert change[(hertz >= 8) & (hertz <= 13)].max() < 0.1  # alpha


@BOTH
def test_the_bdf_keeps_its_125_hz_tone(method):
    x, fs = read("BDF")
    hertz, before = field.levels(x, fs)
    _, after = field.levels(unhum.clean(x, fs, method=method), fs)
    assert np.abs(after - before)[:, hertz == 125].max() < 0.1


def assert_heights_stay(before, after):
    assert np.abs(after / before - 1).max() < 0.03
    assert abs(after.mean() / before.mean() - 1) < 0.001


@BOTH
def test_qrs_height_stays(method):
    x, fs = read("MIT-BIH")
    peaks = signal.find_peaks(x[0], prominence=0.75, distance=0.2 * fs)[0]  # in mV
    # Hum lifts whichever sample it makes the highest, so compare the mean of the top three.
    top = peaks[:, None] + [-1, 0, 1]
    leads = x[0], unhum.clean(x, fs, method=method)[0]
    before, after = (lead[top].mean(1) - np.median(x[0]) for lead in leads)
    assert len(peaks) > 2000
    assert_heights_stay(before, after)


@BOTH
def test_qrs_height_stays_in_the_shipped_ecg(method):
    """Its baseline wanders, so a height is taken from trough to peak, over three samples each."""
    x, fs = shipped_ecg()
    around = sleepecg.detect_heartbeats(x[0], fs)[1:-1, None] + np.arange(-fs // 10, fs // 10)
    leads = x[0], unhum.clean(x, fs, method=method)[0]
    before, after = (np.ptp(np.convolve(lead, [1, 1, 1], "same")[around], axis=1) for lead in leads)
    assert len(around) > 400
    assert_heights_stay(before, after)


@BOTH
def test_the_shipped_ecg_holds_as_a_field_recording_must(method):
    x, fs = shipped_ecg()
    excerpt, limit = field.Excerpt("SleepECG", x, fs, 60), field.MAX_LEFT_DB[method]
    assert not field.judge(excerpt, x, limit).holds
    assert field.judge(excerpt, ours.unhinted(method)(x, fs), limit).holds


def test_auto_damages_probes_in_the_shipped_ecg_less_than_a_notch():
    case = probes.case("real", field.Excerpt("SleepECG", *shipped_ecg(), 60))
    leads = probes.leads(ours.unhinted("auto"), False, [case])
    assert [lead for lead in leads if not lead.db > 0] == []
