"""NWB gets a cleaned series beside each raw one, and stays valid."""

from datetime import UTC, datetime

import numpy as np
import pynwb
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pynwb.ecephys import ElectricalSeries

import unhum
from known_files import FS, N, X, gone, read_first

COUNTS = X.round().astype(np.int16)
START = datetime(2021, 3, 4, 5, 6, 7, tzinfo=UTC)


def write(path, electrical=True, **timing):
    file = pynwb.NWBFile("a test", "one", START)
    probe = file.create_device("probe")
    shank = file.create_electrode_group("shank", "the only one", "CA1", probe)
    for _ in range(3):
        file.add_electrode(group=shank, location="CA1")
    timing = timing or {"rate": float(FS), "starting_time": 2.0}
    if electrical:
        rows = file.create_electrode_table_region([0, 2], "the good ones")
        data = pynwb.H5DataIO(COUNTS.T, compression="gzip")
        series = ElectricalSeries(name="raw", data=data, electrodes=rows, conversion=1e-7, **timing)
        file.add_acquisition(series)
    file.add_acquisition(pynwb.TimeSeries(name="emg", data=X[1], unit="mV", rate=float(FS)))
    file.add_trial(start_time=1.0, stop_time=2.0)
    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(file)


@pytest.mark.parametrize("gap", [None, 0, 3.217])
def test_the_raw_series_stays_and_a_cleaned_one_is_added(clean_file, here, gap):
    stamps = 2 + np.arange(N) / FS + (gap or 0) * (np.arange(N) >= 4000)
    write("a.nwb", **({} if gap is None else {"timestamps": stamps}))
    facts = clean_file("a.nwb", "-o", "b.nwb")
    assert "emg" in " ".join(facts["warnings"])
    assert not pynwb.validate(path="b.nwb")
    pieces = np.split(COUNTS, [4000] if gap else [], axis=1)
    with pynwb.NWBHDF5IO("b.nwb") as io:
        file = io.read()
        raw, new = file.acquisition["raw"], file.processing["ecephys"]["FilteredEphys"]["raw_unhum"]
        assert_array_equal(raw.data[:].T, COUNTS)
        assert_array_equal(new.data[:].T, np.hstack([unhum.clean(x, FS) for x in pieces]).round())
        assert (new.data.dtype, new.conversion, len(file.trials)) == (np.int16, 1e-7, 1)
        assert list(new.electrodes.data) == [0, 2]
        assert_allclose(new.get_timestamps()[:], stamps)


def test_a_second_run_cleans_only_what_is_left(clean_file, try_clean, here):
    write("a.nwb")
    clean_file("a.nwb", "-o", "b.nwb")
    clean_file("b.nwb", "-o", "c.nwb", "--variable", "emg")
    assert not pynwb.validate(path="c.nwb")
    with pynwb.NWBHDF5IO("c.nwb") as io:
        assert gone(io.read().processing["unhum"]["emg_unhum"].data[:])
    assert "has cleaned all its series" in try_clean("c.nwb", "d.nwb")[2]


def test_without_an_electrical_series_what_was_acquired_is_cleaned(clean_file, here):
    write("a.nwb", electrical=False)
    assert clean_file("a.nwb", "-o", "b.nwb")["mains_hz"] == 50


@pytest.mark.parametrize("target", ["b_raw.fif", "b.vhdr"])
def test_a_conversion_has_volts(cleaned_to, here, target):
    write("a.nwb")
    y = read_first(cleaned_to("a.nwb", here / target))
    assert_allclose(y, unhum.clean(COUNTS, FS)[0], atol=0.51)
