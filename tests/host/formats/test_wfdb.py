"""WFDB records in all their layouts."""

import json

import wfdb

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
