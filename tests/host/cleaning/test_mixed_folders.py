"""Folders that hold more than recordings, and workers that die."""

import json
import subprocess
import sys
import time

import edfio
import mne
import numpy as np
import psutil
import pytest
import scipy.io

from known_files import (
    FS,
    S,
    X,
    rows,
    write_edf,
    write_lines,
)


@pytest.mark.parametrize("name", ["epochs.mat", "epochs.fif", "probe.rhd", "s_meg.ds/s_meg.meg4"])
def test_folder_names_a_recording_that_it_copies_with_its_hum(tmp_path, try_clean, name):
    (source := tmp_path / "in").mkdir()
    write_edf(source / "a.edf")
    (path := source / name).parent.mkdir(exist_ok=True)
    epochs = X.reshape(2, 10, 1000).swapaxes(0, 1)
    if name.endswith(".mat"):
        scipy.io.savemat(path, {"data": epochs, "fs": float(FS)})
    elif name.endswith(".fif"):
        mne.EpochsArray(epochs * 1e-7, mne.create_info(2, FS, "eeg")).save(path, verbose="ERROR")
    else:
        X.astype("<i2").tofile(path)
    code, _, errors = try_clean(source, tmp_path / "out", "--jobs", 1)
    copy = tmp_path / "out" / name
    warned = any(name.split("/")[0] in line for line in errors.splitlines() if "warning" in line)
    assert code != 0 or warned or copy.read_bytes() != path.read_bytes()


@pytest.mark.parametrize("name", ["hypnogram.edf", "oximeter.edf", "trials.csv"])
def test_folder_keeps_a_sound_file_that_cannot_hold_hum(tmp_path, try_clean, name):
    (source := tmp_path / "in").mkdir()
    write_edf(source / "a.edf")
    if name == "hypnogram.edf":
        edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, "W")]).write(source / name)
    elif name == "oximeter.edf":
        edfio.Edf([edfio.EdfSignal(95 + S[0, :600] / 200, 1)]).write(source / name)
    else:
        times = np.random.default_rng(0).random(200)
        write_lines(source / name, "trial,rt", *(f"{i},{t:.3f}" for i, t in enumerate(times)))
    _, out, _ = try_clean(source, tmp_path / "out", "--jobs", 1)
    assert (tmp_path / "out" / name).exists(), out


def test_one_killed_local_worker_does_not_fail_the_whole_folder(tmp_path):
    """As when the system ends one for lack of memory."""
    (source := tmp_path / "in").mkdir()
    for i in range(4):
        write_edf(source / f"{i}.edf")
    command = [sys.executable, "-m", "unhum_host", "clean", source, "-o", tmp_path / "out"]
    with subprocess.Popen([*command, "--jobs", "2", "--json"], stdout=subprocess.PIPE) as job:
        workers = []
        while len(workers) < 2 and job.poll() is None:
            time.sleep(0.05)
            children = psutil.Process(job.pid).children()
            workers = [c for c in children if "spawn_main" in " ".join(c.cmdline())]
        workers[0].kill()
        facts = json.loads(job.communicate(timeout=120)[0])
    assert len(facts["failed"]) <= 1, facts["failed"]


def test_other_tables_are_copied_and_a_damaged_recording_is_not(try_clean, here, monkeypatch):
    (source := here / "in").mkdir()
    write_edf(source / "a.edf")
    rng = np.random.default_rng(0)
    keys = (f"{i},{rng.random() if i % 3 else None}" for i in range(200))
    write_lines(source / "keys.csv", "trial,rt", *keys)
    write_lines(source / "ragged.csv", *("1," * (2 + i % 5) + "2" for i in range(100)))
    write_lines(source / "settings.dat", "gain 3")
    scipy.io.savemat(source / "scores.mat", {"rt": rng.random(200), "hits": rng.random(200)})
    (source / "people.xlsx").write_bytes(b"PK")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    monkeypatch.delitem(sys.modules, "unhum_host.formats.tabular.workbook", raising=False)
    sound = [path.name for path in source.iterdir() if path.name != "a.edf"]
    damaged = rows(between=",")
    damaged[700] = "1.4,lost,3"
    write_lines(source / "damaged.csv", "time,A,B", *damaged)

    code, out, errors = try_clean("in", "out", "--jobs", 1, "--json")
    assert (code, list(json.loads(out)["failed"])) == (2, ["in/damaged.csv"])
    for name in sound:
        assert (here / "out" / name).read_bytes() == (source / name).read_bytes()
        assert f"in/{name}: " in errors
    assert "pip install '.[xlsx]'" in errors
