"""From a core to a bitstream, with Yosys and nextpnr."""

import json
import math
import re
import subprocess
from importlib.metadata import version
from pathlib import Path
from typing import Any

from unhum_boards import toolchain
from unhum_boards.adc.adc import Adc
from unhum_boards.fpga import tops
from unhum_boards.fpga.ethernet_top import EthernetTop
from unhum_boards.fpga.pins import Pinned
from unhum_boards.link.core_port import LEAST_CYCLES_PER_TICK
from unhum_boards.link.udp.protocol import Address
from unhum_boards.link.udp.stack import WIRE_HZ
from unhum_rtl import errors
from unhum_rtl.core import Core
from unhum_rtl.errors import CheckError

REPORT_FORMAT = 1
NAME = "unhum"

# nextpnr times an iCE40 DSP block without registers as if it had them, on a clock of this name. We
# join the pieces again. The product passes one multiplier and two adders (IceStorm's worst delays).
_DSP_CLOCK = "PACKER_GND_NET"
_DSP_DELAY = 11.3e-9 + 2 * 5.2e-9


class Build:
    """One core on one board.

    Raises:
        ValueError: The core does not fit that board, or cannot keep up on it.
    """

    def __init__(
        self,
        core: Core,
        board: str,
        adc: Adc | None = None,
        baud: int | None = None,
        address: Address | None = None,
    ) -> None:
        self.top = top = tops.make(core, board, adc, baud, address)
        self._board, self._names = top.board, {"board": board, "core": core.name}
        design, self._ticks, self._cycles = core.program.design, 1, core.clocks_per_frame
        options = "--seed 1 --timing-allow-fail --report routed.json"
        if core.dense:
            options += f" {self._board.family.dense}"
        if generator := core.clock_generator():
            self._ticks, self._cycles = generator.ticks, generator.ticks * LEAST_CYCLES_PER_TICK
            # --freq is for the generated clocks, whose paths all have at least one tick. That is
            # ample, and packing for speed crowds the DSP rows until they cannot be routed.
            tick_mhz = max(self._ticks * design.fs / 1e6, 0.01)
            options += f" --freq {tick_mhz:f} --no-tmdriv"
        self._plan = self._board.platform().prepare(
            Pinned(top),
            NAME,
            debug_verilog=False,
            # No RAM needs initial contents, and an iCE40's large ones can have none.
            script_after_read=f"delete t:$meminit_v2\n{self._board.family.first}",
            synth_opts=self._board.family.synthesis,
            nextpnr_opts=options,
        )
        if design.fs * self._cycles > top.clock_hz:
            load = f"{top.identity.channels} channels and " if top.identity.channels > 1 else ""
            raise ValueError(
                f"fs must be at most {top.clock_hz // self._cycles:.0f} Hz for {load}"
                f"{design.harmonics} harmonics on the {board}, got {design.fs:g}"
            )

    def synthesise(self, folder: Path) -> None:
        """Only as far as the netlist."""
        self._plan.extract(folder)
        toolchain.yosys(folder, [f"script {NAME}.ys"])

    def run(self, folder: Path) -> tuple[dict[str, Any], dict[str, bytes]]:
        """The report, and the files to keep. The tools work in `folder`.

        Raises:
            CheckError: The routed design misses its timing.
        """
        self._plan.extract(folder)
        command = ["sh", f"{self._plan.script}.sh"]
        done = subprocess.run(
            command, cwd=folder, env=toolchain.environment(), capture_output=True, text=True
        )
        if done.returncode:
            log = done.stdout + done.stderr + "".join(p.read_text() for p in folder.glob("*.tim"))
            for kind, used, most in re.findall(r"(\w+): +(\d+)/ *(\d+) +\d+%", log):
                if int(used) > int(most):
                    raise ValueError(
                        f"the design needs {used} {kind} cells, and the FPGA has {most}"
                    )
            raise errors.failure("building the bitstream", log)
        report = self.report(json.loads((folder / "routed.json").read_text()))
        kept = {"yosys.log": f"{NAME}.rpt", "nextpnr.log": f"{NAME}.tim"}
        kept[report["bitstream"]] = report["bitstream"]
        files = {name: (folder / source).read_bytes() for name, source in kept.items()}
        return report, files | {"report.json": json.dumps(report, indent=2).encode() + b"\n"}

    def report(self, routed: dict[str, Any]) -> dict[str, Any]:
        """Our report, from nextpnr's."""
        identity, family, clock_hz = self.top.identity, self._board.family, self.top.clock_hz
        ethernet = {}
        if isinstance(self.top, EthernetTop):
            routed, wire_mhz = _without_the_wire(routed)
            ethernet = {"port": str(self.top.address), "ethernet_fmax_mhz": round(wire_mhz, 2)}
        fmax_hz, longest_path = _timing(routed, clock_hz)
        if fmax_hz < clock_hz:
            raise CheckError(f"timing allows {fmax_hz / 1e6:.1f} MHz, not {clock_hz / 1e6:g} MHz")
        max_fs = min(clock_hz / self._cycles, 1 / (longest_path * self._ticks))
        if max_fs < identity.fs:
            raise CheckError(f"timing allows {max_fs:.0f} samples a second, not {identity.fs:g}")
        used = {kind: count["used"] for kind, count in routed["utilization"].items()}
        settings = self.top.core.program.settings
        links = self.top.links
        return {
            "format": REPORT_FORMAT,
            "unhum": version("unhum"),
            **self._names,
            "bitstream": NAME + family.bitstream,
            "fs_hz": identity.fs,
            "channels": identity.channels,
            "harmonics": identity.harmonics,
            "settings": {
                k: v for k, v in settings.items() if k not in ("fs", "channels", "harmonics")
            },
            "clock_mhz": clock_hz / 1e6,
            "fmax_mhz": round(fmax_hz / 1e6, 2),
            "max_fs_hz": int(max_fs),
            **self.top.core.figures(clock_hz),
            "luts": used[family.luts],
            "dsps": used[family.dsps],
            "block_rams": used[family.rams],
            "link_version": min(links),
            "baud": links[min(links)],
            "links": {str(number): baud for number, baud in links.items()},
            "link_samples_per_second": int(self.top.link_samples_per_second),
            **ethernet,
        }


