"""Text as recorders' own programs export it."""

import numpy as np
import pytest

from known_files import (
    FS,
    N,
    S,
    X,
    column,
    gone,
    rows,
    snr,
    write_lines,
)


def test_one_column_with_a_decimal_comma_is_one_channel(tmp_path, cleaned_to):
    numbers = [f"{v:.1f}".replace(".", ",") for v in 2000 + X[0]]
    source = write_lines(tmp_path / "a.csv", "EKG", *numbers)
    lines = cleaned_to(source, tmp_path / "b.csv", "--fs", FS).read_text().splitlines()
    assert not [line for line in lines if "." in line and "," in line][:3]


def test_header_row_of_sample_counts_is_not_a_sample(tmp_path, cleaned_to):
    """AcqKnowledge's text export puts each channel's count of samples under its name."""
    head = ["a.acq", "2 msec/sample", "2 channels", "ECG", "mV", "EMG", "mV"]
    head += ["sec\tCH1\tCH2", f"\t{N}\t{N}"]
    target = cleaned_to(write_lines(tmp_path / "a.txt", *head, *rows()), tmp_path / "b.txt")
    assert target.read_text().splitlines()[: len(head)] == head


@pytest.mark.parametrize("name", ["Index finger EMG", "EMG stim side"])
def test_signal_is_cleaned_though_a_word_of_its_name_could_mean_a_trigger(
    tmp_path, cleaned_to, name
):
    source = write_lines(tmp_path / "a.csv", f"time,{name},Thumb EMG", *rows(between=","))
    assert gone(column(cleaned_to(source, tmp_path / "b.csv"), 1))


@pytest.mark.parametrize("kind", ["packets", "late"])
def test_jitter_in_the_time_column_is_no_break(tmp_path, cleaned_to, kind):
    """No sample is missing: the computer stamped them by the packet, or a few of them late."""
    i = np.arange(N)
    times = (
        i // 125 / 4 + i % 125 * 2e-5 if kind == "packets" else i / FS + 0.0015 * (i % 200 == 99)
    )
    source = write_lines(tmp_path / "a.csv", "timestamps,A,B", *rows(1000 + times, ","))
    assert snr(S[0], column(cleaned_to(source, tmp_path / "b.csv", "--fs", FS), 1)) > 25


def test_time_column_called_min_is_in_minutes(tmp_path, cleaned_to):
    source = write_lines(tmp_path / "a.txt", "min\tCH1\tCH2", *rows(np.arange(N) / FS / 60))
    assert gone(column(cleaned_to(source, tmp_path / "b.txt"), 1, between="\t"))


def test_each_channel_takes_the_rate_of_its_own_time_column(tmp_path, cleaned_to):
    """As in Delsys's exports."""
    lines = [
        (f"{i / 148:.6f},{S[1, i]:.2f}" if i < 2960 else ",") + f",{i / FS:.6f},{X[0, i]:.2f}"
        for i in range(N)
    ]
    source = write_lines(tmp_path / "a.csv", "X[s],ACC,X[s],EMG", *lines)
    assert gone(column(cleaned_to(source, tmp_path / "b.csv"), 3))


@pytest.mark.parametrize("last", ["20.000,3.2", "End of recording"], ids=["cut", "footer"])
def test_text_whose_last_line_is_no_whole_row(tmp_path, cleaned_to, last):
    source = write_lines(tmp_path / "a.csv", "time,A,B", *rows(between=","), last)
    assert cleaned_to(source, tmp_path / "b.csv").read_text().splitlines()[-1] == last


@pytest.mark.parametrize("kind", ["comment", "two_blocks"])
def test_labchart_text(tmp_path, cleaned_to, kind):
    head = ["Interval=\t0.002 s", "ChannelTitle=\tECG\tEMG", "Range=\t2.000 V\t10.000 V"]
    body = rows()
    if kind == "comment":
        body[1200] += "\t#* drug on"
    else:
        body[4000:4000] = head
    target = cleaned_to(write_lines(tmp_path / "a.txt", *head, *body), tmp_path / "b.txt")
    last = target.read_text().splitlines()[-5000:]
    assert gone(np.array([float(line.split("\t")[1]) for line in last]))


@pytest.mark.parametrize(
    "head",
    [
        ["# Sampling Rate (Hz):= 500.00", "n,A,B"],
        ['# {"device": {"sampling rate": 500}}', "n,A,B"],
        ["Time,A,B", "(ms),(mV),(mV)"],
    ],
    ids=["biosppy", "opensignals", "units_row"],
)
def test_rate_that_the_text_states_needs_no_fs(tmp_path, cleaned_to, head):
    lines = [f"{2 * i},{a:.2f},{b:.2f}" for i, (a, b) in enumerate(X.T)]
    source = write_lines(tmp_path / "a.csv", *head, *lines)
    assert gone(column(cleaned_to(source, tmp_path / "b.csv"), 1, skip=2))
