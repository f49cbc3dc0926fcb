"""From a core to a bitstream, with Yosys and nextpnr."""

import json
import os
import shutil
import subprocess
import sysconfig
import tempfile
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

from amaranth import Elaboratable, Module
from amaranth.lib import io

from unhum.fixed.program import Program
from unhum_boards import link
from unhum_boards.boards import BOARDS
from unhum_boards.top import LEAST_CYCLES_PER_TICK, Top
from unhum_rtl import errors
from unhum_rtl.clocks import ticks_per_sample
from unhum_rtl.errors import CheckError, ToolError
from unhum_rtl.export import CORES
from unhum_rtl.folded import Folded

REPORT_FORMAT = 1
_NAME = "unhum"
_TOOLS = ("yosys", "nextpnr-ice40", "icepack", "nextpnr-ecp5", "ecppack")

# nextpnr times an iCE40 DSP block without registers as if it had them, on a clock of this name. We
# join the pieces again. The product passes one multiplier and two adders (IceStorm's worst delays).
_DSP_CLOCK = "PACKER_GND_NET"
_DSP_DELAY = 11.3e-9 + 2 * 5.2e-9


class _Pins(Elaboratable):
    def __init__(self, top: Top) -> None:
        self._top = top

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.top = top = self._top
        uart = platform.request("uart", dir="-")
        m.submodules.rx = rx = io.Buffer("i", uart.rx)
        m.submodules.tx = tx = io.Buffer("o", uart.tx)
        m.submodules.led = led = io.Buffer("o", platform.request("led", 0, dir="-"))
        m.d.comb += [top.rx.eq(rx.i), tx.o.eq(top.tx), led.o.eq(top.saturated)]
        return m


class Build:
    """One core on one board.

    Raises:
        ValueError: The core does not fit that board, or cannot keep up on it.
    """

    def __init__(self, program: Program, board: str, core: str) -> None:
        self._board, self._names = BOARDS[board], {"board": board, "core": core}
        if core not in self._board.cores:
            raise ValueError(
                f"the {core} core does not fit the {board}; use {' or '.join(self._board.cores)}"
            )
        self._design = design = program.design
        platform, gateware = self._board.platform(), CORES[core](program)
        self._clock_hz: float = platform.default_clk_frequency
        options = "--seed 1 --timing-allow-fail --report routed.json"
        if isinstance(gateware, Folded):
            self._ticks, self._cycles = 1, gateware.cycles_per_sample
        else:
            self._ticks = ticks_per_sample(design.harmonics)
            self._cycles = self._ticks * LEAST_CYCLES_PER_TICK
            # --freq is for the generated clocks, whose paths all have at least one tick. That is
            # ample, and packing for speed crowds the DSP rows until they cannot be routed.
            tick_mhz = max(self._ticks * design.fs / 1e6, 0.01)
            options += f" --freq {tick_mhz:f} --no-tmdriv --router router2"
        self._plan = platform.prepare(
            _Pins(Top(gateware, self._clock_hz)),
            _NAME,
            debug_verilog=False,
            synth_opts=self._board.family.synthesis,
            nextpnr_opts=options,
        )
        if design.fs * self._cycles > self._clock_hz:
            raise ValueError(
                f"fs must be at most {self._clock_hz // self._cycles:.0f} Hz for "
                f"{design.harmonics} harmonics on the {board}, got {design.fs:g}"
            )

    def run(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """The report, and the files to keep.

        Raises:
            CheckError: The routed design misses its timing.
        """
        with tempfile.TemporaryDirectory(prefix="unhum-") as scratch:
            folder = self._plan.extract(scratch)
            command = ["sh", f"{self._plan.script}.sh"]
            done = subprocess.run(
                command, cwd=folder, env=_environment(), capture_output=True, text=True
            )
            if done.returncode:
                raise errors.failure("building the bitstream", done.stdout + done.stderr)
            report = self.report(json.loads((folder / "routed.json").read_text()))
            kept = {"yosys.log": f"{_NAME}.rpt", "nextpnr.log": f"{_NAME}.tim"}
            kept[report["bitstream"]] = report["bitstream"]
            files = {name: (folder / source).read_bytes() for name, source in kept.items()}
        return report, files | {"report.json": json.dumps(report, indent=2).encode() + b"\n"}

    def report(self, routed: dict[str, Any]) -> dict[str, Any]:
        """Our report, from nextpnr's."""
        design, family, clock_hz = self._design, self._board.family, self._clock_hz
        fmax_hz, longest_path = _timing(routed)
        if fmax_hz < clock_hz:
            raise CheckError(f"timing allows {fmax_hz / 1e6:.1f} MHz, not {clock_hz / 1e6:g} MHz")
        max_fs = min(clock_hz / self._cycles, 1 / (longest_path * self._ticks))
        if max_fs < design.fs:
            raise CheckError(f"timing allows {max_fs:.0f} samples a second, not {design.fs:g}")
        used = {kind: count["used"] for kind, count in routed["utilization"].items()}
        return {
            "format": REPORT_FORMAT,
            "unhum": version("unhum"),
            **self._names,
            "bitstream": _NAME + family.bitstream,
            "fs_hz": design.fs,
            "channels": 1,
            "harmonics": design.harmonics,
            "settings": asdict(design.settings) | {"band": design.band},
            "clock_mhz": clock_hz / 1e6,
            "fmax_mhz": round(fmax_hz / 1e6, 2),
            "max_fs_hz": int(max_fs),
            "luts": used[family.luts],
            "dsps": used[family.dsps],
            "block_rams": used[family.rams],
            "link_version": link.VERSION,
            "baud": link.BAUD,
        }


def _timing(routed: dict[str, Any]) -> tuple[float, float]:
    """The board clock's highest frequency in hertz, and the longest path of all in seconds."""
    clocks = {name: clock for name, clock in routed["fmax"].items() if _DSP_CLOCK not in name}
    fmax = max(clocks.values(), key=lambda clock: clock["constraint"])["achieved"] * 1e6
    longest, pieces = 0.0, []
    for path in routed["critical_paths"]:
        delay = sum(step["delay"] for step in path["path"]) * 1e-9
        longest = max(longest, delay)
        # One piece leads into the DSP blocks and one out. The one between them comes twice.
        pieces += [delay] * sum(_DSP_CLOCK in path[end] for end in ("from", "to"))
    return (min(fmax, 1 / (sum(pieces) + _DSP_DELAY)) if pieces else fmax), longest


def _environment() -> dict[str, str]:
    """The tools from PyPI, unless Amaranth's variables (YOSYS and so on) name others."""
    search = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    environment = dict(os.environ)
    for tool in _TOOLS:
        variable = tool.upper().replace("-", "_")
        if variable not in environment:
            if (found := shutil.which(f"yowasp-{tool}", path=search)) is None:
                raise ToolError(f"yowasp-{tool} is missing; {errors.INSTALL_HDL}")
            environment[variable] = found
    return environment
