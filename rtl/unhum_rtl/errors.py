"""Errors of the HDL flows. Importing this needs no HDL package."""


class ToolError(Exception):
    """An outside tool is missing or failed. The message says which, and what to do."""


class CheckError(Exception):
    """The hardware did not do what it should: a mismatch, a broken handshake, missed timing."""
