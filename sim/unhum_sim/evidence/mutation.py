"""Spoils one bit of a core's netlist at a time, and sees whether its benches notice.

A mutant that they pass then meets a far longer run of other inputs. If that shows a change, the
benches missed it. If not, it is taken to change nothing, and another is drawn.
"""

import argparse
import os
import re
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from unhum_boards import toolchain
from unhum_rtl.core import Core
from unhum_rtl.cores import CORES
from unhum_rtl.errors import CheckError, ToolError
from unhum_rtl.verilog import export
from unhum_sim import evidence
from unhum_sim.benches import stimuli
from unhum_sim.benches.cosim import Cosimulation
from unhum_sim.benches.segments import Run, Segment
from unhum_sim.runners.builds import write_sources

TARGET = 0.95
_STRETCH, _STRETCH_SHARE = 300, 0.05  # samples in a stretch of `soak`, and the share of each kind
_CHOICE = """\
  reg [15:0] mutant;
  initial if (!$value$plusargs("mutant=%d", mutant)) mutant = 0;
"""


def mutants(core: Core, count: int, seed: int) -> tuple[str, list[str]]:
    """One netlist that holds them all, and Yosys's command for each. +mutant=1 is the first."""
    sources, top = export.sources(core), core.module
    # Only the core is mutated. Its memories and its clock generator are read as black boxes.
    read = [f"read_verilog {name if name == f'{top}.v' else f'-lib {name}'}" for name in sources]
    read.append("proc")
    with tempfile.TemporaryDirectory(prefix="unhum-") as scratch:
        write_sources(folder := Path(scratch), sources)
        toolchain.yosys(
            folder, [*read, f"mutate -list {2 * count} -seed {seed} -o list * t:$mem* %d"]
        )
        drawn = [
            line for line in (folder / "list").read_text().splitlines() if " -port CLK " not in line
        ]
        chosen = [str(line) for line in np.random.default_rng(seed).permutation(drawn)[:count]]
        script = [f"{line} -ctrl mutant 16 {n}" for n, line in enumerate(chosen, 1)]
        toolchain.yosys(
            folder, [*read, *script, f"delete -port {top}/mutant", "write_verilog -noattr out.v"]
        )
        text = (folder / "out.v").read_text()
    return re.sub(
        rf"(?s)(module {top}\(.*?)  wire \[15:0\] mutant;\n", rf"\1{_CHOICE}", text, count=1
    ), chosen


def soak(core: Core) -> Iterator[Run]:
    """The longer run: moving hum, with stretches of noise, of a rail, of bypass and of hold."""
    fs, bits, channels = core.program.design.fs, core.program.bits, core.program.channels
    top = 2 ** (bits - 1)
    for seed in range(1, 4):
        rng, segments = np.random.default_rng(seed), []
        for part in range(4):
            grids = rng.uniform(46, 64, 2).tolist()
            x = stimuli.moving_hum(fs, 8, bits, channels, grids, 4 * seed + part)
            stretch = np.arange(len(x)) // _STRETCH
            noisy, stuck, bypass, hold = rng.random((4, len(x)))[:, stretch] < _STRETCH_SHARE
            x = np.where(noisy, rng.integers(-top, top, len(x)) >> (3 * part), x)
            overdrive = 10 if part == 3 else 1
            x = np.where(stuck, rng.choice([-top, 0, top - 1]), x * overdrive)
            segments.append(Segment(x.clip(-top, top - 1), bypass, hold))
        yield Run(segments, stalls=False)


def tally_mutants(name: str, count: int, seed: int) -> Counter[str]:
    """Counts the mutants by their verdicts, until `count` have changed the core's behaviour."""
    core = evidence.core(name)
    netlist, commands = mutants(core, 2 * count + 20, seed)
    bench = Cosimulation(
        core, edit=lambda text: netlist if f"module {core.module} (" in text else text
    )
    suite, longer = list(stimuli.suite(core)), list(soak(core))

    def fails(runs: Iterable[Run], number: int) -> bool:
        try:
            for segments, stalls in runs:
                bench.run(segments, None, stalls, plusargs=[f"+mutant={number}"])
        except (CheckError, ToolError):
            if not number:
                raise
            return True
        return False

    def verdict(number: int) -> str:
        found = (
            "caught" if fails(suite, number) else "missed" if fails(longer, number) else "no change"
        )
        if found != "caught":
            print(f"  {found}: {commands[number - 1].partition(' -src')[0]}", flush=True)
        return found

    fails(suite + longer, 0)
    tally = Counter[str]()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        while wanted := count - tally["caught"] - tally["missed"]:
            tally.update(pool.map(verdict, range(tally.total() + 1, tally.total() + 1 + wanted)))
    return tally


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200, help="shared among the cores")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("cores", nargs="*", default=list(CORES))
    given, total = parser.parse_args(), Counter[str]()
    for i, name in enumerate(given.cores):
        tally = tally_mutants(name, len(range(i, given.count, len(given.cores))), given.seed)
        print(f"{name}: {dict(tally)}", flush=True)
        total += tally
    print(f"{total['caught']} of {given.count} caught; {total['no change']} more changed nothing")
    return int(total["caught"] < TARGET * given.count)


if __name__ == "__main__":
    sys.exit(main())
