import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import unhum
from support import channels

X = channels(5, fs=500, seconds=20).noisy * 1e-5
mne.set_log_level("ERROR")


def make_raw(x=X):
    info = mne.create_info(
        ["a", "b", "broken", "eye", "trigger"], 500, ["eeg", "mag", "eeg", "eog", "stim"]
    )
    info["bads"] = ["broken"]
    return mne.io.RawArray(x.copy(), info, first_samp=777)


@pytest.mark.parametrize("date", [None, 1e9])
def test_raw_honours_bad_channels_and_bad_spans(date):
    raw = make_raw().set_meas_date(date)
    raw.set_annotations(mne.Annotations([4, 9], [1, 1], ["bad_move", "task"]))
    out = unhum.clean_mne(raw, harmonics=3)
    assert_array_equal(raw.get_data(), X)
    assert_array_equal(out.get_data()[2:], X[2:])
    np.testing.assert_allclose(
        out.get_data()[:2], unhum.clean(X[:2], 500, harmonics=3, bad=[(4, 5)]), atol=2e-8
    )
    assert not np.allclose(
        out.get_data()[:2], unhum.clean(X[:2], 500, harmonics=3), rtol=0, atol=2e-8
    )
    assert out.annotations == raw.annotations


def test_joined_recordings_are_cleaned_apart_and_need_not_be_loaded(tmp_path):
    mne.concatenate_raws([make_raw(), make_raw(-X)]).save(tmp_path / "a_raw.fif", fmt="double")
    out = unhum.clean_mne(mne.io.read_raw(tmp_path / "a_raw.fif"), method="track").get_data()
    half = unhum.clean(X[:2], 500, method="track")
    np.testing.assert_allclose(out[:2], np.hstack([half, -half]), atol=1e-12)


def test_epochs():
    raw = make_raw().set_annotations(mne.Annotations([5], [0.5], ["BAD"]))
    events = np.array([[777 + 1000 * i, 0, 1] for i in (1, 3)])
    epochs = mne.Epochs(raw, events, tmin=-2, tmax=1.998, baseline=None, reject_by_annotation=False)
    out = unhum.clean_mne(epochs).get_data()
    x = np.stack([X[:2, :2000], X[:2, 2000:4000]])
    bad = np.zeros(x.shape, bool)
    bad[1, :, 500:750] = True
    np.testing.assert_allclose(out[:, :2], unhum.clean(x, 500, bad=bad), rtol=0, atol=2e-9)
    assert not np.allclose(out[:, :2], unhum.clean(x, 500), rtol=0, atol=2e-9)
    assert_array_equal(out[:, 2:], epochs.get_data()[:, 2:])


def test_other_objects_are_refused():
    with pytest.raises(ValueError, match="must be an MNE Raw, Epochs or Evoked, got ndarray"):
        unhum.clean_mne(X)
    with pytest.raises(ValueError, match="must have a data channel"):
        unhum.clean_mne(make_raw().pick(["trigger", "broken"]))


@pytest.mark.parametrize("picks", ["eog", ["eye"], [3], slice(3, 4)])
def test_picks_are_as_in_mne(picks):
    out = unhum.clean_mne(make_raw(), picks=picks).get_data()
    assert_array_equal(np.delete(out, 3, 0), np.delete(X, 3, 0))
    assert_array_equal(out[3], unhum.clean(X[3], 500))


def test_the_log_says_what_was_cleaned_and_skipped():
    with mne.utils.catch_logging("INFO") as log:
        unhum.clean_mne(make_raw())
    assert log.getvalue().splitlines()[-2:] == [
        "unhum cleaned 2 channels with auto: a, b",
        "unhum skipped eye; picks can name them",
    ]


def test_muscle_and_heart_are_cleaned_where_there_is_nothing_else():
    raw = mne.io.RawArray(X[:2], mne.create_info(2, 500, ["emg", "ecg"]))
    assert_array_equal(unhum.clean_mne(raw).get_data(), unhum.clean(X[:2], 500))


def test_evoked():
    evoked = mne.EvokedArray(X[:, :1500].copy(), make_raw().info, nave=7)
    out = unhum.clean_mne(evoked)
    assert_array_equal(out.data, [*unhum.clean(X[:2, :1500], 500), *X[2:, :1500]])
    assert (out.nave, np.array_equal(evoked.data, X[:, :1500])) == (7, True)


def test_the_log_does_not_call_an_unchanged_channel_cleaned_and_a_tone_is_told():
    quiet = 1e-5 * channels(1, fs=500, seconds=20).clean[0]
    tone = 1e-5 * np.sin(2 * np.pi * 55 * np.arange(10_000) / 500)
    raw = mne.io.RawArray([X[1] + tone, quiet], mne.create_info(["a", "b"], 500, "eeg"))
    with mne.utils.catch_logging("INFO") as log, pytest.warns(unhum.HumWarning, match="55.0 Hz"):
        unhum.clean_mne(raw)
    assert log.getvalue().splitlines()[-2:] == [
        "unhum cleaned 1 channels with auto: a",
        "unhum removed nothing from b",
    ]
