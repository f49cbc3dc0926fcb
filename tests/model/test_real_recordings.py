"""`auto` on other people's recordings."""

import mne
import numpy as np
import pytest
from scipy import signal

import unhum
from support import shared


def _openbci():
    path = shared("recordings/openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt")
    return np.loadtxt(path, delimiter=",", skiprows=5, usecols=range(1, 9)).T, 250


def _ecg():
    packed = np.fromfile(shared("recordings/wfdb/100.dat"), np.uint8).reshape(-1, 3).astype(int)
    return np.array(
        [packed[:, 0] + 256 * (packed[:, 1] & 15), packed[:, 2] + 16 * (packed[:, 1] & 240)]
    ), 360


def _edf(name):
    raw = mne.io.read_raw(shared(f"recordings/edf/{name}"), verbose="ERROR")
    return raw.get_data()[:-1], raw.info["sfreq"]


def _eeglab():
    return np.fromfile(shared("recordings/eeglab/eeglab_data.fdt"), "<f4").reshape(-1, 32).T, 128


# How to read each, its mains, the harmonics that show, and the dB that they may stand out after.
RECORDINGS = {
    "openbci": (_openbci, 60, (1, 2), 2),
    "ecg": (_ecg, 60, (1, 2, 3), 2),
    "edf": (lambda: _edf("test.edf"), 50, (1, 3, 5), 6),
    "bdf": (lambda: _edf("test_bdf_stim_channel.bdf"), 50, (1, 2), 6),
    "eeglab": (_eeglab, 60, (1,), 2),
}


def spectra(x, fs):
    hertz, power = signal.welch(x, fs, nperseg=round(4 * fs))
    power[:, -1] *= 2  # Welch gives the bin at Nyquist half the weight of the others
    return hertz, 10 * np.log10(power)


@pytest.mark.parametrize("name", RECORDINGS)
def test_lines_go_and_the_rest_stays(name):
    read, nominal, orders, tolerance = RECORDINGS[name]
    x, fs = read()
    found = unhum.detect(x, fs)
    mains = found.mains
    assert mains == pytest.approx(nominal, abs=0.1)
    (hertz, before), (_, after) = spectra(x, fs), spectra(unhum.clean(x, fs), fs)
    for k in orders:
        away = np.abs(hertz - k * mains)
        heights = after[:, away.argmin()] - np.median(after[:, (away >= 1.5) & (away <= 4)], axis=1)
        assert abs(np.median(heights)) < tolerance, k
    skirts = 12 if name in ("eeglab", "openbci") else 3  # their hum jumps, and that splatters
    far = np.abs((hertz + mains / 2) % mains - mains / 2) > skirts
    far &= np.abs(hertz[:, None] - [line.frequency for line in found.lines]).min(1) > 3  # if folded
    change = np.abs(np.median(after - before, axis=0))
    assert change[far].mean() < 0.1
    assert change[(hertz >= 8) & (hertz <= 13)].max() < 0.1  # alpha


@pytest.mark.parametrize("method", ["auto", "track"])
def test_the_bdf_keeps_its_125_hz_tone(method):
    x, fs = _edf("test_bdf_stim_channel.bdf")
    (hertz, before), (_, after) = spectra(x, fs), spectra(unhum.clean(x, fs, method=method), fs)
    assert np.abs(after - before)[:, hertz == 125].max() < 0.1


@pytest.mark.parametrize("method", ["auto", "track"])
def test_qrs_height_stays(method):
    x, fs = _ecg()
    peaks = signal.find_peaks(x[0], prominence=150, distance=72)[0]
    # Hum lifts whichever sample it makes the highest, so compare the mean of the top three.
    top = peaks[:, None] + [-1, 0, 1]
    leads = x[0], unhum.clean(x, fs, method=method)[0]
    before, after = (lead[top].mean(1) - np.median(x[0]) for lead in leads)
    assert len(peaks) > 2000
    assert np.abs(after / before - 1).max() < 0.03
    assert abs(after.mean() / before.mean() - 1) < 0.001
