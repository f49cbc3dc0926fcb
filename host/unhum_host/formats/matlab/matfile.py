"""The arrays and strings in a MAT file, and a copy with some of them changed.

SciPy reads versions up to 7, and h5py version 7.3. Names are dotted: "data.trial.1".
"""

import io
import shutil
import struct
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import matlab

_scipy: Any = matlab  # its annotations admit names of files only
_HEADER = 128
_MOST_CELLS = 1000  # a longer cell array is a list of events or the like, and is not searched


def load(path: Path) -> dict[str, Any]:
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            return {name: _value(dataset) for name, dataset in _datasets(file, "")}
    found = {}
    for name, holder, key in _places(_scipy.loadmat(path, mat_dtype=True, appendmat=False)):
        value = holder[key]
        if isinstance(value, np.ndarray) and value.dtype.kind in "iufU":
            found[name] = "".join(value.ravel()) if value.dtype.kind == "U" else value
    return found


def save(source: Path, target: Path, changes: Mapping[str, Any]) -> None:
    """Variables that hold no change are copied as they are."""
    if not changes or h5py.is_hdf5(source):
        shutil.copyfile(source, target)
        if changes:
            _change_datasets(target, changes)
        return
    touched = {name.split(".")[0] for name in changes}
    with source.open("rb") as file, target.open("wb") as out:
        if _scipy.matfile_version(file)[0] == 0:
            variables = _scipy.loadmat(file) | dict(changes)
            _scipy.savemat(out, variables, format="4")
            return
        file.seek(0)
        out.write(header := file.read(_HEADER))
        for name, variable in matlab.varmats_from_mat(file):
            if name in touched:
                if header[-2:] != b"IM":
                    raise ValueError(f"{source} is big-endian; save it again in MATLAB")
                variable = _changed(variable, changes)
            elif not name:  # the store of MATLAB's objects, to which the header points
                place = out.tell()
                out.seek(116)
                out.write(struct.pack("<Q", place))
                out.seek(place)
            out.write(variable.getbuffer()[_HEADER:])


def _places(holder: Any, prefix: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Each leaf's name, with the container and the key under which it can be replaced."""
    if isinstance(holder, dict):
        children = [(key, holder, key) for key in holder if not key.startswith("__")]
    elif holder.dtype.names:
        children = [(key, holder[key], (0,) * holder.ndim) for key in holder.dtype.names]
    else:
        children = [(str(i), holder, key) for i, key in enumerate(np.ndindex(holder.shape), 1)]
    for name, parent, key in children:
        value = parent[key]
        most = 1 if value.dtype.names else _MOST_CELLS if value.dtype == object else 0
        if type(value) is np.ndarray and 0 < value.size <= most:
            yield from _places(value, f"{prefix}{name}.")
        else:
            yield prefix + name, parent, key


def _changed(variable: io.BytesIO, changes: Mapping[str, Any]) -> io.BytesIO:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", np.exceptions.ComplexWarning)
        loaded = _scipy.loadmat(variable, mat_dtype=True)
    for name, holder, key in _places(loaded):
        if caught or isinstance(holder[key], matlab.MatlabOpaque | matlab.MatlabFunction):
            raise ValueError(
                f"the variable {name.split('.')[0]} also holds objects or complex numbers, which "
                "cannot be written back; save it with -v7.3, or write another format"
            )
        if name in changes:
            holder[key] = changes[name]
    out = io.BytesIO()
    kept = {name: value for name, value in loaded.items() if not name.startswith("__")}
    _scipy.savemat(
        out, kept, long_field_names=True, do_compression=variable.getbuffer()[_HEADER] == 15
    )
    return out


def _datasets(node: Any, name: str) -> Iterator[tuple[str, Any]]:
    kind = bytes(np.bytes_(node.attrs.get("MATLAB_class", b"")))
    if isinstance(node, h5py.Group):
        for key in node:
            if not key.startswith("#") and "MATLAB_sparse" not in node.attrs:
                yield from _datasets(node[key], f"{name}.{key}".lstrip("."))
    elif node.attrs.get("MATLAB_empty") or "MATLAB_object_decode" in node.attrs:
        return
    elif kind == b"cell" and node.size <= _MOST_CELLS:
        for i, reference in enumerate(node[()].ravel(), 1):
            yield from _datasets(node.file[reference], f"{name}.{i}")
    elif node.dtype.kind in "iuf" and kind != b"logical":
        yield name, node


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
