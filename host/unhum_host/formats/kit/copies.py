"""The copy of a recording in its own format: how it is made, and what its files are called."""

import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from unhum_host.formats import storage
from unhum_host.formats.kit import guard
from unhum_host.formats.recording import Rewrite
from unhum_host.formats.storage import Samples


def patching(source: Path, stored: Callable[[Path], Samples]) -> Rewrite:
    """For a single file. All but its samples stays as it is, byte for byte."""

    @contextmanager
    def rewrite(target: Path) -> Iterator[Samples]:
        shutil.copyfile(source, target)
        yield stored(target)

    return rewrite


def saving(samples: Samples, save: Callable[[Path, Samples], None]) -> Rewrite:
    """For a file that cannot be patched: the samples are cleaned elsewhere, and then saved."""

    @contextmanager
    def rewrite(target: Path) -> Iterator[Samples]:
        with TemporaryDirectory(dir=target.parent) as folder:
            cleaned = storage.scratch(Path(folder), "samples", samples.dtype, samples.lengths)
            storage.copy(samples, cleaned)
            yield cleaned
            with guard.writing(target.name):
                save(target, cleaned)

    return rewrite


def renamed(parts: Iterable[Path], source: Path, target: Path) -> dict[Path, Path]:
    """What the companions of `source` are called beside `target`. No two get one name."""
    names = {part: _renamed(part, source.stem, target.stem) for part in parts}
    taken = [name.lower() for name in (target.name, *names.values())]
    if len(set(taken)) < len(taken):
        names = {part: f"{target.stem}_{part.name}" for part in names}
    return {part: target.with_name(name) for part, name in names.items()}


def _renamed(part: Path, old: str, new: str) -> str:
    if old == new:
        return part.name
    return new + (part.name[len(old) :] if part.name.startswith(old) else part.suffix)


def sibling(path: Path, suffix: str) -> Path | None:
    """The file of the same stem with that suffix, in either case."""
    return next((p for s in (suffix, suffix.upper()) if (p := path.with_suffix(s)).is_file()), None)
