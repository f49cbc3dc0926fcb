"""Whole exports in the layouts of well-known programs. None needs an option."""

import json
import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from known_files import FS, N, S, X, snr

A, B = X
T = np.arange(N) / FS
JITTER = np.random.default_rng(0).exponential(0.01, N // 10).repeat(10)


def labchart():
    head = ["Interval=\t0.002 s", "ExcelDateTime=\t4.4e+004\t4/03/2021 5:06:07.000000 AM"]
    head += ["TimeFormat=\tStartOfBlock", "DateFormat=\t", "ChannelTitle=\tECG\tEMG"]
    head += ["Range=\t2.000 mV\t10.000 V", "UnitName=\tmV\t*", "TopValue=\t2.0\t*"]
    body = [f"{t:g}\t{a:.3f}\t{b:.3f}" for t, a, b in zip(T, A, B, strict=True)]
    body[700] += "\t#* drug on "
    return head, body, 1


def labchart_in_german():
    head, body, _ = labchart()
    return *([line.replace(".", ",") for line in part] for part in (head, body)), 1


def acqknowledge():
    head = ["C:\\data\\p7.acq", "2 msec/sample", "2 channels", "ECG100C", "mV", "EMG100C", "mV"]
    head += ["milliSec,CH1,CH2,", f",{N},{N},"]
    return head, [f"{1000 * t:g},{a:g},{b:g}," for t, a, b in zip(T, A, B, strict=True)], 1


def acqknowledge_without_times():
    head = ["p7.acq", "2 msec/sample", "2 channels", "ECG", "Volts", "EMG", "Volts"]
    head += ["CH1\tCH2\t", f"{N}\t{N}\t"]
    return head, [f"{a:g}\t{b:g}\t" for a, b in X.T], 0


def emgworks():
    head = [
        f"Label: Sensor 1: EMG 1 Sampling frequency: 5.000000e+002 Number of points: {N} Unit: V",
        "Label: Sensor 1: ACC X 1 Sampling frequency: 7.400000e+001 Number of points: 1480 Unit: g",
        "System gain: 300 A/D card gain: 1 Bit resolution: 1.000000e-006",
        'X[s],"Sensor 1: EMG 1",X[s],"Sensor 1: ACC X 1"',
    ]
    slow = [f"{i / 74:.6E},{S[1, i]:.6E}" if i < 1480 else "0,0" for i in range(N)]
    return head, [f"{t:.6E},{a:.6E},{more}" for t, a, more in zip(T, A, slow, strict=True)], 1


def trigno_discover():
    head = ["Application:, Trigno Discover (1.6.4)", "Date/Time:, 3/4/2021 5:06:07 AM"]
    head += ["Collection Length (seconds):, 20", "Biceps (76543), , ", "sensor mode: 65, , "]
    head += ["EMG 1 (mV), ACC X (G), ACC Y (G)", "500 Hz, 74.0741 Hz, 74.0741 Hz"]
    head += ["0.002 s, 0.0135 s, 0.0135 s"]
    slow = [f"{S[1, i]:.4f}, {S[1, -i]:.4f}" if i < 1481 else ", " for i in range(N)]
    return head, [f"{a:.4f}, {more}" for a, more in zip(A, slow, strict=True)], 0


def opensignals():
    device = {"sampling rate": FS, "column": ["nSeq", "I1", "O1", "A1"], "time": "5:6:7.8"}
    head = ["# OpenSignals Text File Format", f"# {json.dumps({'20:16:02': device})}"]
    body = [f"{i % 16}\t0\t1\t{a:.0f}\t" for i, a in enumerate(A)]
    return [*head, "# EndOfHeader"], body, 3


def muse_lsl():
    stamps = 1.6e9 + T + JITTER / 10
    body = [f"{t:.3f},{a:.3f},{b:.3f},0" for t, a, b in zip(stamps, A, B, strict=True)]
    return ["timestamps,TP9,AF7,Marker0"], body, 1


def mind_monitor():
    arrived = datetime(2021, 3, 4, 23, 59, 50), T[9::10].repeat(10) + JITTER
    stamps = [f"{arrived[0] + timedelta(seconds=t):%F %T.%f}"[:-3] for t in arrived[1]]
    body = [f"{t},0.81,{a:.4f},{b:.4f},1" for t, a, b in zip(stamps, A, B, strict=True)]
    for at in (2, 3000):
        body.insert(at, f"{stamps[at]},,,,,/muse/elements/blink")
    return ["TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,HeadBandOn,Elements"], body, 2


EXPORTS = [labchart, labchart_in_german, acqknowledge, acqknowledge_without_times, emgworks]
EXPORTS += [trigno_discover, opensignals, muse_lsl, mind_monitor]


@pytest.mark.parametrize("export", EXPORTS)
def test_the_signal_is_cleaned_and_the_rest_stays(clean_file, here, export):
    head, body, column = export()
    (here / "a.txt").write_text("\n".join([*head, *body, ""]), newline="\r\n")
    facts = clean_file("a.txt", "-o", "b.txt")
    assert facts["fs_hz"] == pytest.approx(FS, rel=1e-3)
    assert facts["pieces"] == 1

    lines = (here / "b.txt").read_text().splitlines()
    assert lines[: len(head)] == head
    assert [re.sub(r"[-+.,\dEe]", "", line) for line in lines[len(head) :]] == [
        re.sub(r"[-+.,\dEe]", "", line) for line in body
    ]
    cells = [line.split("\t" if "\t" in line else ",")[column] for line in lines[len(head) :]]
    assert snr(S[0], np.array([float(cell.replace(",", ".")) for cell in cells if cell])) > 25
