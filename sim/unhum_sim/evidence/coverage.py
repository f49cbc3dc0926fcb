"""Verilator's line and toggle coverage of each exported core, under its benches."""

import re
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from unhum_rtl.cores import CORES
from unhum_rtl.verilog import export
from unhum_sim import evidence
from unhum_sim.benches import stimuli
from unhum_sim.benches.cosim import Cosimulation
from unhum_sim.runners.simulator import TOP


@dataclass(frozen=True)
class Coverage:
    """Shares. A line with an `if` counts only if that went both ways."""

    lines: float
    branches: float  # of every `if` and `?:`
    toggles: float
    missed: list[str]


def measure(name: str) -> Coverage:
    core, hits = evidence.core(name), Counter[tuple[str, ...]]()
    bench = Cosimulation(core, options=["--coverage-line", "--coverage-toggle"])
    with tempfile.TemporaryDirectory(prefix="unhum-") as scratch:
        data = Path(scratch, "coverage.dat")
        for segments, stalls in stimuli.suite(core):
            bench.run(segments, None, stalls, plusargs=[f"+verilator+coverage+file+{data}"])
            for point, count in re.findall(r"^C '(.*)' (\d+)$", data.read_text(), re.M):
                keys = dict(re.findall("\x01(.*?)\x02([^\x01]*)", point))
                if (file := Path(keys["f"]).name) != f"{TOP}.v":
                    hits[file, keys["l"], keys["page"], keys["n"], keys["o"]] += int(count)
    branches, toggles = (
        fmean(count > 0 for key, count in hits.items() if key[2].startswith(kind))
        for kind in ("v_branch", "v_toggle")
    )
    lines: dict[tuple[str, int], bool] = {}
    for (file, line, page, _, what), count in hits.items():
        if not page.startswith("v_toggle") and not what.startswith("cond"):
            lines[file, int(line)] = lines.get((file, int(line)), True) and count > 0
    texts = {file: text.splitlines() for file, text in export.sources(core).items()}
    missed = [
        f"{f}:{n}: {texts[f][n - 1].strip()}" for (f, n), hit in sorted(lines.items()) if not hit
    ]
    return Coverage(fmean(lines.values()), branches, toggles, missed)


if __name__ == "__main__":
    for name in CORES:
        found = measure(name)
        shares = (f"{kind} {getattr(found, kind):.1%}" for kind in ("lines", "branches", "toggles"))
        print(f"{name}: {', '.join(shares)}", *found.missed, sep="\n  not reached: ", flush=True)
