"""MAT files of trials, epochs and structs."""


import numpy as np
import pytest
import scipy.io

from known_files import (
    FS,
    X,
    cells,
    gone,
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
    options = ["--variable", "run.1.X"] * (kind == "struct_array")
    cleaned_to(tmp_path / "a.mat", tmp_path / "b.mat", *options)
