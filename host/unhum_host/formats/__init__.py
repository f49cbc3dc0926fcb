"""The table of file formats."""

from pathlib import Path
from types import ModuleType

from unhum_host import files
from unhum_host.formats import npy, text
from unhum_host.formats.recording import Recording

FORMATS: dict[str, ModuleType] = {".npy": npy, ".csv": text, ".tsv": text}


def format_of(path: Path) -> ModuleType:
    if (module := FORMATS.get(path.suffix.lower())) is None:
        raise ValueError(f"{path}: the name must end in one of {', '.join(FORMATS)}")
    return module


def read(path: Path) -> Recording:
    module = format_of(path)
    try:
        recording: Recording = module.read(path)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return recording


def write(path: Path, recording: Recording) -> None:
    with files.replacing(path) as file:
        format_of(path).write(file, recording, path.suffix.lower())
