"""Runs the `openroad` and `klayout` that are on PATH."""

import shutil
import subprocess
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

from unhum_boards import toolchain
from unhum_rtl.errors import ToolError, failure

OPENROAD = ("openroad", "-no_init", "-no_splash", "-exit")
_SOURCES = {
    "openroad": "the OpenROAD project has builds, and LibreLane brings one",
    "klayout": "on Debian or Ubuntu: apt-get install klayout",
}


def require() -> None:
    for tool, source in _SOURCES.items():
        if shutil.which(tool) is None:
            raise ToolError(f"`{tool}` is not on PATH, and --layout needs it; {source}")


def script(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")


def openroad(name: str, folder: Path, say: Callable[[str], None], **variables: object) -> str:
    """Runs one of our scripts, tells of its steps as they begin, and returns the log."""
    settings = "".join(f"set {key} {{{value}}}\n" for key, value in variables.items())
    (folder / name).write_text(settings + script(name))
    path = folder / "openroad.log"
    with (
        path.open("w", buffering=1) as log,
        subprocess.Popen(
            [*OPENROAD, name],
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        ) as process,
    ):
        try:
            for line in process.stdout or ():
                log.write(line)
                if line.startswith("STEP "):
                    say(line.removeprefix("STEP ").strip())
        except BaseException:
            process.kill()
            raise
    if process.returncode or "FINISHED" not in path.read_text():
        raise failure("OpenROAD", path.read_text())
    return path.read_text()


def klayout(path: Path, folder: Path, **variables: object) -> None:
    settings = [part for key, value in variables.items() for part in ("-rd", f"{key}={value}")]
    toolchain.run("KLayout", ["klayout", "-b", "-r", str(path), *settings], folder)


def our_klayout(name: str, folder: Path, **variables: object) -> None:
    (folder / name).write_text(script(name))
    klayout(Path(name), folder, **variables)
