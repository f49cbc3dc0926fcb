"""From a core to a bitstream, with Yosys and nextpnr."""

import json
import re
import subprocess
from importlib.metadata import version
from pathlib import Path
from typing import Any

from amaranth import ClockDomain, Elaboratable, Module, Signal
from amaranth.build import Attrs, Pins, Resource, Subsignal
from amaranth.lib import io, wiring
from amaranth.lib.cdc import ResetSynchronizer

from unhum_boards import toolchain
from unhum_boards.adc import ads1299
from unhum_boards.adc.ads1299 import Ads1299
from unhum_boards.fpga.top import Top
from unhum_boards.link import protocol, version1
from unhum_boards.link.core_port import LEAST_CYCLES_PER_TICK
from unhum_rtl import errors
from unhum_rtl.core import Core
from unhum_rtl.errors import CheckError

REPORT_FORMAT = 1
NAME = "unhum"

# nextpnr times an iCE40 DSP block without registers as if it had them, on a clock of this name. We
# join the pieces again. The product passes one multiplier and two adders (IceStorm's worst delays).
_DSP_CLOCK = "PACKER_GND_NET"
_DSP_DELAY = 11.3e-9 + 2 * 5.2e-9


_SETTLING = 10  # log2 of the clocks of reset: an iCE40's block RAM needs microseconds to wake


class _Pins(Elaboratable):
    def __init__(self, top: Top) -> None:
        self._top = top

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.top = top = self._top
        pin = platform.request(platform.default_clk, dir="-")
        core, fast, locked = top.board.clocks(m, pin, top.clock_hz)
        m.domains.awake = awake = ClockDomain()
        m.domains.sync, m.domains.uart = sync, uart = ClockDomain("sync"), ClockDomain("uart")
        settled = Signal(_SETTLING + 1)
        m.d.awake += settled.eq(settled + ~settled[-1])
        m.d.comb += [
            awake.clk.eq(core),
            sync.clk.eq(core),
            uart.clk.eq(fast),
            sync.rst.eq(~settled[-1]),
        ]
        m.submodules += [
            ResetSynchronizer(~locked, domain="awake"),
            ResetSynchronizer(sync.rst, domain="uart"),
        ]

        serial = platform.request("uart", dir="-")
        wires = [(serial.rx, "rx"), (serial.tx, "tx")]
        wires += [
            (platform.request("led", i, dir="-"), name)
            for i, name in enumerate(("saturated", "locked"))
        ]
        if top.adc:
            pins = [
                Subsignal(name, Pins(str(number), conn=top.board.adc_connector))
                for name, number in ads1299.PINS.items()
            ]
            platform.add_resources([Resource("adc", 0, *pins, Attrs(IO_STANDARD="SB_LVCMOS"))])
            adc = platform.request("adc", dir="-")
            wires += [(getattr(adc, name), f"adc_{name}") for name in ads1299.PINS]
        for port, name in wires:
            driven, signal = top.signature.members[name].flow == wiring.Out, getattr(top, name)
            m.submodules[name] = buffer = io.Buffer("o" if driven else "i", port)
            m.d.comb += buffer.o.eq(signal) if driven else signal.eq(buffer.i)
        return m


class Build:
    """One core on one board.

    Raises:
        ValueError: The core does not fit that board, or cannot keep up on it.
    """

    def __init__(self, core: Core, board: str, adc: Ads1299 | None = None) -> None:
        self.top = top = Top(core, board, adc)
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
            options += f" --freq {tick_mhz:f} --no-tmdriv --router router2"
        self._plan = self._board.platform().prepare(
            _Pins(top),
            NAME,
            debug_verilog=False,
            # No RAM needs initial contents, and an iCE40's large ones can have none.
            script_after_read=f"delete t:$meminit_v2\n{self._board.family.first}",
            synth_opts=self._board.family.synthesis,
            nextpnr_opts=options,
        )
        if design.fs * self._cycles > top.clock_hz:
            load = f"{top.identity.channels} channels and " * (top.identity.channels > 1)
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
        fmax_hz, longest_path = _timing(routed, clock_hz)
        if fmax_hz < clock_hz:
            raise CheckError(f"timing allows {fmax_hz / 1e6:.1f} MHz, not {clock_hz / 1e6:g} MHz")
        max_fs = min(clock_hz / self._cycles, 1 / (longest_path * self._ticks))
        if max_fs < identity.fs:
            raise CheckError(f"timing allows {max_fs:.0f} samples a second, not {identity.fs:g}")
        used = {kind: count["used"] for kind, count in routed["utilization"].items()}
        settings = self.top.core.program.settings
        links = {version1.VERSION: version1.BAUD} if self.top.answers_version_1 else {}
        links[protocol.VERSION] = self._board.baud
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
        }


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
        pieces += [delay] * sum(_DSP_CLOCK in path[end] for end in ("from", "to"))
    return (min(fmax, 1 / (sum(pieces) + _DSP_DELAY)) if pieces else fmax), longest
