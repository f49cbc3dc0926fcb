"""`folded` as a project for Tiny Tapeout, to be written over a copy of its Verilog template."""

import json
from importlib.resources import files
from string import Template

from unhum.interface.program import HERTZ_FRACTION
from unhum_rtl.cores import cores_where
from unhum_rtl.package import datasheet, testbench
from unhum_rtl.package.facts import Facts
from unhum_rtl.verilog import export

FRAME_VERSION = 1
TILES, TILES_UM = "6x2", (1030.4, 225.76)
_MOST_HARMONICS = 3  # of the design that is routed on those tiles; each further one adds a tenth
UNROUTED = (
    f"only designs of up to {_MOST_HARMONICS} harmonics are known to fit {TILES} tiles, "
    "so `tiles` in info.yaml is left for you to fill in"
)
_CLOCK_HZ = 10e6  # unless more is needed. The port then takes a little over 1 Mbit/s
_PORT_CLOCKS = 24 * 8 + 16  # for the shortest frame at the fastest SCK, and the gaps around it
_PINS = {"uo": ("BUSY", "FRESH", "SATURATED"), "uio": ("CS_N", "MOSI", "MISO", "SCK"), "ui": ()}


class Project:
    """The core behind an SPI port.

    Raises:
        ValueError: It is another core, or the clock leaves the port no time.
    """

    def __init__(self, facts: Facts, clock_given: bool = False) -> None:
        self._facts, self._design = facts, facts.core.program.design
        if not facts.core.fits_tiny_tapeout:
            fitting = " or ".join(cores_where(lambda kind: kind.fits_tiny_tapeout))
            raise ValueError(f"only {fitting} fits Tiny Tapeout's tiles, and {facts.core.name} not")
        self.top = f"tt_um_{facts.module}"
        self.tiles = TILES if self._design.harmonics <= _MOST_HARMONICS else ""
        self._least_hz = (facts.core.clocks_per_frame + _PORT_CLOCKS) * self._design.fs
        self.clock_hz = facts.clock_hz if clock_given else max(_CLOCK_HZ, self._least_hz)
        if self.clock_hz < self._least_hz:
            raise ValueError(
                f"--clock must be at least {self._least_hz / 1e6:.4g} MHz to keep up through the "
                f"SPI port, got {self.clock_hz / 1e6:g}"
            )

    def files(self) -> dict[str, str]:
        core, module = self._facts.core, self._facts.module
        vectors = testbench.vectors(core)
        routed = f"With 3 harmonics it routes on {TILES} tiles in unhum's own OpenROAD flow."
        values = {
            "top": self.top,
            "module": module,
            "version": FRAME_VERSION,
            "samples": vectors.length,
            "settings": datasheet.settings(core),
            "routed": routed,
            "fraction": HERTZ_FRACTION,
            "cycles": core.clocks_per_frame,
            "fs": f"{self._design.fs:g}",
            "least": f"{self._least_hz / 1e6:.3g}",
            "clock": f"{self.clock_hz / 1e6:.4g}",
        }

        def filled(name: str) -> str:
            return Template(_source(name)).substitute(values)

        return {
            "info.yaml": self._info(),
            "docs/info.md": filled("info.md"),
            f"src/{self.top}.v": export.header(core) + filled("top.v"),
            f"src/{module}.v": export.sources(core, module)[f"{module}.v"],
            f"src/{module}_LICENSE.txt": export.licence(),
            "test/Makefile": filled("Makefile.in"),
            "test/requirements.txt": "cocotb>=2,<3\npytest\n",
            "test/tb.v": filled("tb.v"),
            "test/test.py": _source("bench.py"),
            "test/vectors.hex": vectors.text,
        }

    def _info(self) -> str:
        project = {
            "title": "unhum mains hum canceller",
            "author": "unhum",
            "discord": "",
            "description": "Cancels 50/60 Hz hum and its harmonics in a biosignal, over SPI",
            "language": "Verilog",
            "clock_hz": round(self.clock_hz),
            "tiles": self.tiles,
            "top_module": self.top,
        }
        lines = ["# Put your own name as the author.", "project:"]
        lines += [f"  {key}: {json.dumps(value)}" for key, value in project.items()]
        lines += ["  source_files:", f'    - "{self.top}.v"', f'    - "{self._facts.module}.v"']
        lines += ["", "pinout:"]
        for bus in ("ui", "uo", "uio"):
            names = dict(enumerate(_PINS[bus]))
            lines += [f'  {bus}[{bit}]: "{names.get(bit, "")}"' for bit in range(8)]
        return "\n".join([*lines, "", "yaml_version: 6", ""])


def _source(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")
