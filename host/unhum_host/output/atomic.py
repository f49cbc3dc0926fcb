"""Output that appears whole or not at all."""

import glob
import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

PARTIAL = ".unhum-partial"


def _partial(path: Path) -> Path:
    """A hidden name beside `path`. What a killed run left under such a name is removed."""
    prefix = f".{os.fsdecode(os.fsencode(path.name)[:150])}."
    discard(path.parent.glob(f"{glob.escape(prefix)}{'?' * 8}{PARTIAL}"))
    return path.with_name(f"{prefix}{secrets.token_hex(4)}{PARTIAL}")


def discard(paths: Iterable[Path]) -> None:
    for path in list(paths):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)


@contextmanager
def _discarding(path: Path) -> Iterator[Path]:
    """Errors name `path`, since the user knows nothing of the partial one."""
    partial = _partial(path)
    try:
        yield partial
    except OSError as error:
        if error.filename and PARTIAL not in str(error.filename) + str(error.filename2):
            raise
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    except RuntimeError as error:  # how libsndfile and HDF5 report a full disk
        raise OSError(None, f"it could not be written: {error}", str(path)) from None
    finally:
        discard([partial])


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete."""
    with _discarding(path) as partial:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)


@contextmanager
def staging(path: Path, check: Callable[[Path], None]) -> Iterator[tuple[Path, Path]]:
    """Where to write `path` and its companions, and a folder for scratch files.

    `check` sees each final name before any file is moved. `path` goes last, so that no header ever
    names samples that are missing or belong to another.
    """
    with _discarding(path) as partial:
        (partial / "output").mkdir(parents=True)
        yield partial / "output" / path.name, partial
        written = sorted((partial / "output").iterdir(), key=lambda p: p.name == path.name)
        for part in written:
            check(path.with_name(part.name))
            with part.open("r+b") as file:
                os.fsync(file.fileno())
        if len(written) > 1:
            path.unlink(missing_ok=True)
        for part in written:
            part.replace(path.with_name(part.name))


def check_folder(folder: Path) -> None:
    """Fail now, not after minutes of work, if `folder` cannot be written."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise ValueError(f"{existing} must be a folder, and is a file")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise ValueError(f"{existing} is not writable")


def check_target(path: Path, force: bool, inputs: Iterable[Path] = ()) -> None:
    if not path.parent.is_dir():
        raise ValueError(f"{path}: there is no folder {path.parent}")
    check_folder(path.parent)
    if not path.exists():
        return
    if any(map(path.samefile, inputs)):
        raise ValueError(f"{path} is the input, or part of it; give the output another name")
    if not path.is_file():
        raise ValueError(f"{path} must be a file, and is a folder or a device")
    if not force:
        raise ValueError(f"{path} exists; add --force to replace it")


def write_folder(folder: Path, contents: Mapping[str, bytes]) -> None:
    """No file is replaced until all have been written."""
    with ExitStack() as stack:
        for name, content in contents.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(replacing(folder / name))
            file.write(content)
            file.flush()
