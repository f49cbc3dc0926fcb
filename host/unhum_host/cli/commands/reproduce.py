"""`unhum reproduce`"""

import shlex
import warnings
from argparse import Namespace
from typing import Any

import numpy as np

from unhum import HumWarning
from unhum.compute import checks
from unhum_host.cli import options
from unhum_host.output import atomic, console, page
from unhum_host.studies.reproduce import papers
from unhum_host.studies.reproduce.finding import Finding, Setup, verdict

_MIN_SECONDS = 110  # of a background: the longest experiment takes 108


def run(arguments: Namespace) -> None:
    seed = checks.count("--seed", arguments.seed, 2**63, least=0)
    page.check_target(arguments.output, arguments.force)
    command = ["unhum", "reproduce", "--seed", str(seed)]
    if arguments.quick:
        command.append("--quick")
    if arguments.only:
        command += ["--only", arguments.only]
    neural = "noise that is flat to 2 Hz and then falls as 1/f²"
    if (recording := options.background(arguments)) is not None:
        x, fs = recording
        if len(x) < _MIN_SECONDS * fs or not np.isfinite(x).all():
            raise ValueError(f"the background must last {_MIN_SECONDS} s or more, with no gaps")
        neural = f"random parts of {arguments.background.name}, resampled from {fs:g} Hz"
        command += ["--background", arguments.background.name, "--fs", f"{fs:g}"]

    setup = Setup(seed, arguments.quick, recording)
    found: dict[str, list[Finding]] = {}
    results: list[dict[str, Any]] = []
    for key in [arguments.only] if arguments.only else papers.PAPERS:
        for experiment in papers.PAPERS[key].experiments:
            with warnings.catch_warnings(action="ignore", category=HumWarning):  # left by design
                finding = experiment(setup)
            found.setdefault(key, []).append(finding)
            console.progress(f"{key}: {finding.title}")
            claims = [
                {"paper": c.paper, "ours": c.ours, "verdict": c.verdict} for c in finding.claims
            ]
            outcome = verdict(finding.claims)
            results.append(
                {"method": key, "title": finding.title, "verdict": outcome, "claims": claims}
            )
    with atomic.replacing(arguments.output) as file:
        file.write(papers.document(found, setup, neural, shlex.join(command)))
    lines = [f"{r['verdict']:20}{r['method']:13}{r['title']}" for r in results]
    facts = {"output": str(arguments.output), "seed": seed, "experiments": results}
    console.result(arguments.json, facts, "\n".join([*lines, f"Page: {arguments.output}"]))