def _without_the_wire(routed: dict[str, Any]) -> tuple[dict[str, Any], float]:
    """nextpnr's report less Ethernet's own clock, and the most that this allows, in MHz.

    Raises:
        CheckError: That is too little.
    """
    clocks = routed["fmax"]
    wire = {
        name
        for name in clocks
        if math.isclose(clocks[name]["constraint"] * 1e6, WIRE_HZ, rel_tol=1e-3)
    }
    achieved = min((clocks[name]["achieved"] for name in wire), default=0)
    if achieved * 1e6 < WIRE_HZ:
        raise CheckError(f"timing allows Ethernet {achieved:.1f} MHz, not {WIRE_HZ / 1e6:g} MHz")
    return routed | {"fmax": {name: clocks[name] for name in clocks.keys() - wire}}, achieved


def _timing(routed: dict[str, Any], clock_hz: float) -> tuple[float, float]:
    """The core clock's highest frequency in hertz, and the longest path of all in seconds.

    The UART's clock keeps its ratio to the core's, so it counts in proportion.
    """
    fmax = clock_hz * min(
        clock["achieved"] / clock["constraint"]
        for name, clock in routed["fmax"].items()
        if _DSP_CLOCK not in name and clock["constraint"] * 1e6 > 0.99 * clock_hz
    )
    longest, pieces = 0.0, []
    for path in routed["critical_paths"]:
        delay = sum(step["delay"] for step in path["path"]) * 1e-9
        longest = max(longest, delay)
        # One piece leads into the DSP blocks and one out. The one between them comes twice.
        pieces += [delay for end in ("from", "to") if _DSP_CLOCK in path[end]]
    return (min(fmax, 1 / (sum(pieces) + _DSP_DELAY)) if pieces else fmax), longest
