"""Finds and runs Yosys and nextpnr."""

import os
import shutil
import subprocess
import sysconfig
from collections.abc import Iterable
from pathlib import Path

from unhum_rtl.errors import INSTALL_HDL, ToolError, failure

_TOOLS = ("yosys", "nextpnr-ice40", "icepack", "nextpnr-ecp5", "ecppack")


def search_path() -> str:
    """This Python's scripts come first, even if its environment is not active."""
    return os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])


def find(tool: str) -> str:
    """The one from PyPI, unless Amaranth's variable (YOSYS and so on) names another."""
    found = os.environ.get(_variable(tool)) or shutil.which(f"yowasp-{tool}", path=search_path())
    if found is None:
        raise ToolError(f"yowasp-{tool} is missing; {INSTALL_HDL}")
    return found


def environment() -> dict[str, str]:
    return dict(os.environ) | {_variable(tool): find(tool) for tool in _TOOLS}


def yosys(folder: Path, commands: Iterable[str]) -> str:
    """Returns the log. Paths must be relative: a tool from PyPI does not see /tmp."""
    (folder / "script.ys").write_text("\n".join(commands) + "\n")
    return run("Yosys", [find("yosys"), "-s", "script.ys"], folder)


def run(doing: str, command: list[str], folder: Path) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise failure(doing, done.stdout + done.stderr)
    return done.stdout


def _variable(tool: str) -> str:
    return tool.upper().replace("-", "_")
