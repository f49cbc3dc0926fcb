"""The table of papers and their experiments, and the page that shows them."""

from collections.abc import Callable
from dataclasses import dataclass

from unhum_host.output import page
from unhum_host.output.page import Html, tag
from unhum_host.studies.reproduce import (
    anf_appendix,
    anf_comparison,
    anf_sweeps,
    anf_tracking,
    leske,
    multitaper,
    stransform,
)
from unhum_host.studies.reproduce.finding import Finding, Setup, verdict

_TONES = {"reproduces": "good", "partly": "mixed", "does not reproduce": "bad", "not tried": "none"}


@dataclass(frozen=True)
class Paper:
    title: str
    data: str  # what the paper used
    experiments: list[Callable[[Setup], Finding]]


PAPERS = {
    "anf-rls": Paper(
        "Keshtkaran & Yang, J. Neural Eng. 11 (2014) 026017",
        "ECoG",
        [
            anf_sweeps.input_snr,
            anf_sweeps.mains_frequency,
            anf_sweeps.settling_time,
            anf_tracking.amplitude,
            anf_tracking.frequency,
            anf_tracking.start,
            anf_comparison.spectra,
            anf_comparison.steady_state,
            anf_comparison.learning_curves,
            anf_comparison.oscillations,
            anf_appendix.bound,
            anf_appendix.full_rls,
            anf_sweeps.chip_tests,
        ],
    ),
    "interpolate": Paper(
        "Leske & Dalal, NeuroImage 189 (2019)",
        "MEG",
        [leske.synthetic, leske.switched, leske.fluctuating],
    ),
    "stransform": Paper(
        "The S-transform paper",
        "ECG",
        [stransform.estimators, stransform.window, stransform.r_peaks],
    ),
    "cleanline": Paper(
        "The multitaper note, Removal of Line Noise Component from EEG Signal",
        "EEG",
        [multitaper.statistic, multitaper.spectra],
    ),
}


def document(found: dict[str, list[Finding]], setup: Setup, neural: str, command: str) -> bytes:
    """`neural` says what stands in for the papers' brain signals."""
    summary, sections = [], []
    for key, findings in found.items():
        paper = PAPERS[key]
        stand_in = setup.ecg.description if paper.data == "ECG" else neural
        sections += [
            tag("h2", f"{key}: {paper.title}"),
            tag("p", f"The paper's {paper.data} is not available. Here it is {stand_in}."),
        ]
        for i, finding in enumerate(findings, 1):
            link = tag("a", finding.title, href=f"#{key}-{i}")
            summary.append([key, link, _verdict(verdict(finding.claims))])
            sections += _section(finding, f"{key}-{i}")
    caveat = (
        "This is a quick run, of too few trials to settle a close call. " if setup.quick else ""
    )
    opening = (
        "Each claim stands beside what we measure. unhum's own methods, auto (offline) and track "
        "(causal), run on the same signals; verdicts are about the paper's method alone. "
        f"{caveat}To repeat it:"
    )
    overview = page.table(["Method", "Experiment", "Verdict"], summary)
    parts = [tag("p", opening), tag("pre", command), overview, *sections]
    return page.document("The papers' results, reproduced by unhum", parts)


def _section(finding: Finding, anchor: str) -> list[Html]:
    rows = ([claim.paper, claim.ours, _verdict(claim.verdict)] for claim in finding.claims)
    parts = [
        tag("h3", finding.title, id=anchor),
        tag("p", finding.method),
        page.table(["The paper", "Ours", "Verdict"], rows),
    ]
    if finding.table:
        parts.append(page.table(finding.table[0], finding.table[1:]))
    if finding.figure:
        parts.append(page.picture(finding.figure, finding.title))
    return parts


def _verdict(words: str) -> Html:
    return tag("span", words, class_=_TONES[words])
