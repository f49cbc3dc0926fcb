"""Other people's recordings: where they are, whose they are, and how to read them.

They are not in the repository. `manifest.toml` lists them with their sources, and the environment
variable UNHUM_DATA names their folder. The tests and the benches both come through here.
"""

import os
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath

import numpy as np

from unhum.compute.arrays import Array
from unhum.trials.field import Excerpt

MANIFEST = Path(__file__).with_name("manifest.toml")


def _folder() -> Path:
    """UNHUM_DATA, or else ../shared: from the clone, or from the working folder of an install."""
    if named := os.environ.get("UNHUM_DATA"):
        return Path(named).expanduser().resolve()
    clone = Path(__file__).parents[4]
    start = clone if (clone / "pyproject.toml").exists() else Path.cwd()
    return start.parent / "shared"


FOLDER = _folder()  # settled on import, since tests change the working folder


class MissingDataError(FileNotFoundError):
    """A file of the manifest is not in `FOLDER`."""


@dataclass(frozen=True)
class Entry:
    """Files of one origin. The manifest's opening comment describes the fields."""

    files: list[str]
    what: str
    source: str
    credit: str
    licence: str | None = None


@cache
def manifest() -> dict[str, Entry]:
    """Each file's entry, by its path within `FOLDER`, in the order of those paths."""
    tables = tomllib.loads(MANIFEST.read_text("utf-8"))["entry"]
    entries = {file: Entry(**table) for table in tables for file in table["files"]}
    return dict(sorted(entries.items()))


def _listed(name: str) -> list[str]:
    """The manifest's file of this name, or its files in the folder of this name."""
    return [file for file in manifest() if PurePosixPath(file).is_relative_to(name)]


def path(name: str) -> Path:
    """Where a file of the manifest is, or a folder of such files. Raises if any is not there."""
    files = _listed(name)
    if not files:
        raise KeyError(f"{name} is not in {MANIFEST}; list it there with its source and credit")
    for file in files:
        if not (FOLDER / file).exists():
            raise MissingDataError(
                f"{file} is not in {FOLDER}. It is other people's data (source: "
                f"{manifest()[file].source}); set UNHUM_DATA to the folder that holds it"
            )
    return FOLDER / name


def field_recordings() -> list[Excerpt]:
    """All of them, in the order of their names. The probes' seeds depend on that order."""
    excerpts = []
    for file in map(path, _listed("field")):
        with np.load(file) as saved:
            samples = saved["x"].astype(np.float64)
            excerpts.append(Excerpt(file.stem, samples, float(saved["fs"]), float(saved["mains"])))
    return excerpts


def ecog() -> Array:
    """Five minutes of one hum-free channel, at `targets.ECOG_FS`."""
    return np.asarray(np.load(path("recordings/ecog/clean_2000Hz.npy")), np.float64).ravel()


def original_outputs() -> dict[str, Array]:
    """One input "x", its "fs" and "mains", and by method what its original program returned."""
    with np.load(path("reference/originals.npz")) as saved:
        return {key: saved[key].ravel() for key in saved}
