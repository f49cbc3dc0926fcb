"""EDF that breaks the standard in the usual ways, and conversions to and from EDF."""

import edfio
import mne
import numpy as np
import pytest

from known_files import (
    FS,
    S,
    X,
    gone,
    read_first,
    write_edf,
)


def test_label_is_not_written_as_a_spreadsheet_formula(tmp_path, cleaned_to):
    edfio.Edf([edfio.EdfSignal(X[0], FS, label="=1+1")]).write(tmp_path / "a.edf")
    assert (
        not cleaned_to(tmp_path / "a.edf", tmp_path / "b.csv")
        .read_text()
        .lstrip('"')
        .startswith("=")
    )


@pytest.mark.parametrize(
    ("records", "change"),
    [(21, 0), (19, 0), (0, 0), (-1, -300), (20, 128)],
    ids=["count_high", "count_low", "count_zero", "recorder_died", "padded"],
)
def test_edf_whose_size_differs_from_its_header(tmp_path, cleaned_to, records, change):
    source = write_edf(tmp_path / "a.edf", records)
    source.write_bytes((source.read_bytes() + bytes(128))[: source.stat().st_size + change])
    assert not gone(read_first(source))  # MNE opens it
    assert gone(read_first(cleaned_to(source, tmp_path / "b.edf")))


@pytest.mark.parametrize(
    "quirk",
    [
        {"low": "-3276,8", "high": "3276,7"},
        {"pad": b"\0"},
        {"least": "-32768.0", "most": "32767.0"},
        {"notes": [b""] * 20},
        {"notes": [b""] * 20, "note_words": 0},
    ],
    ids=["decimal_comma", "nul_padding", "digital_decimals", "blank_notes", "no_room_for_notes"],
)
def test_edf_header_quirk_that_mne_reads(tmp_path, cleaned_to, quirk):
    source = write_edf(tmp_path / "a.edf", **quirk)
    assert not gone(read_first(source))
    assert gone(read_first(cleaned_to(source, tmp_path / "b.edf")))


@pytest.mark.parametrize("source", ["eeg.npy", "meg_raw.fif"])
def test_small_values_convert_to_edf(tmp_path, cleaned_to, source):
    """Volts without a unit, or teslas, which have too many digits for the header."""
    np.save(tmp_path / "eeg.npy", X * 1e-7)
    mne.io.RawArray(X * 1e-15, mne.create_info(2, FS, "mag")).save(tmp_path / "meg_raw.fif")
    y = (
        edfio.read_edf(cleaned_to(tmp_path / source, tmp_path / "b.edf", "--fs", FS))
        .signals[0]
        .data
    )
    assert np.corrcoef(y, S[0])[0, 1] > 0.99


def test_events_pass_through_fif_and_back(cleaned_to, tmp_path):
    events = [edfio.EdfAnnotation(1.5, 0.25, "blink"), edfio.EdfAnnotation(3, None, "go")]
    edfio.Edf([edfio.EdfSignal(X[0], FS, label="A")], annotations=events).write(tmp_path / "a.edf")
    back = cleaned_to(cleaned_to(tmp_path / "a.edf", tmp_path / "b_raw.fif"), tmp_path / "c.edf")
    assert list(edfio.read_edf(back).annotations) == events
