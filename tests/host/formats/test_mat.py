"""MAT files of trials, epochs and structs."""

import numpy as np
import pytest
import scipy.io

from known_files import (
    FS,
    S,
    X,
    cells,
    gone,
    snr,
)


def test_mat_trials_of_unequal_length_are_all_cleaned_or_named(tmp_path, try_clean):
    data = {"trial": cells(X[:, :2500], X[:, 2500:]), "fsample": float(FS)}
    scipy.io.savemat(tmp_path / "a.mat", {"data": data})
    code, out, errors = try_clean(tmp_path / "a.mat", tmp_path / "b.mat")
    if code == 0 and "data.trial.1" not in out + errors:
        assert gone(
            scipy.io.loadmat(tmp_path / "b.mat", simplify_cells=True)["data"]["trial"][0][0]
        )


@pytest.mark.parametrize("kind", ["empty_struct", "struct_array", "three_dimensions"])
def test_mat_layout(tmp_path, cleaned_to, kind):
    variables = {
        "empty_struct": {"data": X, "cfg": {}},
        "struct_array": {"run": np.array([(X,), (X,)], [("X", object)])},
        "three_dimensions": {"data": X.reshape(2, 10, 1000).swapaxes(1, 2)},
    }[kind]
    scipy.io.savemat(tmp_path / "a.mat", variables | {"fs": float(FS)})
    options = ["--variable", "run.1.X"] if kind == "struct_array" else []
    cleaned_to(tmp_path / "a.mat", tmp_path / "b.mat", *options)


@pytest.mark.parametrize("compressed", [False, True])
def test_trials_are_cleaned_and_an_object_is_kept(cleaned_to, tmp_path, compressed):
    thing = scipy.io.matlab.MatlabObject(np.array([[(7.0,)]], [("size", object)]), "config")
    data = {"trial": cells(X[:, :2500], X[:, 2500:]), "fsample": float(FS), "cfg": thing}
    scipy.io.savemat(tmp_path / "a.mat", {"data": data, "who": "P7"}, do_compression=compressed)
    out = scipy.io.loadmat(cleaned_to(tmp_path / "a.mat", tmp_path / "b.mat"))
    assert all(gone(row) for trial in out["data"]["trial"][0, 0][0] for row in trial)
    assert (out["data"]["cfg"][0, 0].classname, out["who"][0]) == ("config", "P7")


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (2, 1, 0)])
def test_epochs_in_the_usual_orders(cleaned_to, tmp_path, order):
    epochs = X.reshape(2, 10, 1000).swapaxes(0, 1).transpose(order)
    scipy.io.savemat(tmp_path / "a.mat", {"data": epochs, "fs": float(FS)})
    out = scipy.io.loadmat(cleaned_to(tmp_path / "a.mat", tmp_path / "b.mat"))["data"]
    assert snr(S, out.transpose(np.argsort(order)).swapaxes(0, 1).reshape(2, -1)) > 20
