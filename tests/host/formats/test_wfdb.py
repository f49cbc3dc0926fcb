"""WFDB records in all their layouts."""

import json

import numpy as np
import pytest
import wfdb

import unhum
from known_files import (
    FS,
    N,
    S,
    X,
    gone,
    snr,
    write_lines,
    write_wfdb,
)


def test_wfdb_signal_files_stay_apart_under_a_new_name(tmp_path, cleaned_to):
    """Under one name, the 16-bit signal would wrap around in 8 bits."""
    write_lines(
        tmp_path / "a.hea",
        f"a 2 {FS} {N}",
        "resp.dat 80 200 8 0 0 0 0 RESP",
        "ecg.dat 16 200 16 0 0 0 0 ECG",
    )
    (X[1] / 20 + 128).astype("u1").tofile(tmp_path / "resp.dat")
    X[0].astype("<i2").tofile(tmp_path / "ecg.dat")
    cleaned_to(tmp_path / "a.hea", tmp_path / "b.hea")
    assert snr(S[0], wfdb.rdrecord(str(tmp_path / "b"), physical=False).d_signal[:, 1]) > 25


def test_wfdb_samples_beyond_the_stated_length_are_kept_or_named(tmp_path, try_clean):
    code, _, errors = try_clean(write_wfdb(tmp_path, length=N - 1000), tmp_path / "b.hea")
    assert code != 0 or errors or (tmp_path / "b.dat").stat().st_size == 4 * N


def test_json_is_all_that_stdout_holds(tmp_path, try_clean):
    """With a byte offset, as in PhysioNet's .mat signal files, wfdb prints a line first."""
    source = write_wfdb(tmp_path, "16+24", name="a.mat", lead=bytes(24))
    assert json.loads(try_clean(source, tmp_path / "b.hea", "--json")[1])["mains_hz"] == 50


def test_wfdb_format_61(tmp_path, cleaned_to):
    source = write_wfdb(tmp_path, "61", ">i2")
    assert wfdb.rdrecord(str(tmp_path / "a")).sig_len == N
    cleaned_to(source, tmp_path / "b.hea")
    assert gone(200 * wfdb.rdrecord(str(tmp_path / "b")).p_signal[:, 0])


@pytest.mark.parametrize("form", ["212", "80", "516", "24"])
@pytest.mark.parametrize("length", [N, N - 1])
def test_packed_formats_equal_the_array_cleaned(cleaned_to, tmp_path, form, length):
    counts = (np.vstack([X, X[0]])[:, :length] / (20 if form == "80" else 2)).round().astype(int)
    write_record(tmp_path / "a", counts, form)
    cleaned_to(tmp_path / "a.hea", tmp_path / "b.hea")
    out = wfdb.rdrecord(str(tmp_path / "b"), physical=False)
    np.testing.assert_array_equal(out.d_signal.T, unhum.clean(counts, FS).round())
    assert np.array_equal(np.mod(out.checksum, 2**16), out.calc_checksum())


@pytest.mark.parametrize("in_folder", [False, True])
def test_a_record_of_segments(clean_file, here, in_folder):
    (here / "in").mkdir()
    for i, half in enumerate(np.split(X.round().astype(int), 2, axis=1)):
        write_record(here / f"in/a_{i}", half, "16")
    write_lines(here / "in/a.hea", f"a/2 2 {FS} {N}", f"a_0 {N // 2}", f"a_1 {N // 2}")
    clean_file(*(("in", "-o", "out") if in_folder else ("in/a.hea", "-o", "b.hea")))
    y = 200 * wfdb.rdrecord("out/a" if in_folder else "b").p_signal[:, 0]
    assert snr(S[0], y) > 25


def write_record(path, counts, form):
    n = len(counts)
    scales = {"fmt": [form] * n, "adc_gain": [200] * n, "baseline": [0] * n}
    names = ["mV"] * n, list("ABC"[:n])
    wfdb.wrsamp(path.name, FS, *names, d_signal=counts.T.copy(), write_dir=path.parent, **scales)
