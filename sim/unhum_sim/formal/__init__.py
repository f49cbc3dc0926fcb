"""Proofs about the exported Verilog, with SymbiYosys and Z3."""

import os
import re
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path

from unhum_boards import toolchain
from unhum_rtl.errors import CheckError, failure
from unhum_sim.runners.builds import write_sources

_JOB = """\
[options]
mode {mode}
depth {depth}
skip {skip}
[engines]
smtbmc --unroll z3{solver_options}
[script]
read_verilog design.v
read_verilog -formal -sv {top}.sv
hierarchy -top {top}
proc
cutpoint -noscopeinfo {cut}
memory -nordff
flatten
prep -top {top}
[files]
{files}
"""


@dataclass(frozen=True)
class Proof:
    top: str  # the module, and the file, with the properties
    design: str
    depth: int = 1  # of the induction
    reach: tuple[int, int] = 0, 1  # the first step at which covers are sought, and the last
    cut: str = "t:none"  # cells that may give anything
    defines: Mapping[str, object] = field(default_factory=dict)
    included: Mapping[str, str] = field(default_factory=dict)

    def run(self, mode: str, folder: Path) -> list[str]:
        """`mode` is "prove" or "cover". Returns the covers that were reached.

        Raises:
            CheckError: An assertion fails or is not proved, or a cover is not reached.
        """
        defines = {**self.defines, mode.upper(): ""}
        head = "".join(f"`define {name} {value}\n" for name, value in defines.items())
        sources = {
            "design.v": self.design,
            f"{self.top}.sv": head + source(f"{self.top}.sv"),
            **self.included,
        }
        # Z3 turns words into bits, which hard steps need, only when it starts afresh for each step.
        afresh = self.depth == 1 or (mode == "cover" and self.reach[0] > 0)
        skip, depth = (0, self.depth) if mode == "prove" else self.reach
        job = _JOB.format(
            solver_options=" -- --noincr" if afresh else "",
            mode=mode,
            depth=depth,
            skip=skip,
            top=self.top,
            cut=self.cut,
            files="\n".join(sources),
        )
        write_sources(folder, sources | {"job.sby": job})
        helpers = {"yosys": "yosys", "smtbmc": "yosys-smtbmc", "witness": "yosys-witness"}
        command = [
            toolchain.find("sby"),
            "-f",
            *(f"--{k}={toolchain.find(v)}" for k, v in helpers.items()),
            "job.sby",
        ]
        environment = os.environ | {"PATH": toolchain.search_path()}
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if "DONE (PASS" in done.stdout:
            return sorted(set(re.findall(r"reached cover statement \w+\.(\w+)", done.stdout)))
        if "DONE (FAIL" in done.stdout or "DONE (UNKNOWN" in done.stdout:
            raise CheckError(
                "; ".join(re.findall(r"summary: +((?:failed|unreached|  ).*)", done.stdout))
            )
        raise failure("SymbiYosys", done.stdout + done.stderr)


def source(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")
