"""Errors of the HDL flows. Importing this needs no HDL package."""

import tempfile

INSTALL_HDL = "in a clone of unhum, run: pip install '.[hdl]'"


class ToolError(Exception):
    """An outside tool is missing or failed. The message says which, and what to do."""


class CheckError(Exception):
    """The hardware did not do what it should: a mismatch, a broken handshake, missed timing."""


def failure(doing: str, log: str) -> ToolError:
    """An error that quotes the most telling line of `log`, and keeps the rest in a file."""
    with tempfile.NamedTemporaryFile("w", prefix="unhum-", suffix=".log", delete=False) as file:
        file.write(log)
    lines = log.strip().splitlines() or ["no output"]
    telling = next((line for line in lines if "error" in line.lower()), lines[-1])
    return ToolError(f"{doing} failed: {telling.strip()} (whole log: {file.name})")
