"""Where other people's recordings are looked for, and what is said without them."""

import os
import subprocess
import sys

import numpy as np
import pytest

from support import ROOT
from unhum_host.studies import data


@pytest.mark.parametrize("named", ["", "elsewhere"])
def test_unhum_data_names_the_folder(tmp_path, named):
    code = "from unhum_host.studies import data; print(data.FOLDER)"
    environment = os.environ | {"UNHUM_DATA": named}
    out = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment)
    assert out.decode().strip() == str(tmp_path / named if named else ROOT.parent / "shared")


def test_a_missing_file_is_named_with_its_source(tmp_path, monkeypatch):
    monkeypatch.setattr(data, "FOLDER", tmp_path)
    with pytest.raises(data.MissingDataError, match=r"clean_2000Hz.*MatlabIntro.*set UNHUM_DATA"):
        data.ecog()


def test_a_folder_must_hold_all_its_files(tmp_path, monkeypatch):
    monkeypatch.setattr(data, "FOLDER", tmp_path)
    (tmp_path / "field").mkdir()
    *files, last = (file for file in data.manifest() if file.startswith("field/"))
    for file in files:
        np.savez(tmp_path / file, x=np.ones((2, 9), np.int16), fs=250, mains=50)
    with pytest.raises(data.MissingDataError, match=last):
        data.path("field")
    np.savez(tmp_path / last, x=np.ones((2, 9)), fs=500, mains=0)
    first, *_, final = data.field_recordings()
    assert (first.name, first.fs, first.mains, first.samples.dtype) == ("abf_2020", 250, 50, float)
    assert (final.name, final.fs, final.mains) == ("porr_ecg2", 500, 0)


def test_a_file_without_a_credit_is_refused_and_not_skipped():
    with pytest.raises(KeyError, match="list it there with its source and credit"):
        data.path("recordings/new.edf")
