"""Formats that are read through a library, and converted."""

import sys

import mne
import pytest

import foreign_files
from foreign_files import LENGTH
from known_files import FS, S, read_first, snr

SUFFIXES = ["xdf", "abf", "ncs", "ns1", "plx", "gdf", "cnt", "acq", "mff"]


def made(folder, suffix):
    getattr(foreign_files, suffix)(path := folder / f"a.{suffix}")
    return path


@pytest.mark.parametrize("target", ["b_raw.fif", "b.edf", "b.vhdr"])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_it_is_cleaned_and_keeps_its_rate_and_unit(clean_file, tmp_path, suffix, target):
    facts = clean_file(made(tmp_path, suffix), "-o", tmp_path / target)
    assert (facts["fs_hz"], facts["mains_hz"]) == (FS, 50)
    assert snr(S[0, :LENGTH], read_first(tmp_path / target)[:LENGTH]) > 25


def test_markers_of_xdf_become_annotations(cleaned_to, tmp_path):
    raw = mne.io.read_raw(cleaned_to(made(tmp_path, "xdf"), tmp_path / "b_raw.fif"))
    assert (raw.ch_names, list(raw.annotations.description)) == (["A", "B"], ["go"])
    assert raw.annotations.onset[0] == pytest.approx(3)


@pytest.mark.parametrize("suffix", [s for s in SUFFIXES if s != "mff"] + ["nwb", "rhd", "xlsx"])
def test_a_damaged_file_gets_one_line_of_our_own(try_clean, tmp_path, suffix):
    (source := tmp_path / f"a.{suffix}").write_bytes(foreign_files.COUNTS.tobytes())
    code, out, errors = try_clean(source, tmp_path / "b.edf")
    assert (code, out, errors.count("\n")) == (2, "", 1), errors
    assert errors.startswith(f"unhum: {source}: ")
    assert list(tmp_path.iterdir()) == [source]


def test_the_user_is_told_what_to_do_next(try_clean, tmp_path, monkeypatch):
    source = made(tmp_path, "xdf")
    assert "give the output a name that ends in" in try_clean(source, tmp_path / "b.xdf")[2]
    (tmp_path / "a.xyz").touch()
    assert "Export it from the recorder's" in try_clean(tmp_path / "a.xyz", tmp_path / "b.edf")[2]
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    monkeypatch.delitem(sys.modules, "unhum_host.formats.foreign.by_pyxdf", raising=False)
    assert "pip install '.[xdf]'" in try_clean(source, tmp_path / "b.edf")[2]


def test_an_xdf_that_is_cut_short_is_cleaned_with_a_warning(clean_file, tmp_path):
    source = made(tmp_path, "xdf")
    source.write_bytes(source.read_bytes()[:-9])
    facts = clean_file(source, "-o", tmp_path / "b.edf")
    assert facts["warnings"][0] == "it is damaged or cut short; what could be read is cleaned"
