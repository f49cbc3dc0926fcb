"""What a sidecar's PowerLineFrequency may and may not decide."""

import json

import edfio
import pytest

from known_files import FS, S, amplitude, tone

NAME = "sub-01/eeg/sub-01_task-rest_eeg"


@pytest.fixture
def cleaned(try_clean, here):
    def run(x, stated):
        (here / "in/sub-01/eeg").mkdir(parents=True)
        (here / "in/dataset_description.json").write_text("{}")
        above = {"PowerLineFrequency": stated, "SoftwareFilters": {"Lowpass": {"Hz": 200}}}
        (here / "in/task-rest_eeg.json").write_text(json.dumps(above))
        edfio.Edf([edfio.EdfSignal(row, FS) for row in x]).write(here / f"in/{NAME}.edf")
        code, _, warnings = try_clean("in", "out")
        assert code == 0, warnings
        return edfio.read_edf(here / f"out/{NAME}.edf").signals[0].data, warnings

    return run


@pytest.mark.parametrize(("stated", "other"), [(50, 60), (60, 50)])
def test_it_settles_which_of_two_lines_is_the_mains(cleaned, stated, other):
    y, _ = cleaned(S + 200 * tone(stated) + 300 * tone(other), stated)
    assert amplitude(y, stated) < 20
    assert amplitude(y, other) > 280


def test_a_value_that_the_data_contradict_is_reported(cleaned, here):
    y, warnings = cleaned(S + 300 * tone(50), 60)
    assert amplitude(y, 50) < 20
    assert "PowerLineFrequency is 60, but the hum is at 50.0 Hz" in warnings
    filters = json.loads((here / f"out/{NAME}.json").read_text())["SoftwareFilters"]
    assert list(filters) == ["Lowpass", "unhum"]


def test_no_cleaning_is_recorded_where_there_was_no_hum(cleaned, here):
    cleaned(S, "n/a")
    assert not (here / f"out/{NAME}.json").exists()
