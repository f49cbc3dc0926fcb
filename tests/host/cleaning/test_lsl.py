"""`unhum stream` with the real liblsl, which multicasts: so only where there is just loopback."""

import pickle
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unhum
from support import ROOT, channels

FS, LABELS, PATIENCE = 500, ["Fz", "Cz", "Trigger"], 120
X = channels(3, fs=FS, seconds=6).noisy.astype(np.float32)
STAMPS = 1000 + np.arange(X.shape[1]) / FS
ALONE = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]


def test_a_stream_is_published_again_and_survives_a_restart(tmp_path):
    if not shutil.which("unshare") or subprocess.run([*ALONE, "true"]).returncode:
        pytest.skip("LSL multicasts, and no network namespace can be made here")
    command = [*ALONE, "env", f"PYTHONPATH={ROOT / 'tests'}", sys.executable, __file__]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    described, runs, said = pickle.loads((tmp_path / "seen").read_bytes())
    assert described == ("EEG", FS, LABELS)
    assert len(runs) == 2
    for samples, stamps in runs:
        assert_array_equal(stamps, STAMPS)
        assert_array_equal(samples[2], X[2])
        assert_allclose(samples[:2], unhum.clean(X[:2], FS, method="track"), atol=1e-5)
    assert f"amp-unhum: {2 * X.shape[1]} samples" in said


def source():
    info = pylsl.StreamInfo("amp", "EEG", len(X), FS, "float32", "serial 7")
    info.set_channel_labels(LABELS)
    outlet = pylsl.StreamOutlet(info)
    assert outlet.wait_for_consumers(PATIENCE)
    return outlet


def passed_through(outlet, inlet):
    for part in np.array_split(np.arange(X.shape[1]), 50):
        outlet.push_chunk(X.T[part].tolist(), STAMPS[part].tolist())
    samples, stamps, deadline = [], [], time.monotonic() + PATIENCE
    while len(stamps) < len(STAMPS) and time.monotonic() < deadline:
        more, when = inlet.pull_chunk(0.1)
        samples, stamps = samples + more, stamps + when
    return np.transpose(samples), stamps


def observe():
    command = [sys.executable, "-m", "unhum_host", "stream", "--lsl", "amp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as relay:
        try:
            outlet = source()
            inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "amp-unhum", 1, PATIENCE)[0])
            inlet.open_stream(PATIENCE)
            info, runs = inlet.info(), [passed_through(outlet, inlet)]
            del outlet
            runs.append(passed_through(source(), inlet))
        finally:
            relay.send_signal(signal.SIGINT)
        described = info.type(), info.nominal_srate(), info.get_channel_labels()
        return described, runs, relay.communicate()[0]


if __name__ == "__main__":
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    import pylsl

    Path("seen").write_bytes(pickle.dumps(observe()))
