import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pytest
from bids_validator import BIDSValidator
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

import unhum
from support import channels, scene
from unhum.trials import metrics

pytestmark = pytest.mark.usefixtures("here")


def names(folder):
    return sorted(str(p.relative_to(folder)) for p in Path(folder).rglob("*") if p.is_file())


def make_arrays(count, seconds=10):
    Path("in/deep").mkdir(parents=True)
    arrays = {f"deep/{i}.npy": scene(seed=i, seconds=seconds).noisy for i in range(count)}
    for name, x in arrays.items():
        np.save(f"in/{name}", x)
    return arrays


def test_a_folder_goes_on_past_a_bad_file_and_resumes(unhum_command, here):
    def run(*options):
        code, out, _ = unhum_command("clean", "in", "-o", "out", "--fs", 1000, "--json", *options)
        facts = json.loads(out)
        return (
            code,
            [len(facts[state]) for state in ("cleaned", "copied", "skipped")],
            facts["failed"],
        )

    arrays = make_arrays(3)
    (here / "in/README.txt").write_text("Recorded in 2021.\n")
    (here / "in/deep/1.npy").write_bytes(b"\x93NUMPY")
    code, counts, failed = run()
    assert (code, counts, list(failed)) == (2, [2, 1, 0], ["in/deep/1.npy"])
    assert names("out") == [".unhum.json", "README.txt", "deep/0.npy", "deep/2.npy"]
    np.save("in/deep/1.npy", arrays["deep/1.npy"])
    assert run() == (0, [1, 0, 3], {})
    for name, x in arrays.items():
        assert_array_equal(np.load(f"out/{name}"), unhum.clean(x, 1000))

    assert "other settings" in unhum_command("clean", "in", "-o", "out", "--fs", 500)[2]
    assert run("--method", "dft", "--force", "--jobs", 1) == (0, [3, 1, 0], {})
    (here / "out/.unhum.json").unlink()
    assert "exists; add --force" in unhum_command("clean", "in", "-o", "out", "--fs", 1000)[2]


def test_a_bids_data_set_stays_valid(clean_file, here):
    info = mne.create_info(["Fz", "Cz"], 500, "eeg")
    raw = mne.io.RawArray(channels(2, fs=500, seconds=10).noisy * 1e-5, info, verbose="ERROR")
    raw.set_annotations(mne.Annotations(np.arange(40) / 5, 0.1, "go"))
    for subject, kind in (("01", "BrainVision"), ("02", "EDF"), ("03", "EEGLAB")):
        path = mne_bids.BIDSPath(subject, task="rest", root="in", datatype="eeg")
        mne_bids.write_raw_bids(raw, path, format=kind, allow_preload=True, verbose="ERROR")
    assert len(clean_file("in", "-o", "out", "--jobs", 1)["cleaned"]) == 3
    assert names("out") == [".unhum.json", *names("in")]
    for name in names("in"):
        assert BIDSValidator().is_bids(f"/{name}") or name.startswith(".")
        same = (here / "in" / name).read_bytes() == (here / "out" / name).read_bytes()
        assert same != name.endswith((".eeg", ".edf", ".set", "_eeg.json")), name
        if name.endswith("_eeg.json"):
            old, new = (json.loads((here / side / name).read_text()) for side in ("in", "out"))
            assert new["SoftwareFilters"]["unhum"]["Mains (Hz)"] == 50
            assert new == old | {"SoftwareFilters": new["SoftwareFilters"]}
    for subject in ("01", "02", "03"):
        path = mne_bids.BIDSPath(subject, task="rest", root="out", datatype="eeg")
        cleaned = mne_bids.read_raw_bids(path, verbose="ERROR")
        assert len(cleaned.annotations) == 40
        assert metrics.line_height(cleaned.get_data()[0], 500, 50) < 6


def test_a_cluster_finishes_though_a_worker_is_killed(clean_file, here):
    arrays, killed = make_arrays(8, seconds=200), []
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        pids = client.run(os.getpid)

        def kill_a_busy_worker():
            while not killed and not (here / "out/deep/7.npy").exists():
                if len(list(here.glob("out/deep/.*partial"))) == 2:
                    killed.append(next(iter(pids.values())))
                    os.kill(killed[0], signal.SIGKILL)
                time.sleep(0.002)

        (watcher := threading.Thread(target=kill_a_busy_worker, daemon=True)).start()
        facts = clean_file(
            "in", "-o", "out", "--fs", 1000, "--scheduler", cluster.scheduler_address
        )
        watcher.join()
    assert killed
    assert (len(facts["cleaned"]), names("out")) == (8, [".unhum.json", *arrays])
    for name, x in arrays.items():
        assert_array_equal(np.load(f"out/{name}"), unhum.clean(x, 1000))


def test_a_scheduler_that_does_not_answer(unhum_command, here, monkeypatch):
    make_arrays(1)
    monkeypatch.setattr("unhum_host.cleaning.folder.workers._CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        code, _, err = unhum_command("clean", "in", "-o", "out", "--scheduler", address)
    assert (code, err) == (2, f"unhum: no Dask scheduler answers at {address}\n")
    assert not (here / "out").exists()


@pytest.mark.parametrize(
    ("package", "extra", "arguments"),
    [("distributed", "dask", "in -o out --scheduler x"), ("mne", "mne", "a.fif -o b.fif")],
)
def test_a_missing_extra_is_named(here, package, extra, arguments):
    make_arrays(1)
    (here / "a.fif").touch()
    without = f"import sys; sys.modules['{package}'] = None; import unhum_host.__main__"
    command = [sys.executable, "-c", without, "clean", *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, f"pip install '.[{extra}]'" in done.stderr) == (2, True)


RELEASED_MARKER = """{
  "format": 1,
  "method": "auto",
  "settings": {},
  "mains": null,
  "harmonics": null,
  "channels": null,
  "engine": "float",
  "hints": {
    "fs": 1000.0,
    "interleaved": null,
    "dtype": "int16",
    "variable": null
  }
}
"""


def test_a_folder_that_was_begun_before_auto_had_a_setting_is_resumed(clean_file, try_clean, here):
    (here / "old").mkdir()
    np.save("old/a.npy", scene(seconds=5).noisy)
    (here / "done").mkdir()
    (here / "done/.unhum.json").write_text(RELEASED_MARKER)
    assert clean_file("old", "-o", "done", "--fs", 1000, "--jobs", 1)["cleaned"] == ["old/a.npy"]
    code, _, said = try_clean("old", "done", "--fs", 1000, "--set", "motion=false")
    assert (code, "other settings" in said) == (2, True)
