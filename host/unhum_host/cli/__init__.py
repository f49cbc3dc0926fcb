"""The `unhum` command: its parser, options and exit codes. A command loads only when it runs."""

import argparse
import io
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from unhum_host.cli.parser import parser
from unhum_host.output.errors import describe, missing_extra
from unhum_rtl.errors import CheckError, ToolError


def main(argv: Sequence[str] | None = None, tell_of_compiling: bool = False) -> int:
    """Exit codes: 0 done, 1 a check failed, 2 bad input or a missing tool."""
    typed = list(sys.argv[1:] if argv is None else argv)
    try:
        arguments = parser().parse_args(typed, argparse.Namespace(typed=["unhum", *typed]))
        if tell_of_compiling:
            from unhum_host.output import compiling

            compiling.announce()
        import_module(f"unhum_host.cli.commands.{arguments.command}").run(arguments)
    except CheckError as error:
        return _fail(1, f"check failed: {error}")
    except (ValueError, ToolError, OSError, MemoryError, ModuleNotFoundError) as error:
        if isinstance(error, ModuleNotFoundError) and not missing_extra(error):
            raise
        return _fail(2, describe(error))
    except KeyboardInterrupt:
        return _fail(130, "interrupted")
    return 0


def program() -> int:
    """As a process, a polite kill also removes partial output."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    warnings.filterwarnings("ignore", ".* created but never used")  # Amaranth's, after a refusal
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a channel's name may not fit the terminal
    return main(tell_of_compiling=True)


def _fail(code: int, message: str) -> int:
    print("unhum:", " ".join(message.splitlines()), file=sys.stderr)
    return code
