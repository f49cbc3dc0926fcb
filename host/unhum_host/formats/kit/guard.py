"""Keeps the libraries' errors, warnings and prints from the user."""

import dis
import io
import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

_lock = threading.RLock()  # the warning filters and stdout are the whole process's


class NotARecordingError(ValueError):
    """The file is sound, but cannot hold hum. In a folder, it is copied."""


class UncleanableError(NotARecordingError):
    """The file is sound, and may hold hum. In a folder, it is copied with a warning."""


class NoRateError(ValueError):
    """Neither the file nor the user gives the sampling rate."""


@contextmanager
def quiet() -> Iterator[None]:
    """The libraries warn of things that we check ourselves, or that change no sample."""
    with _lock, warnings.catch_warnings(), redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        yield


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.notes: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.notes[:] = ["it is damaged or cut short; what could be read is cleaned"]


@contextmanager
def listening(library: str) -> Iterator[list[str]]:
    """Keeps its log from the user. An error in it, after which it reads on, becomes a note."""
    logger, complaints = logging.getLogger(library), _Complaints()
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [complaints], False
    try:
        yield complaints.notes
    finally:
        logger.handlers, logger.propagate = before


@contextmanager
def reading(path: Path, title: str) -> Iterator[None]:
    """Whatever is raised on a damaged file becomes one line that names the file."""
    fault = f"not a readable {title}: it is damaged, cut short, or of another kind"
    try:
        with quiet():
            yield
    except (MemoryError, ModuleNotFoundError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise
        if is_ours(error):
            raise type(error)(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
        raise ValueError(f"{path}: {fault}") from error


@contextmanager
def writing(name: str) -> Iterator[None]:
    try:
        with quiet():
            yield
    except (MemoryError, ModuleNotFoundError, OSError, RuntimeError):  # as of a full disk
        raise
    except Exception as error:
        if is_ours(error):
            raise
        raise ValueError(f"{name} cannot hold this recording; write another format") from error


def is_ours(error: BaseException) -> bool:
    """Whether it is a refusal that we worded: not a library's, nor Python's within our code."""
    trace = error.__traceback__
    while trace and trace.tb_next:
        trace = trace.tb_next
    if trace is None or not isinstance(error, ValueError):
        return False
    frame = trace.tb_frame
    raised = dis.opname[frame.f_code.co_code[trace.tb_lasti]] == "RAISE_VARARGS"
    return raised and str(frame.f_globals["__name__"]).startswith("unhum")
