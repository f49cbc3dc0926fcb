import numpy as np
import pytest
import spikeinterface.core as si
from numpy.testing import assert_array_equal
from spikeinterface.preprocessing import highpass_filter

import unhum
from support import channels
from unhum.adapters import preprocessor
from unhum.trials.metrics import line_height

FS = 1000
X = (channels(3, fs=FS, seconds=130).noisy.T * 300).astype(np.int16)  # two tiles


def test_any_slice_gives_the_same_samples_in_any_order(monkeypatch):
    monkeypatch.setattr(preprocessor, "_WIDTH", 2)
    source = si.NumpyRecording([X, X[:5000], X[:20]], FS)
    whole = unhum.clean_spikeinterface(source).get_traces(0)
    assert whole.dtype == np.int16
    assert max(line_height(row.astype(float), FS, 50) for row in whole.T) < 3
    lazy = unhum.clean_spikeinterface(source)
    for start, stop, picks in [(129_000, 130_000, [2]), (64_990, 66_500, [2, 0]), (0, 1, [1])]:
        part = lazy.get_traces(0, start, stop, channel_ids=picks)
        assert_array_equal(part, whole[start:stop, picks])
    assert_array_equal(lazy.get_traces(2), X[:20])  # too short to clean


@pytest.mark.parametrize("method", ["auto", unhum.AnfRls(amplitude_settling=0.5)])
def test_it_survives_several_jobs_and_a_reload(tmp_path, method):
    X.tofile(tmp_path / "x.bin")
    source = si.read_binary(tmp_path / "x.bin", FS, "int16", 3, gain_to_uV=0.2, offset_to_uV=0)
    lazy = unhum.clean_spikeinterface(source, method=method)
    jobs = {"n_jobs": 2, "chunk_duration": "7s", "mp_context": "spawn", "progress_bar": False}
    saved = lazy.save(folder=tmp_path / "saved", **jobs)
    lazy.dump(tmp_path / "lazy.json")
    for other in (saved, si.load(tmp_path / "lazy.json")):
        assert_array_equal(other.get_traces(), lazy.get_traces())
        assert_array_equal(other.get_channel_gains(), source.get_channel_gains())


def crossings(traces, level):
    below = traces.min(1) < -level
    at = np.flatnonzero(below[1:] & ~below[:-1])
    return at[np.diff(at, prepend=-99) > 30]


def test_false_spikes_of_pulsed_hum_go_and_true_ones_stay():
    truth, _ = si.generate_ground_truth_recording([8.0], 20_000.0, num_units=3, seed=1)
    t = np.arange(truth.get_num_samples()) / 20_000
    from_pulse = (t * 50.03 + 0.5) % 1 / 50.03 - 0.5 / 50.03
    pulses = -120 * np.exp(-((from_pulse / 2e-4) ** 2) / 2)
    noisy = si.NumpyRecording([truth.get_traces() + pulses[:, None].astype("f4")], 20_000.0)
    recordings = truth, noisy, unhum.clean_spikeinterface(noisy)
    traces = [highpass_filter(recording).get_traces() for recording in recordings]
    true, before, after = (crossings(x, 6 * np.median(np.abs(traces[0])) / 0.6745) for x in traces)

    def strays(found, among):
        return int((np.abs(found[:, None] - among).min(1) > 20).sum())

    assert len(true) > 100
    assert strays(before, true) > 300
    assert max(strays(after, true), strays(true, after)) <= 0.02 * len(true)


def test_other_objects_are_refused():
    with pytest.raises(ValueError, match="must be a SpikeInterface recording, got ndarray"):
        unhum.clean_spikeinterface(X)
