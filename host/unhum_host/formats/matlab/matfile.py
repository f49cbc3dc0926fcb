"""The arrays and strings in a MAT file, and a copy with some of them changed.

SciPy reads versions up to 7, and h5py version 7.3. Names are dotted: "data.trial.1".
"""

import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import matlab

from unhum_host.formats.matlab import version5

_scipy: Any = matlab  # its annotations admit names of files only
# A longer cell or struct array is a list of events or the like, unless it begins with a long array.
_MOST_MEMBERS, _LONG = 1000, 24


def load(path: Path) -> dict[str, Any]:
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            return {name: _value(dataset) for name, dataset in _datasets(file, "")}
    variables = _scipy.loadmat(path, mat_dtype=True, appendmat=False)
    named = {name: value for name, value in variables.items() if not name.startswith("__")}
    return {name: leaf for top, value in named.items() for name, leaf in _leaves(value, top)}


def save(source: Path, target: Path, changes: Mapping[str, Any]) -> None:
    """All else is copied as it is."""
    if h5py.is_hdf5(source):
        shutil.copyfile(source, target)
        _change_datasets(target, changes)
    elif _scipy.matfile_version(source, appendmat=False)[0] == 0:
        variables = _scipy.loadmat(source, appendmat=False) | dict(changes)
        _scipy.savemat(target, variables, appendmat=False, format="4")
    else:
        version5.copy(source, target, changes)


def _leaves(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    if type(value) is not np.ndarray:  # an object, a function, a sparse matrix or nothing
        return
    if value.dtype.kind in "iufU":
        yield name, "".join(value.ravel()) if value.dtype.kind == "U" else value
    elif value.dtype.kind in "OV":
        members, fields = value.ravel("F"), value.dtype.names
        for i, member in enumerate(members, 1):
            if fields:
                own = f"{name}.{i}" if len(members) > 1 else name
                found = [leaf for key in fields for leaf in _leaves(member[key], f"{own}.{key}")]
            else:
                found = list(_leaves(member, f"{name}.{i}"))
            if i == 1 and _is_list(len(members), [np.size(leaf) for _, leaf in found]):
                return
            yield from found


def _is_list(members: int, first_sizes: list[int]) -> bool:
    return members > _MOST_MEMBERS and max(first_sizes, default=0) < _LONG


def _datasets(node: Any, name: str) -> Iterator[tuple[str, Any]]:
    kind = bytes(np.bytes_(node.attrs.get("MATLAB_class", b"")))
    if isinstance(node, h5py.Group):
        for key in node:
            if key.startswith("#") or "MATLAB_sparse" in node.attrs:
                continue
            child = node[key]
            if (
                "MATLAB_class" not in child.attrs
                and getattr(child, "dtype", None) == h5py.ref_dtype
            ):
                yield from _members(child, f"{name}.{{}}.{key}")  # a field of a struct array
            else:
                yield from _datasets(child, f"{name}.{key}".lstrip("."))
    elif node.attrs.get("MATLAB_empty") or "MATLAB_object_decode" in node.attrs:
        return
    elif kind == b"cell":
        yield from _members(node, f"{name}.{{}}")
    elif node.dtype.kind in "iuf" and kind != b"logical":
        yield name, node


def _members(references: Any, name: str) -> Iterator[tuple[str, Any]]:
    for i, reference in enumerate(references[()].ravel(), 1):
        found = list(_datasets(references.file[reference], name.format(i)))
        if i == 1 and _is_list(references.size, [dataset.size for _, dataset in found]):
            return
        yield from found


def _value(dataset: Any) -> Any:
    """HDF5 holds MATLAB's arrays transposed, and its text as UTF-16."""
    value = np.asarray(dataset[()]).T
    if np.bytes_(dataset.attrs.get("MATLAB_class", b"")) == b"char":
        return value.astype("<u2").tobytes().decode("utf-16-le", "replace")
    return value


def _change_datasets(path: Path, changes: Mapping[str, Any]) -> None:
    with h5py.File(path, "r+") as file:
        for name, dataset in list(_datasets(file, "")):
            if isinstance(value := changes.get(name), str):
                place, attributes = dataset.name, dict(dataset.attrs)
                del file[place]
                file[place] = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
                file[place].attrs.update(attributes)
            elif value is not None:
                dataset[...] = value.T
