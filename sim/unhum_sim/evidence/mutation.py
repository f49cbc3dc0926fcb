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
_CHOICE = """\
  reg [15:0] mutant;
  initial if (!$value$plusargs("mutant=%d", mutant)) mutant = 0;
"""


def mutants(core: Core, count: int, seed: int) -> tuple[str, list[str]]:
    """One netlist that holds them all, and Yosys's command for each. +mutant=1 is the first."""
    sources, top = export.sources(core), core.module
    read = [f"read_verilog {'-lib ' * (name != f'{top}.v')}{name}" for name in sources] + ["proc"]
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
    fs, bits, channels = core.program.design.fs, core.program.bits, core.program.channels
    for seed in range(1, 4):
        rng, segments = np.random.default_rng(seed), []
        for part in range(4):
            x = stimuli.weather(
                fs, 8, bits, channels, rng.uniform(46, 64, 2).tolist(), 4 * seed + part
            )
            top, spans = 2 ** (bits - 1), rng.random((4, len(x)))[:, np.arange(len(x)) // 300]
            x = np.where(spans[0] < 0.05, rng.integers(-top, top, len(x)) >> 3 * part, x)
            x = np.where(spans[1] < 0.05, rng.choice([-top, 0, top - 1]), x * (1 + 9 * (part == 3)))
            segments.append(Segment(x.clip(-top, top - 1), spans[2] < 0.05, spans[3] < 0.05))
        yield Run(segments, False)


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
